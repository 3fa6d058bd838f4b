"""`solve_model`: a direct solve, the mapping, shooting, and a flight that gives the status."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lowthrust_cmp.deadline import OutOfTime, require_time_limit, time_limit, wrapping_up
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.interrupts import interruptible
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.methods.method import DirectSolver, Method
from lowthrust_cmp.methods.names import method_named
from lowthrust_cmp.model.balls import solved_with_cones
from lowthrust_cmp.model.checks import LIMITS, Verdict, judge
from lowthrust_cmp.model.definition import Model
from lowthrust_cmp.model.flight import fly_table
from lowthrust_cmp.model.parameters import Parameters
from lowthrust_cmp.model.polish import Obstacle, Polished, inside_the_ends, polished
from lowthrust_cmp.model.posing import Posed, pose
from lowthrust_cmp.model.solution import ModelSolution
from lowthrust_cmp.model.statement import statement_of
from lowthrust_cmp.model.table import flown_as_table
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.transcriptions.result import DirectResult

# The nodes of each phase, unless the method has its own. The second follow if those fail.
_NODES = 40, 160
# A direct solution, and what polishing made of it.
_Attempt = tuple[DirectResult, Polished | Obstacle]
_FAULTS = {
    "miss": "misses an end",
    "bounds": "breaks a bound",
    "transversality": "breaks the transversality conditions",
    "multiplier": "is pulled towards a bound that it rests on",
    "minimum": "has a control that does not minimise the Hamiltonian",
}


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
        return _best_answer(pose(statement_of(model)), _solver(direct), polish)


def _best_answer(posed: Posed, solver: DirectSolver, polish: bool) -> ModelSolution:
    """Return the first mesh's extremal that passes, or else the first control that flies."""
    answers: list[ModelSolution] = []
    # The attempts whose controls have not been flown, since a finer mesh may yet be polished.
    waiting: list[_Attempt] = []
    with suppress(OutOfTime):
        for result, outcome in _attempts(posed, solver, polish):
            if isinstance(outcome, Polished) and not outcome.verdict.failures:
                return _of_an_extremal(posed, result, outcome)
            if isinstance(outcome, Obstacle) and outcome.is_of_the_mesh:
                waiting.insert(0, (result, outcome))
                continue
            answers.append(_unpolished(posed, result, outcome))
            if answers[-1].status == "feasible":
                return answers[-1]
    # Converged attempts are flown first. The sort is stable, so finer meshes stay ahead.
    for result, outcome in sorted(waiting, key=lambda each: not each[0].converged):
        if (answer := _unpolished(posed, result, outcome)).status == "feasible":
            return answer
        answers.append(answer)
    if answers:
        return min(answers, key=lambda each: np.nan_to_num(each.errors["miss"], nan=np.inf))
    guess = judge(posed.statement, fly_table(posed.statement, posed.by_phase(posed.guess)))
    message = "The time ran out before the first solve, so this is the guess. Allow more time."
    status = "feasible" if guess.is_feasible else "failed"
    return replace(_solution(posed, None, guess, None), status=status, message=message)


def _of_an_extremal(posed: Posed, result: DirectResult, found: Polished) -> ModelSolution:
    answer = _solution(posed, result, found.verdict, found.second_order)
    if not found.is_optimal:
        message = "This extremal is no minimum: its second variation is negative. "
        return replace(answer, message=message + "Try another guess.")
    message = "The flight meets its ends, its bounds and Pontryagin's conditions."
    return replace(answer, status="optimal", message=message)


def _unpolished(posed: Posed, result: DirectResult, outcome: Polished | Obstacle) -> ModelSolution:
    """Fly the direct control, and say why there is no extremal."""
    if isinstance(outcome, Obstacle):
        notes = [f"Not polished: {outcome.reason}."]
    else:
        notes = [f"Not polished: the flight under the law {_faults(outcome.verdict)}."]
    if not result.converged:
        notes.append(f"The direct solver stopped early: {result.message}.")
    with wrapping_up():
        verdict = flown_as_table(posed, result)
    answer = _solution(posed, result, verdict, None)
    if verdict.is_feasible:
        return replace(answer, message=" ".join(["The direct control arrives.", *notes]))
    notes.append("Check that the ends can be reached, or give a guess or more nodes.")
    message = " ".join([f"The direct control's flight {_faults(verdict)}.", *notes])
    return replace(answer, status="failed", message=message)


def solved(posed: Posed, solver: DirectSolver) -> _Attempt:
    """Return the direct solution on the last mesh that shooting needs, and what it made of that."""
    for result, outcome in _attempts(posed, solver, polish=True):
        if isinstance(outcome, Polished) or not outcome.is_of_the_mesh:
            return result, outcome
    return result, outcome


def _attempts(posed: Posed, solver: DirectSolver, polish: bool) -> Iterator[_Attempt]:
    """Yield the direct solution on each mesh in turn, with what polishing made of it."""
    guess = posed.guess
    for nodes in _NODES if solver.nodes is None else (solver.nodes,):
        grid = posed.grid(solver.grid(nodes))
        if solver.uses_ipopt:
            result = solver.solve(posed.ocp, grid, guess, rough=False)
        else:
            result = solved_with_cones(solver, posed.ocp, grid, guess)
        outcome: Polished | Obstacle
        try:
            outcome = polished(posed, result) if polish else Obstacle("polish is False")
        except OutOfTime:
            outcome = Obstacle("the time ran out", is_of_the_mesh=True)
        yield result, outcome
        guess = result.path if result.converged else guess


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


def _solution(
    posed: Posed, result: DirectResult | None, verdict: Verdict, second_order: str | None
) -> ModelSolution:
    """The answer as a feasible one, without time among its states."""
    flown = Path.joined([arc.path for arc in verdict.arcs])
    mapped = replace(flown, costates=flown.states).rows(slice(0))
    if result is not None:
        mapped = Path.joined(posed.by_phase(mapped_path(inside_the_ends(result))))
    end_times = {arc.phase: float(arc.path.times[-1]) for arc in verdict.arcs}
    return ModelSolution(
        status="feasible",
        message="",
        cost=verdict.cost,
        end_times=tuple(end_times.values()),
        second_order=second_order,
        errors=verdict.errors,
        times=flown.times,
        states=flown.states[:, :-1],
        controls=flown.controls,
        costates=None if flown.costates is None else flown.costates[:, :-1],
        mapped_times=mapped.times,
        mapped_costates=mapped.known_costates[:, :-1],
    )
