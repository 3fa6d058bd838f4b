"""Thrust that a plan holds back, more and more towards the end, for disturbances yet to come.

A disturbance with k periods to go takes a share a / k² of the thrust to remove by the arrival. A
plan leaves room at each time for all those that come between its own start and then.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca

from lowthrust_cmp.problem.units import Units

# The sum of 1 / k² over all k.
ALL_PERIODS = 1.645


@dataclass(frozen=True)
class Reserve:
    """The share a, the last day with thrust, and the time between plans."""

    share: float
    last_day: float
    period_days: float

    def numbers(self, units: Units) -> list[float]:
        """The parameters of `usable_share`."""
        now = needed(self.last_day / self.period_days)
        return [
            self.share,
            now,
            self.last_day / units.time_days,
            self.period_days / units.time_days,
        ]


def needed(periods_to_go: Any) -> Any:
    """A smooth fit to the sum of 1 / k² from this period back, which is level in the last one."""
    lead = periods_to_go - 1
    return ALL_PERIODS / (1 + 1.55 * (lead + (lead**2 + 0.01) ** 0.5) / 2)


def usable_share(time: ca.SX, numbers: ca.SX) -> ca.SX:
    """The share of the thrust that the plan may use at this time."""
    share, now, last, period = ca.vertsplit(numbers)
    return 1 - share * (needed((last - time) / period) - now)
