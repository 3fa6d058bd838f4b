"""Finding the first switch inside an integrator step, however short the arc that it starts.

These functions are parts of the compiled loop in `stepping.py`.
"""

import math

from lowthrust_cmp.kernels.jit import Pointer, in_loops, rebind, run
from lowthrust_cmp.kernels.table import LANE_COUNT
from lowthrust_cmp.ocp.runge_kutta import StepRecord
from lowthrust_cmp.ocp.runge_kutta_loops import FIRST_INPUT, OUTPUT, take_step
from lowthrust_cmp.shooting.stepper import FlightRecord

# How far a switching function is inside its present arc, and its rate, at some time in the step.
Margin = tuple[float, float]

# Bisection alone would exhaust a double's digits in fewer.
_MAX_ITERATIONS = 60
# A trial keeps this share of its bracket from either end, so that the bracket always shrinks.
_OFF_THE_ENDS = 0.1
# The cubic through a step's ends errs by less than this share of what its steeper end would rise.
_CUBICS_ERROR = 0.25
# After a Newton step of this share of the integrator's, the next would be below rounding.
_SETTLED = 1e-8


@in_loops
def step_ahead(
    flight: FlightRecord, step: StepRecord, lanes: int, h: float, switching: Pointer
) -> None:
    """Try a step of length h in these buffers, and set the switching functions at its end.

    `lanes` is the flight's number of lanes, or 0 to leave the sensitivity out.
    """
    rates = flight.lit_rates if flight.mode[0] else flight.idle_rates
    rates[LANE_COUNT] = lanes
    take_step(step, rates, flight.vector, flight.y_size * (flight.lanes - lanes), h)
    rebind(flight.levels, FIRST_INPUT, step.after, flight.y_size * lanes)
    rebind(flight.levels, OUTPUT, switching, 0)
    run(flight.levels)


@in_loops
def margin_at(flight: FlightRecord, index: int, sign: float, h: float) -> Margin:
    """Return a switching function and its rate at h from where the flight is, times the sign."""
    probed = flight.probed_switching
    step_ahead(flight, flight.probe, 0, h, probed)
    return sign * probed[index], sign * probed[flight.mode_count + index]


@in_loops
def first_crossing(flight: FlightRecord, index: int, step: float) -> float:
    """Return when in the latest step a switching function first leaves its arc, or infinity.

    An arc shorter than the step leaves both ends positive, and shows only as a turning point. The
    search then closes in on the minimum, until it is seen to be negative or to be positive.
    """
    sign, rate = 2 * flight.mode[index] - 1, flight.mode_count + index
    start = left = sign * flight.switching[index], sign * flight.switching[rate]
    right = sign * flight.stepped_switching[index], sign * flight.stepped_switching[rate]
    low, high = 0.0, step
    for count in range(_MAX_ITERATIONS):
        if right[0] < 0:
            return _root(flight, index, sign, start, right, high)
        # While it is convex, the margin stays above its tangents at both ends.
        bound = max(left[0] + (high - low) * left[1], right[0] - (high - low) * right[1])
        if left[1] < 0 < right[1] and bound < 0:
            share = min(max(left[1] / (left[1] - right[1]), _OFF_THE_ENDS), 1 - _OFF_THE_ENDS)
        else:
            share = _doubtful_minimum(left, right, step) if count == 0 else 0.0
        if share == 0:
            break
        time = low + share * (high - low)
        here = margin_at(flight, index, sign, time)
        if here[1] < 0 <= here[0]:
            low, left = time, here
        else:
            high, right = time, here
    return math.inf


@in_loops
def _doubtful_minimum(left: Margin, right: Margin, step: float) -> float:
    """Return the share of a step at which the cubic through its ends dips near to zero, or else 0.

    A flat switching function may turn twice within a step, or not be convex about its minimum.
    """
    first, last, rise = step * left[1], step * right[1], right[0] - left[0]
    square, cube = 3 * rise - 2 * first - last, first + last - 2 * rise
    discriminant = square * square - 3 * cube * first
    if discriminant <= 0 or square + math.sqrt(discriminant) == 0:
        return 0.0
    share = -first / (square + math.sqrt(discriminant))
    least = left[0] + share * (first + share * (square + share * cube))
    is_near = least < _CUBICS_ERROR * max(abs(first), abs(last))
    return share if is_near and _SETTLED < share < 1 else 0.0


@in_loops
def _root(
    flight: FlightRecord, index: int, sign: float, left: Margin, right: Margin, step: float
) -> float:
    """Find the margin's zero by Newton's method, kept inside a bracket by bisection."""
    low, high = 0.0, step
    # Just after a switch the margin starts at zero and rising. That root is not the one sought.
    time = step * left[0] / (left[0] - right[0]) if left[0] > 0 > left[1] else step / 2
    for _ in range(_MAX_ITERATIONS):
        value, rate = margin_at(flight, index, sign, time)
        if value > 0:
            low = time
        else:
            high = time
        newton = time - value / rate if rate < 0 else -1.0
        if low <= newton <= high and abs(newton - time) < _SETTLED * step:
            return newton
        time = newton if low < newton < high else (low + high) / 2
    return time
