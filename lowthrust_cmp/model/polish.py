"""From a model's direct solution to its exact extremal, or to the reason why there is none.

If its phases have control laws and it rests on no bound with a state in it, it is shot with those
laws, and tested to second order. Otherwise it is shot through the arcs that the mesh shows.
"""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from lowthrust_cmp.mapping.structure import readings_of
from lowthrust_cmp.mapping.to_arcs import ArcExtremal, arc_extremals
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.mapping.to_extremal import ShotExtremal, exact_extremal
from lowthrust_cmp.model.arc_flight import ArcStart, fly_arcs
from lowthrust_cmp.model.checks import Verdict, judge
from lowthrust_cmp.model.flight import Extremal, fly_extremal
from lowthrust_cmp.model.minimum import is_strictly_convex
from lowthrust_cmp.model.posing import Posed
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.system import Unshootable
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.second_order import Flatness, second_order
from lowthrust_cmp.shooting.shooter import EXACT
from lowthrust_cmp.transcriptions.result import DirectResult


@dataclass(frozen=True, eq=False)
class Polished:
    """A shot that converged, the verdict on its flight, and its test to second order."""

    extremal: ShotExtremal | ArcExtremal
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


def polished(posed: Posed, direct: DirectResult) -> Polished | Obstacle:
    """Shoot from the mapped multipliers, and have the verifier fly what that finds."""
    if not np.isfinite(np.c_[direct.path.states, direct.path.controls]).all():
        return Obstacle("the direct solver broke down")
    try:
        found = _by_the_laws(posed, direct) if _suits_the_laws(posed, direct) else None
        # A user's law that is wrong must show, where a derived one may be passed over.
        is_given = not all(phase.is_law_derived for phase in posed.statement.phases)
        if found is not None and (is_given or not found.verdict.failures):
            return found
        return _through_arcs(posed, direct)
    except Unshootable as refusal:
        return Obstacle(str(refusal))


def _suits_the_laws(posed: Posed, direct: DirectResult) -> bool:
    parts = posed.by_phase(mapped_path(direct))
    for phase, part in zip(posed.statement.phases, parts, strict=True):
        system = phase.smooth
        if system.law is None or any(
            ca.depends_on(n, system.state) for n in system.control_constraints
        ):
            return False
        part = replace(part, controls=part.controls[:, : phase.system.control_count])
        if phase.is_law_derived and not is_strictly_convex(phase.system, part):
            return False
    ocp = posed.ocp
    for arc in next(readings_of(direct)):
        own = ocp.phases[arc.phase]
        is_touched = arc.touched[0] and arc.first > own.first
        if is_touched or arc.active.intersection(ocp.system_of(own).state_constraints):
            return False
    return True


def _by_the_laws(posed: Posed, direct: DirectResult) -> Polished | None:
    try:
        found = exact_extremal(direct)
    except (FlightBrokeOff, np.linalg.LinAlgError):
        return None
    if found.path is None:
        return None
    shooter, size, arcs = found.shooter, posed.statement.state.numel(), []
    starts = shooter.phase_starts(found.shot.unknowns)
    end_times = [*starts[1:, size - 1], found.path.states[-1, size - 1]]
    # Shooting has more phases than the model where it is unstable.
    for phase, start, end_time in zip(shooter.ocp.phases, starts, end_times, strict=True):
        if not phase.coast:
            state, costate = start.reshape(2, -1)
            index = posed.own_phases.index(posed.ocp.phase_at(phase.first))
            arcs.append(Extremal(index, state[:size], costate[:size], float(end_time)))
    verdict = judge(posed.statement, fly_extremal(posed.statement, arcs))
    return Polished(found, verdict, None if verdict.failures else _second_order(found))


def _second_order(found: ShotExtremal) -> str:
    try:
        arrivals = found.shooter.sampled(found.shot)
    except FlightBrokeOff:
        return "unknown"
    return second_order(found.shooter, found.shot, arrivals, Flatness(EXACT.acceptable)).outcome


def _through_arcs(posed: Posed, direct: DirectResult) -> Polished | Obstacle:
    """Return the first reading's extremal that passes, or else how the likeliest one failed."""
    outcomes: list[Polished | Obstacle] = []
    for found in arc_extremals(_unwrapped(posed, direct)):
        if found.fault:
            outcomes.append(Obstacle(found.fault))
            continue
        verdict = judge(posed.statement, fly_arcs(posed.statement, _arc_starts(posed, found)))
        outcomes.insert(0, Polished(found, verdict, None if verdict.failures else "unknown"))
        if not verdict.failures:
            break
    return outcomes[0]


def _unwrapped(posed: Posed, direct: DirectResult) -> DirectResult:
    """Return the solution with no angle jumping by a turn, so that it can be interpolated."""
    controls = direct.path.controls.copy()
    for phase, index in zip(posed.statement.phases, posed.own_phases, strict=True):
        own = direct.grid.phase_rows[index], list(phase.angles)
        controls[own] = np.unwrap(controls[own], axis=0)
    return replace(direct, path=replace(direct.path, controls=controls))


def _arc_starts(posed: Posed, found: ArcExtremal) -> list[ArcStart]:
    size, n = posed.statement.state.numel(), posed.ocp.system.state_count
    starts: list[ArcStart] = []

    def along_time(rows: np.ndarray) -> Path:
        controls = rows[:, 2 * n :][:, : posed.ocp.system.control_count]
        return Path(rows[:, size - 1], rows[:, :size], controls, rows[:, n : n + size])

    for arc, steps in zip(found.shot.arcs, found.shot.steps, strict=True):
        if arc.phase in posed.own_phases:
            near = along_time(np.concatenate(steps.stages))
            index = posed.own_phases.index(arc.phase)
            nodes = along_time(steps.nodes.copy())
            nodes.times[0] = (
                starts[-1].nodes.times[-1] if starts else 0.0
            )  # they differ by rounding
            starts.append(ArcStart(index, arc.active, nodes, near))
    return starts
