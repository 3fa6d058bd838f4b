"""Following a bang-bang extremal as its thrust rises and its burns shrink towards impulses.

The edges of the burns and the unknowns are almost linear in 1 / thrust, and more so the shorter
the burns are. So the steps grow quickly. `docs/optimality.md` says why.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.burn_descent import FINE, BurnDescent
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.edges import shrunk
from lowthrust_cmp.shooting.shooter import Shooter, Shot
from lowthrust_cmp.shooting.switch_times import solve_with_switch_times

# The first step multiplies the thrust by the first number. One below the second has stalled.
_FIRST_RATIO, _STALLED_RATIO = 2.5, 1.1
# A step's logarithm grows by the first factor after a success, and is cut by the second otherwise.
_GROWTH, _CUT = 1.6, 0.4
# Newton's method is given so many flights, before the slower descent takes over.
_FEW_FLIGHTS = 6
# More than a way that ends takes.
_MAX_STEPS = 15


@dataclass(frozen=True, eq=False)
class Strengthened:
    """The last extremal reached, and its thrust as a factor on the first one's."""

    shot: Shot
    factor: float
    iterations: int
    # Whether it stopped because even impulses would cost more than the limit.
    is_beaten: bool = False


def strengthened(
    shooter: Shooter,
    shot: Shot,
    parameters_at: Callable[[float], Array],
    goal: float,
    cost_limit: float = math.inf,
) -> Strengthened:
    """Follow an extremal from the thrust factor 1 towards this one."""
    factor, step, iterations = 1.0, math.log(_FIRST_RATIO), 0
    before: tuple[float, Shot] | None = None
    for _ in range(_MAX_STEPS):
        if factor == goal or step < math.log(_STALLED_RATIO):
            break
        wanted = min(factor * math.exp(step), goal)
        shooter.parameters[:] = parameters_at(wanted)
        unknowns, burns = _predicted(before, (factor, shot), wanted)
        trial, flights = solve_with_switch_times(
            shooter, unknowns, burns, False, FINE, _FEW_FLIGHTS
        )
        descent = BurnDescent(shooter, FINE)
        if trial is None or trial.cost > shot.cost:
            trial = descent.solve(unknowns, burns)
        iterations += flights + descent.models
        if trial is None:
            step = _CUT * math.log(wanted / factor)
            continue
        before, factor, shot, step = (factor, shot), wanted, trial, _GROWTH * step
        # The cost falls ever more slowly, so a line through the last two is below it.
        least = shot.cost + _onward(before[0], factor, goal) * (shot.cost - before[1].cost)
        if least > cost_limit:
            return Strengthened(shot, factor, iterations, is_beaten=True)
    return Strengthened(shot, factor, iterations)


def _onward(before: float, last: float, wanted: float) -> float:
    """The step from the last factor, over the one that led to it, in 1 / thrust."""
    return (1 / wanted - 1 / last) / (1 / last - 1 / before)


def _predicted(
    before: tuple[float, Shot] | None, last: tuple[float, Shot], wanted: float
) -> tuple[Array, Burns]:
    """Along a line in 1 / thrust. Each burn's impulse follows it, and not its length."""
    factor, shot = last
    newer = [shrunk(each, factor / wanted) for each in shot.burns.edges]
    older = (
        []
        if before is None
        else [shrunk(each, before[0] / wanted) for each in before[1].burns.edges]
    )
    if before is None or [*map(len, older)] != [*map(len, newer)]:
        return shot.unknowns, shot.burns.with_edges(newer)
    onward = _onward(before[0], factor, wanted)
    edges = [new + onward * (new - old) for old, new in zip(older, newer, strict=True)]
    are_in_order = all((np.diff(np.r_[0, each, 1]) >= 0).all() for each in edges)
    unknowns = shot.unknowns + onward * (shot.unknowns - before[1].unknowns)
    return unknowns, shot.burns.with_edges(edges if are_in_order else newer)
