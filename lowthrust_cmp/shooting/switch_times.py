"""The switching-time Newton step: shooting with the switch times as unknowns of their own.

Where the switching function is flat, a small error in the costate moves a switch far, and Newton's
method on the costate alone takes tiny steps. Here such an error is only a small residual. The
switch times are eliminated from each linear system, so a flight costs no more: a lifted Newton
method. Burns are dropped and added as in an active-set method. `docs/phases.md` derives it.
"""

import math
from dataclasses import replace

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.flights import FlightBrokeOff, Trace
from lowthrust_cmp.shooting.residual import Linear
from lowthrust_cmp.shooting.shooter import ROUGH, Effort, Shooter, Shot

# A step's size is 1 if it turns the costate by the first number, in radians, or moves a switch by
# the second, in the integrator's longest steps. A larger one is cut to that.
_MAX_TURN, _MAX_MOVE = 0.4, 1.5
# The costate's growth adds at most the first number to the size, so it never cuts a step. A turn
# is measured against the new length, but against no less than the second share of the old.
_MOST_FOR_GROWTH, _LEAST_LENGTH = 0.2, 0.5
# Below the first size, a missing burn is looked for. Above the second, a cautious solve gives up,
# unless it is in its first flights, whose burns are only guessed.
_NEAR, _FAR, _FIRST_FLIGHTS = 0.25, 6, 2
# A solve diverges if its step is larger than each of this many before it.
_PATIENCE = 3
# One that moves this share of the burning, or takes long, may land on a poorer extremal.
_FAITHFUL, _CAUTIOUS_FLIGHTS, _MOST_FLIGHTS = 0.6, 15, 40
# The switches are held back by this share of the spread of their switching function's values.
_STIFFNESS = 0.2
# A sign of the switching function is wrong beyond doubt if it is larger than this many times the
# function's error at the switches, plus the integrator's noise: a share of the residual, capped.
_DOUBT, _NOISE_SHARE, _MOST_NOISE = 3, 0.1, 1e-7
# In a linear problem, the Lagrangian less its regret is below the least cost. Near an extremal of a
# transfer it may be above, and this allows twice the most that 1,250 of them have shown.
_BOUND_MARGIN = 1.016
# Keeps a quotient finite.
_TINY = 1e-300


class Dearer(Exception):
    """The extremal that is near will cost more than the limit."""

    def __init__(self, flights: int) -> None:
        self.flights = flights


def solve_with_switch_times(
    shooter: Shooter,
    unknowns: Array,
    burns: Burns,
    cautious: bool,
    effort: Effort = ROUGH,
    most_flights: int = _MOST_FLIGHTS,
    cost_limit: float = math.inf,
) -> tuple[Shot | None, int]:
    """An extremal with burns near these, if found, and the flights taken. Its last step is unflown.

    The shooter's parameters must be those without smoothing. A `cautious` solve gives up early, and
    as soon as it strays from the burns that it was given. Raises `Dearer`.
    """
    given, free, max_step = burns, ~shooter.held, shooter.ocp.max_step
    sizes, spread = [math.inf], 0.0
    for flights in range(1, 1 + (_CAUTIOUS_FLIGHTS if cautious else most_flights)):
        planned = burns.planned(_STIFFNESS * spread / max_step)
        try:
            here = shooter.linearised(unknowns, effort.integration, planned)
        except FlightBrokeOff:
            break
        step = shooter.newton_step(here, shooter.inverse(here))
        moves = -(here.advances[:, :-1] @ step + here.advances[:, -1])
        longest_move = abs(moves).max(initial=0)
        change = here.with_nodes(step)
        size = max(costate_step(shooter, unknowns, change), longest_move / _MAX_MOVE / max_step)
        is_far = cautious and flights > _FIRST_FLIGHTS and size > _FAR
        if is_far or _diverges(sizes, size):
            break
        sizes.append(size)
        spread, mended = _reviewed(here.traces, burns, size, effort)
        if mended is not None:
            burns, sizes = mended, [math.inf]
            continue
        if size < _NEAR and 0 < cost_limit < math.inf:
            bound = shooter.lagrangian(here) - here.cost * burns.regret(here.traces)
            if bound > _BOUND_MARGIN * cost_limit:
                raise Dearer(flights)
        burns, share = burns.moved(moves, 1 / max(size, 1))
        unknowns = unknowns + share * change
        if cautious and burns.disagreement(given) > _FAITHFUL * given.burning:
            break
        link_step = abs(change[shooter.freedoms.stop : shooter.size]).max(initial=0)
        # Newton's method leaves about the square of its step.
        if max(size, here.gap, link_step) ** 2 < effort.residual and share == 1:
            slopes = here.aim + here.jacobian @ step
            # Too few burns leave no step to take, and the target still missed.
            still_misses = math.hypot(*slopes[free]) > effort.acceptable
            if still_misses or not shooter.is_admissible(unknowns, effort):
                break
            residuals = [math.hypot(*here.aim[free]), math.hypot(*slopes[free])]
            return _shot(replace(here, unknowns=unknowns), burns, slopes, residuals), flights
    return None, flights


def shot_with_burns(shooter: Shooter, unknowns: Array, burns: Burns, effort: Effort) -> Shot:
    """The shot of an extremal that has been found, with these burns."""
    here = shooter.linearised(unknowns, effort.integration, burns.planned())
    return _shot(here, burns, here.residual, [here.miss(~shooter.held)])


def _shot(here: Linear, burns: Burns, slopes: Array, residuals: list[float]) -> Shot:
    # The last step may have closed an arc that the flight still had.
    has_the_same_switches = burns.switch_count == len(here.advances)
    return Shot(
        here.unknowns,
        here.cost,
        residuals,
        converged=True,
        slopes=slopes,
        jacobian=here.jacobian,
        traces=here.traces,
        planned=burns,
        switch_slopes=-here.advances[:, :-1] if has_the_same_switches else None,
        basis=None if here.basis is None else here.basis[:, :-1],
    )


def _diverges(sizes: list[float], size: float) -> bool:
    if not math.isfinite(size):
        return True
    return len(sizes) > _PATIENCE + 1 and size > max(sizes[-_PATIENCE:]) > 1


def _reviewed(
    traces: list[Trace], burns: Burns, size: float, effort: Effort
) -> tuple[float, Burns | None]:
    """Return the switching function's spread at the switches, and any burns with more arcs."""
    by_phase = burns.errors(traces)
    errors = [each for own in by_phase for each in own] or [0.0]
    if size >= _NEAR:
        return max(errors) - min(errors), None
    noise = min(_NOISE_SHARE * effort.residual, _MOST_NOISE)
    doubts = [_DOUBT * max(map(abs, own), default=0) + noise for own in by_phase]
    return max(errors) - min(errors), burns.with_missing_arcs(traces, doubts)


def costate_step(shooter: Shooter, unknowns: Array, step: Array) -> float:
    """Measure a step in the costates. With the burns planned, their length may grow freely."""
    costate, change = unknowns[shooter.costate_indices], step[shooter.costate_indices]
    growth = float(costate @ change / (costate @ costate + _TINY))
    turn = math.dist(change, growth * costate) / (math.hypot(*costate) + _TINY)
    for_turning = turn / max(1 + growth, _LEAST_LENGTH) / _MAX_TURN
    for_shrinking = -growth / 2 / _MAX_TURN
    return max(for_turning, for_shrinking, min(abs(growth), _MOST_FOR_GROWTH))
