"""What a law hands to the spacecraft for one period."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array


@dataclass(frozen=True, eq=False)
class Command:
    """Days count from the start of the period."""

    # Inertial thrust in N.
    thrust_at: Callable[[float], Array]
    # The days on which the thrust has a jump or a corner.
    breaks: tuple[float, ...] = ()
    # Where the planner expects to be at the end of the period.
    expected: Array | None = None


COAST = Command(lambda _: np.zeros(3))


@dataclass(frozen=True, eq=False)
class Replan:
    command: Command
    # How the command was found, and whether its plan arrives.
    means: str
    arrives: bool
    iterations: int = 0
    nodes: int | None = None
