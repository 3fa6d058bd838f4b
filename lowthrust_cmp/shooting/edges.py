"""The burns of one phase as their edges: a start, an end, a start, and so on.

Edges and the times of a trace are shares of the phase, from 0 to 1.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.flights import Trace

# Enough to see the humps of a switching function, which has at most one turn in a step.
_SAMPLES_PER_STEP = 6
# A dip of the throttle parts two burns only if it goes below this.
_VALLEY = 0.9
# A hump with less than this share of the largest one's impulse gets no burn.
_SLIGHT = 0.03
# An arc shorter than this is rounding.
NOTHING = 1e-12
# Among this many edges, one arc that overshoots its end is a small error, and saves a flight.
_EDGES_PER_LOSS = 40
# A new arc reaches this share of the stretch of wrong sign to each side, and Newton's method
# lengthens it. A stretch of one sample counts as the second number.
_NEW_ARC, _LEAST_STRETCH = 0.1, 1e-4
# But it reaches no more than this share of the burns that there are, which may be very short.
_NEW_SHARE = 0.05
# A wrong sign counts if it is this many times the switching function's error at the switches.
_BEYOND_DOUBT = 3


def sampled(trace: Trace, per_step: int = _SAMPLES_PER_STEP) -> tuple[Array, Array]:
    """Times and values between a flight's steps, by cubic Hermite interpolation."""
    times, values, rates = trace.T
    h = times[1:] - times[:-1]
    ends = np.array([values[:-1], values[1:] - values[:-1], h * rates[:-1], h * rates[1:]])
    shares, cubics = _hermite(per_step)
    between = (times[:-1, None] + h[:, None] * shares).ravel(), (ends.T @ cubics).ravel()
    return np.concatenate([between[0], times[-1:]]), np.concatenate([between[1], values[-1:]])


@cache
def _hermite(count: int) -> tuple[Array, Array]:
    """Even shares of a step, and there the weights of its first value, its rise and its slopes."""
    x = np.arange(count) / count
    return x, np.array([x**0, x**2 * (3 - 2 * x), x * (1 - x) ** 2, x**2 * (x - 1)])


def burns_like(times: Array, throttle: Array) -> Array:
    """Turn each hump of the throttle into a burn of the same impulse, about the same centre."""
    inner = throttle[1:-1]
    valleys = (inner < throttle[:-2]) & (inner <= throttle[2:]) & (inner < _VALLEY)
    firsts = np.r_[0, 1 + np.flatnonzero(valleys)]
    impulses = np.diff(times) * (throttle[1:] + throttle[:-1]) / 2
    lengths = np.add.reduceat(impulses, firsts)
    moments = np.add.reduceat(impulses * (times[1:] + times[:-1]) / 2, firsts)
    kept = lengths > _SLIGHT * lengths.max()
    centres, lengths = moments[kept] / lengths[kept], lengths[kept]
    starts = np.clip(centres - lengths / 2, 0, 1 - lengths)
    # A hump that is highest at an end of the flight burns up to that end.
    if kept[-1] and throttle[-1] >= throttle[-2] > 0:
        starts[-1] = 1 - lengths[-1]
    if kept[0] and throttle[0] >= throttle[1] > 0:
        starts[0] = 0
    return without_empty_arcs(np.column_stack([starts, starts + lengths]).ravel())


def burns_of(trace: Trace) -> Array:
    """The burns of a bang-bang flight."""
    times, values, rates = trace.T
    # An arc of one step has zeros at both ends, so the cubic's middle tells what it is.
    middles = (values[1:] + values[:-1]) / 2 - np.diff(times) * np.diff(rates) / 8
    lit = np.r_[False, middles > 0, False]
    return without_empty_arcs(times[lit[1:] != lit[:-1]])


def stretched(edges: Array, first: float, last: float) -> Array:
    """The burns between these two times, which become 0 and 1."""
    return without_empty_arcs((edges - first) / (last - first))


def shrunk(edges: Array, share: float) -> Array:
    """Cut each burn to this share of its length: about its middle, or the end that it touches."""
    starts, ends = edges.reshape(-1, 2).T
    anchors = np.where(starts == 0, 0, np.where(ends == 1, 1, (starts + ends) / 2)).repeat(2)
    return anchors + share * (edges - anchors)


def burning(edges: Array) -> float:
    """The total length of the burns."""
    return float((edges[1::2] - edges[:-1:2]).sum())


def disagreement(edges: Array, others: Array) -> float:
    """Return for how long one control burns while the other coasts."""
    return burning(np.sort(np.concatenate([edges, others])))


def share_that_keeps_arcs(edges: Array, moves: Array, share: float) -> float:
    """Return this share of the edges' moves, or a smaller one if too many arcs would vanish."""
    padded = np.zeros((2, len(edges) + 2))
    padded[0, 1:-1], padded[1, 1:-1], padded[0, -1] = edges, moves, 1
    lengths, growth = padded[:, 1:] - padded[:, :-1]
    vanishes = lengths < -share * growth
    if np.count_nonzero(vanishes) > (allowed := len(edges) // _EDGES_PER_LOSS):
        share = np.sort(lengths[vanishes] / -growth[vanishes])[allowed]
    return share


def with_missing_arc(edges: Array, times: Array, switching: Array, doubt: float) -> Array | None:
    """Add a short arc where the switching function has the wrong sign beyond doubt, if it has."""
    wrong = _wrong_side(edges, times, switching)
    worst = wrong.argmax()
    if wrong[worst] <= doubt:
        return None
    stretches = np.r_[0, np.cumsum((wrong[1:] > 0) != (wrong[:-1] > 0))]
    half = _NEW_ARC * max(np.ptp(times[stretches == stretches[worst]]), _LEAST_STRETCH)
    half = min(half, _NEW_SHARE * burning(edges) or half)
    return without_empty_arcs(np.sort(np.r_[edges, times[worst] - half, times[worst] + half]))


def turns_towards_zero(edges: Array, trace: Trace) -> Array:
    """Where an arc might open: the switching function's peaks in coasts, and its dips in burns."""
    times, values, rates = trace.T
    # Where the rate changes sign between two rows. Each end counts too.
    rows = np.flatnonzero((rates[:-1] * rates[1:] < 0) & (np.diff(times) > 0))
    turns = times[rows] + np.diff(times)[rows] * rates[rows] / (rates[rows] - rates[rows + 1])
    turns, is_peak = np.r_[0, turns, 1], np.r_[rates[0] < 0, rates[rows] > 0, rates[-1] > 0]
    # Next to a switch, the arc beyond it can move to the turn instead, until its switch is met.
    switches = edges[(edges > 0) & (edges < 1)]
    in_one_arc = np.diff(np.searchsorted(switches, turns)) == 0
    is_apart = np.r_[True, in_one_arc] & np.r_[in_one_arc, True]
    wrong = np.where(is_peak, 1, -1) * np.interp(turns, times, values)
    is_apart |= wrong > _BEYOND_DOUBT * abs(np.interp(switches, times, values)).max(initial=0)
    return turns[is_apart & (is_peak != _is_lit(edges, turns))]


def switching_error(edges: Array, trace: Trace) -> float:
    """The most by which the switching function is not zero at a switch, or has the wrong sign.

    The trace must have a row at each of its turning points.
    """
    times, switching, _ = trace.T
    at_switches = np.interp(edges[(edges > 0) & (edges < 1)], times, switching)
    wrong = _wrong_side(edges, times, switching)
    return float(max(wrong.max(), abs(at_switches).max(initial=0)))


def forgone(edges: Array, trace: Trace) -> float:
    """Return the integral of the switching function where its sign disagrees with the burns."""
    times, switching = sampled(trace)
    return float(np.trapezoid(np.maximum(_wrong_side(edges, times, switching), 0), times))


def _wrong_side(edges: Array, times: Array, switching: Array) -> Array:
    """The switching function, with the sign that is positive where it disagrees with the burns."""
    return np.where(_is_lit(edges, times), -switching, switching)


def _is_lit(edges: Array, times: Array) -> NDArray[np.bool_]:
    return np.searchsorted(edges[edges < 1], times, side="right") % 2 == 1


def without_empty_arcs(edges: Array) -> Array:
    """The edges with the burns and coasts of no length taken out."""
    edges = np.where(edges < NOTHING, 0, np.where(edges > 1 - NOTHING, 1, edges))
    while len(empty := (edges[1:] - edges[:-1] < NOTHING).nonzero()[0]):
        edges = np.delete(edges, [empty[0], empty[0] + 1])
    return edges
