"""The compiled loop of a flight: adaptive RK7(8) steps up to the next stop or switch."""

import math

from lowthrust_cmp.kernels.jit import in_loops
from lowthrust_cmp.ocp.runge_kutta_loops import copy
from lowthrust_cmp.shooting.stepper import AT_THE_STOP, BROKE_OFF, LOG_IS_FULL, ROWS, FlightRecord
from lowthrust_cmp.shooting.switches import first_crossing, margin_at, step_ahead

# A flight that needs a shorter step has met a singularity.
_LEAST_STEP = 1e-14
# The usual control of the step: a margin on the step that would just meet the tolerance,
# the power for order 7, and the limits of one change.
_SAFETY, _POWER, _MOST_CUT, _MOST_GROWTH = 0.85, 1 / 8, 0.2, 4.0
# A cubic through a turning point that so many secants have found is exact there to about 1e-10.
_TURNING_SECANTS = 2
# Keeps a quotient finite.
_TINY = 1e-300


def advance(flight: FlightRecord) -> int:
    """Step to `flight.stop` or to the first switch. Return that switch's index, or why it ended."""
    count, before, after = flight.mode_count, flight.switching, flight.stepped_switching
    flight.sampled = 0
    # A step may add two rows to the trace.
    while flight.rows + 1 < ROWS:
        left = flight.stop - flight.time
        h = min(flight.wanted, flight.longest, left)
        if flight.budget <= 0:
            return BROKE_OFF
        flight.budget -= 1
        step_ahead(flight, flight.step, flight.lanes, h, after)
        error = _error(flight)
        factor = _SAFETY * (flight.tolerance / (error + _TINY)) ** _POWER
        if not error <= flight.tolerance:  # as for a NaN
            flight.wanted = h * (factor if factor > _MOST_CUT else _MOST_CUT)
            if flight.wanted < _LEAST_STEP:
                return BROKE_OFF
            continue

        switch, to_switch = AT_THE_STOP, math.inf
        for index in range(flight.first_free, count):
            crossing = first_crossing(flight, index, h)
            if crossing < to_switch:
                switch, to_switch = index, crossing
        _add_row(flight, flight.time, before[0], before[count])
        if flight.is_sampled:
            flight.sample_times[flight.sampled] = flight.time
            size = flight.step.size
            copy(flight.vector, 0, flight.samples, flight.sampled * size, size)
            flight.sampled += 1
        if switch != AT_THE_STOP:
            step_ahead(flight, flight.step, flight.lanes, to_switch, after)
        elif flight.finds_turns and before[count] * after[count] < 0:
            _add_turning_point(flight, h)

        copy(flight.step.after, 0, flight.vector, 0, flight.step.size)
        copy(after, 0, before, 0, 2 * count)
        if switch != AT_THE_STOP or not h < left:
            flight.time = flight.stop if switch == AT_THE_STOP else flight.time + to_switch
            return switch
        flight.time += h
        flight.wanted = h * min(factor, _MOST_GROWTH)
    return LOG_IS_FULL


@in_loops
def _error(flight: FlightRecord) -> float:
    """Return the latest step's relative error in y. A sum, unlike a maximum, passes on a NaN."""
    first, square = flight.y_size * flight.lanes, 0.0
    for index in range(first, first + flight.y_size):
        share = flight.step.difference[index] / (1 + abs(flight.vector[index]))
        square += share * share
    return math.sqrt(square)


@in_loops
def _add_row(flight: FlightRecord, time: float, value: float, rate: float) -> None:
    first = 3 * flight.rows
    flight.trace[first], flight.trace[first + 1], flight.trace[first + 2] = time, value, rate
    flight.rows += 1


@in_loops
def _add_turning_point(flight: FlightRecord, step: float) -> None:
    """Add the trace's row for where the first switching function turns within this step."""
    early, early_rate = 0.0, flight.switching[flight.mode_count]
    late, late_rate = step, flight.stepped_switching[flight.mode_count]
    h = value = rate = 0.0
    for _ in range(_TURNING_SECANTS):
        h = early + (late - early) * early_rate / (early_rate - late_rate)
        value, rate = margin_at(flight, 0, 1.0, h)
        if rate * early_rate > 0:
            early, early_rate = h, rate
        else:
            late, late_rate = h, rate
    _add_row(flight, flight.time + h, value, rate)
