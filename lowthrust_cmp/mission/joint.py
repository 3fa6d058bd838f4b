"""The two parts of a mission: segments, in which it flies, and the joints at their ends."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import casadi as ca

if TYPE_CHECKING:
    from lowthrust_cmp.mission.tour.posing import Posing


@dataclass(frozen=True)
class Segment:
    """A stretch of the leg of this index. One without an engine is a forced coast."""

    leg: int
    has_engine: bool = True


class Joint(ABC):
    """What happens where a segment starts or ends, such as a launch, an assist or an arrival."""

    @abstractmethod
    def equations(self, posing: "Posing", before: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Return the state after the joint, and conditions that must be zero there.

        Both are expressions of `before`, the state in which the last segment ended, and of any
        freedoms that the joint adds to the posing. The departure has no state before it. The
        arrival has none after it, and returns the state that must be reached. A state is the six
        coordinates, the mass, the time and the span, in the solver's units.
        """

    def guessed_time(self, first: float, last: float, unit_days: float) -> float:
        """Return when it comes, for a joint inside a leg that is flown between these two times."""
        return (first + last) / 2
