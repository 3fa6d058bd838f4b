"""A shot on its way to being an exact extremal, and where it came from."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.shooting.shooter import Shot

if TYPE_CHECKING:
    from lowthrust_cmp.methods.shooter import MissionShooter

ShooterT_co = TypeVar("ShooterT_co", bound="MissionShooter", covariant=True)


@dataclass(frozen=True, eq=False)
class Origin:
    """The multipliers that led to an extremal, and the direct solve that they are of, if any."""

    mapped: MappedCostates | None
    run: Any
    # Their relative distance from the first extremal's costates, and Newton's steps to that.
    error: float
    first_steps: int
    # The index of the first stage after that.
    next_stage: int


@dataclass(frozen=True, eq=False)
class Extremal(Generic[ShooterT_co]):
    """A shot for a cost of some smoothing, with its shooter. The shot may not have converged."""

    shooter: ShooterT_co
    shot: Shot
    smoothing: float
    origin: Origin | None = None
    # The extremal of a smoother cost from which it came, if there was one.
    smoother: "Extremal[ShooterT_co] | None" = None
    # The scaled cost above which it is of no use, and whether polishing has stopped for that.
    cost_limit: float = math.inf
    is_beaten: bool = False
    # Whether its held freedoms have been moved downhill, and whether it has all its digits.
    is_level: bool = False
    is_exact: bool = False
    # Whether it is no extremal after all, and its costates only steer a flight that arrives.
    is_steered: bool = False

    @property
    def is_sharp(self) -> bool:
        """Whether its cost is the problem's own."""
        return self.smoothing == self.shooter.model.objective.smoothing

    @property
    def may_go_on(self) -> bool:
        """Whether another step of polishing can start from it."""
        return self.shot.converged and not (self.is_beaten or self.is_steered)

    @property
    def steering_smoothing(self) -> float | None:
        """The smoothing that the verifier must fly it with, or None if it may be optimal."""
        return None if self.is_sharp and not self.is_steered else self.smoothing
