"""Following a bang-bang extremal as its thrust rises and its burns shrink towards impulses.

The edges of the burns and the unknowns are almost linear in 1 / thrust, and more so the shorter
the burns are. So the steps grow quickly. `docs/optimality.md` says why.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting import burns
from lowthrust_cmp.shooting.shooter import ROUGH, Shooter, Shot
from lowthrust_cmp.shooting.switch_times import solve_with_switch_times

# The first step multiplies the thrust by the first number. One below the second has stalled.
_FIRST_RATIO, _STALLED_RATIO = 1.6, 1.01
# The step's logarithm grows by the first factor after at most so many flights, and else stays. A
# failed one is cut by the last.
_GROWTH, _FEW_FLIGHTS, _CUT = 1.6, 6, 0.4
# Far more than a way that ends takes.
_MAX_STEPS = 60
# The switching function of a short burn barely leaves zero, so it is flown more finely than usual.
_FINE = replace(ROUGH, residual=1e-8, integration=1e-11)
# A rough flight's cost is uncertain by this share.
_COST_NOISE = 1e-5


@dataclass(frozen=True, eq=False)
class Strengthened:
    """The last extremal reached, and its thrust as a factor on the first one's."""

    shot: Shot
    factor: float
    flights: int


def strengthened(
    shooter: Shooter, shot: Shot, parameters_at: Callable[[float], Array], goal: float
) -> Strengthened:
    """From an extremal at the factor 1 towards this one. More thrust never costs more."""
    factor, step, flights = 1.0, math.log(_FIRST_RATIO), 0
    before: tuple[float, Shot] | None = None
    for _ in range(_MAX_STEPS):
        if factor == goal or step < math.log(_STALLED_RATIO):
            break
        wanted = min(factor * math.exp(step), goal)
        shooter.parameters[:] = parameters_at(wanted)
        unknowns, edges = _predicted(before, (factor, shot), wanted)
        trial, taken = solve_with_switch_times(shooter, unknowns, edges, False, _FINE)
        flights += taken
        if trial is None or trial.cost > shot.cost * (1 + _COST_NOISE):
            step = _CUT * math.log(wanted / factor)
            continue
        before, factor, shot = (factor, shot), wanted, trial
        step *= _GROWTH if taken <= _FEW_FLIGHTS else 1
    return Strengthened(shot, factor, flights)


def _predicted(
    before: tuple[float, Shot] | None, last: tuple[float, Shot], wanted: float
) -> tuple[Array, Array]:
    """Along a line in 1 / thrust. Each burn's impulse follows it, and not its length."""
    factor, shot = last
    if before is None or len(before[1].burns) != len(shot.burns):
        return shot.unknowns, burns.shrunk(shot.burns, factor / wanted)
    onward = (1 / wanted - 1 / factor) / (1 / factor - 1 / before[0])
    older, newer = (burns.shrunk(each.burns, own / wanted) for own, each in (before, last))
    edges = newer + onward * (newer - older)
    unknowns = shot.unknowns + onward * (shot.unknowns - before[1].unknowns)
    return unknowns, edges if (np.diff(np.r_[0, edges, 1]) >= 0).all() else newer
