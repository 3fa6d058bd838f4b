"""From a model's direct solution to its exact extremal, or to the reason why there is none."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from lowthrust_cmp.mapping.to_costates import constraint_jumps, constraint_multipliers, mapped_path
from lowthrust_cmp.mapping.to_extremal import ShotExtremal, exact_extremal
from lowthrust_cmp.model.checks import Verdict, judge
from lowthrust_cmp.model.flight import Extremal, fly_extremal
from lowthrust_cmp.model.minimum import is_strictly_convex
from lowthrust_cmp.model.posing import Posed
from lowthrust_cmp.ocp.clock import CLOCK
from lowthrust_cmp.ocp.system import Unshootable
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.second_order import Flatness, second_order
from lowthrust_cmp.shooting.shooter import EXACT
from lowthrust_cmp.transcriptions.result import DirectResult


@dataclass(frozen=True, eq=False)
class Polished:
    """A shot that converged, the verdict on its flight, and its test to second order."""

    extremal: ShotExtremal
    verdict: Verdict
    second_order: str | None

    @property
    def is_optimal(self) -> bool:
        """Whether its flight passes every check, and it is not known to be a saddle."""
        return not self.verdict.failures and self.second_order != "fails"


@dataclass(frozen=True)
class Obstacle:
    """Why there is no extremal."""

    reason: str
    # Whether the multipliers of a finer mesh might overcome it.
    is_of_the_mesh: bool = False


def polished(posed: Posed, direct: DirectResult) -> Polished | Obstacle:
    """Shoot from the mapped multipliers, and have the verifier fly what that finds."""
    if not np.isfinite(np.c_[direct.path.states, direct.path.controls]).all():
        return Obstacle("the direct solver broke down", is_of_the_mesh=True)
    if (obstacle := _without_law(posed, direct)) is not None:
        return obstacle
    try:
        found = _extremal(direct)
    except FlightBrokeOff:
        return Obstacle("the flight of shooting broke off", is_of_the_mesh=True)
    except np.linalg.LinAlgError:
        return Obstacle("the equations of shooting are singular", is_of_the_mesh=True)
    except Unshootable as refusal:
        return Obstacle(str(refusal))
    if not found.shot.converged:
        return Obstacle(f"shooting found no extremal ({found.shot.progress})", is_of_the_mesh=True)
    verdict = judge(posed.statement, fly_extremal(posed.statement, _arcs(posed, found)))
    return Polished(found, verdict, None if verdict.failures else _second_order(found))


def _extremal(direct: DirectResult) -> ShotExtremal:
    try:
        return exact_extremal(direct)
    except Unshootable:
        # A bound may only touch an end that is fixed on it, as the ground does a launch.
        if (found := exact_extremal(inside_the_ends(direct))).shot.converged:
            return found
        raise


def inside_the_ends(direct: DirectResult) -> DirectResult:
    """The result with a state bound's multipliers at the two ends moved to the ends' conditions.

    Only their sum is determined if an end is fixed on the bound, and it is the costate just inside.
    """
    own, cost = direct.multipliers, direct.scaling.cost
    jumps, path = cost * constraint_jumps(direct), own.path.copy()
    path[[0, -1]] -= cost * constraint_multipliers(direct)[[0, -1]]
    moved = replace(own, start=own.start + jumps[0], end=own.end + jumps[-1], path=path)
    return replace(direct, multipliers=moved)


def _without_law(posed: Posed, direct: DirectResult) -> Obstacle | None:
    parts = posed.by_phase(mapped_path(direct))
    for index, (phase, part) in enumerate(zip(posed.statement.phases, parts, strict=True)):
        system = phase.system
        on_control = system.control_constraints
        if any(ca.depends_on(row, system.state) for row in on_control):
            return Obstacle(
                f"a bound of phases[{index}] has a control together with a state or the time, "
                "which shooting cannot take; scale the control by its limit"
            )
        if phase.is_law_derived and on_control:
            return Obstacle(
                f"a law follows only from bounds of the form control <= number, and "
                f"phases[{index}] has another; give it a law"
            )
        if system.law is None or (phase.is_law_derived and not is_strictly_convex(system, part)):
            return Obstacle(
                f"the Hamiltonian of phases[{index}] is not strictly convex in the control; "
                "give it a law"
            )
    return None


def _arcs(posed: Posed, found: ShotExtremal) -> list[Extremal]:
    """One for each of shooting's phases, which junctions and unstable stretches have added to."""
    shooter, size, arcs = found.shooter, posed.statement.state.numel(), []
    starts = shooter.phase_starts(found.shot.unknowns)
    assert found.path is not None
    end_times = [*starts[1:, size - 1], found.path.states[-1, size - 1]]
    for phase, start, end_time in zip(shooter.ocp.phases, starts, end_times, strict=True):
        if phase.coast:
            continue
        state, costate = start.reshape(2, -1)
        boundary = None
        if shooter.ocp.system_of(phase).known_law.boundary is not None:
            boundary = next(each.row for each in found.junctions if state[CLOCK] < each.exit)
        index = posed.own_phases.index(posed.ocp.phase_at(phase.first))
        arcs.append(Extremal(index, state[:size], costate[:size], float(end_time), boundary))
    return arcs


def _second_order(found: ShotExtremal) -> str:
    try:
        arrivals = found.shooter.sampled(found.shot)
    except FlightBrokeOff:
        return "unknown"
    return second_order(found.shooter, found.shot, arrivals, Flatness(EXACT.acceptable)).outcome
