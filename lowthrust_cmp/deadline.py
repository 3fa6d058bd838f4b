"""A time limit that any depth of a solve can look at.

The limit has three parts. The search comes first. Then its best attempt is verified, in the time
that was kept back for that. What is left is for saving the result.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from lowthrust_cmp.errors import require_number

# The time that is kept back is only an estimate. Work may run this many seconds past it, since an
# answer that is a little late is better than none.
_GRACE_S = 2.0


@dataclass
class _Limit:
    """When the limit ends, by the monotonic clock, and the seconds that are kept back from it."""

    ends: float
    to_verify: float = 0.0
    to_save: float = 0.0


_LIMIT: ContextVar[_Limit | None] = ContextVar("limit", default=None)
_IS_WRAPPING_UP = ContextVar("is_wrapping_up", default=False)


class OutOfTime(Exception):
    """The time limit has passed. The search catches this, and reports its best attempt."""


def require_time_limit(seconds: float) -> None:
    """Refuse a `time_limit_s` that is not a number from a millisecond to about 30 years."""
    require_number("time_limit_s", seconds, 1e-3, 1e9)


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Count `seconds_left` down from this many seconds, but not past an enclosing limit."""
    outer = _LIMIT.get() or _Limit(math.inf)
    token = _LIMIT.set(_Limit(min(time.monotonic() + seconds, outer.ends - outer.to_save)))
    try:
        yield
    finally:
        _LIMIT.reset(token)


def keep_back(*, to_verify: float = 0.0, to_save: float = 0.0) -> None:
    """End the search early enough to leave at least these seconds, for the rest of the limit."""
    if (limit := _LIMIT.get()) is not None:
        limit.to_verify = max(limit.to_verify, to_verify)
        limit.to_save = max(limit.to_save, to_save)


@contextmanager
def wrapping_up() -> Iterator[None]:
    """Let a block use the time that was kept back to verify. It may still raise `OutOfTime`."""
    token = _IS_WRAPPING_UP.set(True)
    try:
        yield
    finally:
        _IS_WRAPPING_UP.reset(token)


def require_seconds(seconds: float) -> None:
    """Raise `OutOfTime` rather than start a step that takes this long and cannot be interrupted."""
    if seconds > seconds_left() + _GRACE_S:
        raise OutOfTime


def seconds_left() -> float:
    """Return the time until the present work must end. Raises `OutOfTime` if there is none."""
    if (limit := _LIMIT.get()) is None:
        return math.inf
    margin = _GRACE_S if _IS_WRAPPING_UP.get() else -limit.to_verify
    if (left := limit.ends - limit.to_save + margin - time.monotonic()) <= 0:
        raise OutOfTime
    return left
