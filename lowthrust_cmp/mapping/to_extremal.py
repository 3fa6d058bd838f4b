"""From a direct solution to the exact extremal of a control law: the mapping, and then shooting."""

from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mapping.to_costates import inside_the_ends, mapped_path
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.shooting.growth import split_where_unstable
from lowthrust_cmp.shooting.shooter import EXACT, Effort, Shooter, Shot
from lowthrust_cmp.transcriptions.result import DirectResult

# A direct solver leaves a freedom this near a bound that holds it.
_AT_BOUND = 1e-5


@dataclass(frozen=True, eq=False)
class ShotExtremal:
    """Where shooting from a direct solution ended."""

    # Its problem may have more links than the direct solver's.
    shooter: Shooter
    shot: Shot
    # It is None unless the shot converged.
    path: Path | None

    @property
    def freedoms(self) -> Array:
        """The values of the problem's freedoms."""
        return self.shot.unknowns[self.shooter.freedoms]


def exact_extremal(result: DirectResult, effort: Effort = EXACT) -> ShotExtremal:
    """Shoot with each system's law, from the mapped multipliers.

    The shot is not `converged` if its flight breaks a state constraint, or if the wrong freedoms
    were at their bounds. `to_arcs.py` is for a flight that rests on a constraint.
    """
    shooter, held = Shooter(result.ocp), held_freedoms(result)
    shooter.node_times = _node_times(result.ocp)
    shooter.held[shooter.freedoms] = ~np.isnan(held)
    freedoms = np.where(np.isnan(held), result.freedoms, held)
    unknowns = shooter.unknowns_along(mapped_path(inside_the_ends(result)), freedoms)
    shooter, unknowns = split_where_unstable(shooter, unknowns) or (shooter, unknowns)
    shot = shooter.solve(unknowns, effort)
    if not (shot.converged and _keeps_bounds(shooter, shot, effort)):
        return ShotExtremal(shooter, replace(shot, converged=False), None)
    return ShotExtremal(shooter, shot, shooter.recording(shot.unknowns, effort).path)


def held_freedoms(result: DirectResult) -> Array:
    """Return for each freedom the bound at which a direct solution has it, or else NaN."""
    held = np.full(result.ocp.ends.count, np.nan)
    for bound in result.ocp.ends.bounds:
        held = np.where(abs(result.freedoms - bound) < _AT_BOUND, bound, held)
    return held


def _node_times(ocp: OptimalControlProblem) -> list[float]:
    """One node for each longest step, inside each phase."""
    times = []
    for phase in ocp.phases:
        stretches = int(np.ceil((phase.last - phase.first) / ocp.max_step))
        times += np.linspace(phase.first, phase.last, stretches + 1)[1:-1].tolist()
    return times


def _keeps_bounds(shooter: Shooter, shot: Shot, effort: Effort) -> bool:
    """Whether each unknown is in its bounds, and the cost would only rise if a held one let go."""
    (lower, upper), values = shooter.bounds, shot.unknowns[: shooter.size]
    better_lower = (shot.slopes > effort.acceptable) & (values > lower)
    better_higher = (shot.slopes < -effort.acceptable) & (values < upper)
    outside = (values < lower) | (values > upper)
    # The box keeps a pace positive: without it a phase could run backwards in time.
    starts = shooter.phase_starts(shot.unknowns)[:, : shooter.state_count]
    least, most = shooter.ocp.state_bounds
    in_box = ((least <= starts) & (starts <= most)).all()
    return bool(in_box and not (outside | better_lower | better_higher).any())
