"""`solve_model`: a direct solve, the mapping, shooting, and a flight that gives the status."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lowthrust_cmp.deadline import OutOfTime, require_time_limit, time_limit, wrapping_up
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.interrupts import interruptible
from lowthrust_cmp.methods.method import DirectSolver, Method
from lowthrust_cmp.methods.names import method_named
from lowthrust_cmp.model.checks import LIMITS, Verdict, judge
from lowthrust_cmp.model.definition import Model
from lowthrust_cmp.model.flight import fly_table
from lowthrust_cmp.model.ladder import direct_solves, first_posing
from lowthrust_cmp.model.parameters import Parameters
from lowthrust_cmp.model.polish import Obstacle, Polished, polished
from lowthrust_cmp.model.posing import Posed
from lowthrust_cmp.model.report import solution_of
from lowthrust_cmp.model.solution import ModelSolution
from lowthrust_cmp.model.statement import Statement, statement_of
from lowthrust_cmp.model.table import flown_as_table
from lowthrust_cmp.transcriptions.result import DirectResult

# If no mesh can be polished, the controls of so many of the finest are flown.
_MOST_FLOWN = 2
_STATUSES = "optimal", "feasible", "failed"
_FAULTS = {
    "miss": "misses an end or a node",
    "bounds": "breaks a bound",
    "transversality": "breaks the transversality conditions",
    "multiplier": "is pulled towards a bound that it rests on",
    "kelley": "has a singular arc that breaks Kelley's condition",
    "minimum": "has a control that does not minimise the Hamiltonian",
}


class Attempt(NamedTuple):
    """A direct solution, and what polishing made of it."""

    posed: Posed
    direct: DirectResult
    outcome: Polished | Obstacle

    @property
    def passes(self) -> bool:
        """Whether it has an extremal whose flight passes every check."""
        return isinstance(self.outcome, Polished) and not self.outcome.verdict.failures


def solve_model(
    model: Model,
    *,
    parameters: Mapping[Any, float] | None = None,
    direct: str | Method = "hs",
    polish: bool = True,
    time_limit_s: float | None = None,
) -> ModelSolution:
    """Find a local optimum of a model, and fly it again to give it a status.

    `parameters` gives new values to some of the model's own, which compiles nothing.
    `direct` is the method whose multipliers start the shooting, or its name. Its `nodes` are those
    of each phase. Without `polish`, the answer is the direct one. After `time_limit_s` the solvers
    stop, and their best attempt is flown and reported.
    """
    if not isinstance(model, Model):
        raise InputError(f"model: got a {type(model).__name__}. Use a Model, or else call solve.")
    if not isinstance(polish, bool):
        raise InputError(f"polish: got {polish!r}. Use True or False.")
    if time_limit_s is not None:
        require_time_limit(time_limit_s)
    if parameters is not None:
        changes = Parameters.of(parameters)
        model = replace(model, parameters=statement_of(model).parameters.changed(changes))
    with interruptible(), time_limit(time_limit_s or math.inf):
        answer = _best_answer(statement_of(model), _solver(direct), polish)
        wanted = "optimal" if polish else "feasible"
        if answer.status != wanted and statement_of(model).slack_count:
            # A slack may have come loose from its corner, so the corners are tried as they are.
            other = _best_answer(statement_of(model, False), _solver(direct), polish)
            return min(answer, other, key=lambda each: _STATUSES.index(each.status))
        return answer


def attempts(statement: Statement, solver: DirectSolver, polish: bool = True) -> Iterator[Attempt]:
    """Yield the direct solution on each mesh in turn, with what polishing made of it."""
    for posed, direct in direct_solves(statement, solver):
        outcome: Polished | Obstacle
        try:
            outcome = polished(posed, direct) if polish else Obstacle("polish is False")
        except OutOfTime:
            outcome = Obstacle("the time ran out")
        yield Attempt(posed, direct, outcome)


def _best_answer(statement: Statement, solver: DirectSolver, polish: bool) -> ModelSolution:
    """Return the first mesh's extremal that passes, or else the finest control that flies."""
    answers: list[ModelSolution] = []
    # The attempts whose controls have not been flown, since a finer mesh may yet be polished.
    waiting: list[Attempt] = []
    with suppress(OutOfTime):
        for attempt in attempts(statement, solver, polish):
            if attempt.passes:
                return _of_an_extremal(attempt)
            if polish:
                waiting.insert(0, attempt)
                continue
            answers.append(_unpolished(attempt))
            if answers[-1].status == "feasible":
                return answers[-1]
    # Converged attempts are flown first. The sort is stable, so finer meshes stay ahead.
    for attempt in sorted(waiting, key=lambda each: not each.direct.converged)[:_MOST_FLOWN]:
        if (answer := _unpolished(attempt)).status == "feasible":
            return answer
        answers.append(answer)
    if answers:
        return min(answers, key=lambda each: np.nan_to_num(each.errors["miss"], nan=np.inf))
    posed = first_posing(statement)
    guess = judge(posed.statement, fly_table(posed.statement, posed.by_phase(posed.guess)))
    message = "The time ran out before the first solve, so this is the guess. Allow more time."
    status = "feasible" if guess.is_feasible else "failed"
    return replace(solution_of(posed, None, guess), status=status, message=message)


def _of_an_extremal(attempt: Attempt) -> ModelSolution:
    posed, direct, found = attempt
    assert isinstance(found, Polished)
    answer = solution_of(posed, direct, found.verdict, found)
    if not found.is_optimal:
        message = "This extremal is no minimum: its second variation is negative. "
        return replace(answer, message=message + "Try another guess.")
    message = "The flight meets its ends, its bounds and Pontryagin's conditions."
    return replace(answer, status="optimal", message=message)


def _unpolished(attempt: Attempt) -> ModelSolution:
    """Fly the direct control, and say why there is no extremal."""
    posed, direct, outcome = attempt
    if isinstance(outcome, Obstacle):
        notes = [f"Not polished: {outcome.reason}."]
    else:
        notes = [f"Not polished: the extremal's flight {_faults(outcome.verdict)}."]
    if corners := [each for phase in posed.statement.phases for each in phase.corners]:
        notes.append(f"No slack can stand for the corner of {corners[0]}: smooth it if it is met.")
    if not direct.converged:
        notes.append(f"The direct solver stopped early: {direct.message}.")
    with wrapping_up():
        verdict = flown_as_table(posed, direct)
    answer = solution_of(posed, direct, verdict)
    if verdict.is_feasible:
        own, arrives = direct.cost * posed.statement.units.cost, "The direct control arrives"
        if not direct.converged:
            return replace(answer, message=" ".join([f"{arrives}, but is no optimum.", *notes]))
        arrives += f", at a cost of {answer.cost:.6g} where the mesh has {own:.6g}."
        return replace(answer, message=" ".join([arrives, *notes]))
    notes.append(
        "Check that the start, the bounds and the ends can all be met, and bound any state that "
        "must stay positive. Or give a guess, more nodes or another method."
    )
    message = " ".join([f"The direct control's flight {_faults(verdict)}.", *notes])
    return replace(answer, status="failed", message=message)


def _solver(direct: str | Method) -> DirectSolver:
    method = direct if isinstance(direct, Method) else method_named(direct, None)
    for option, usual in ("coordinates", None), ("control", "vector"), ("preset", "default"):
        if getattr(method, option, usual) != usual:
            raise InputError(f"{option}: it says how to write a transfer, not a model. Remove it.")
    return method.solver()


def _faults(verdict: Verdict) -> str:
    if not all(arc.is_complete for arc in verdict.arcs):
        return "breaks off"
    return ", and ".join(
        f"{_FAULTS[name]} (by {verdict.errors[name]:.1e}, against {LIMITS[name]:.0e})"
        for name in verdict.failures
    )
