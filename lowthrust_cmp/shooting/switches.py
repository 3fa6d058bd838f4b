"""Finding the first switch inside an integrator step, however short the arc that it starts."""

from collections.abc import Callable

# How far a switching function is inside its present arc, and its rate, at some time in the step.
Margin = tuple[float, float]

_MAX_ITERATIONS = 60


def first_crossing(
    margin_at: Callable[[float], Margin], before: Margin, after: Margin, step: float
) -> float | None:
    """The first time in the step at which the margin turns negative, if it does.

    An arc shorter than the step leaves both ends positive, and shows only as a turning point.
    """
    if after[0] < 0:
        return _root(margin_at, before, after, step)
    # While it is convex, the margin stays above its tangents at both ends.
    if (
        before[1] < 0 < after[1]
        and max(before[0] + step * before[1], after[0] - step * after[1]) < 0
    ):
        dip = _negative_dip(margin_at, before, after, step)
        if dip is not None:
            return _root(margin_at, before, dip[1], dip[0])
    return None


def _negative_dip(
    margin_at: Callable[[float], Margin], left: Margin, right: Margin, step: float
) -> tuple[float, Margin] | None:
    """Close in on the minimum until it is seen to be negative, or to be positive."""
    low, high = 0.0, step
    for _ in range(_MAX_ITERATIONS):
        share = min(max(left[1] / (left[1] - right[1]), 0.1), 0.9)
        time = low + share * (high - low)
        here = margin_at(time)
        if here[0] < 0:
            return time, here
        if here[1] < 0:
            low, left = time, here
        else:
            high, right = time, here
        if max(left[0] + (high - low) * left[1], right[0] - (high - low) * right[1]) >= 0:
            break
    return None


def _root(margin_at: Callable[[float], Margin], left: Margin, right: Margin, step: float) -> float:
    """Newton's method, kept inside a bracket by bisection."""
    low, high = 0.0, step
    # Just after a switch the margin starts at zero and rising. That root is not the one sought.
    time = step * left[0] / (left[0] - right[0]) if left[0] > 0 > left[1] else step / 2
    for _ in range(_MAX_ITERATIONS):
        value, rate = margin_at(time)
        if value > 0:
            low = time
        else:
            high = time
        newton = time - value / rate if rate < 0 else -1.0
        if low <= newton <= high and abs(newton - time) < 1e-8 * step:
            return newton
        time = newton if low < newton < high else (low + high) / 2
    return time
