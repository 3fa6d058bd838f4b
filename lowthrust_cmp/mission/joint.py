"""The two parts of a mission: segments, in which it flies, and the joints at their ends."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import casadi as ca
from numpy.typing import ArrayLike

from lowthrust_cmp.dynamics.environments import Environment
from lowthrust_cmp.problem.forces import Forces
from lowthrust_cmp.problem.spacecraft import Spacecraft

if TYPE_CHECKING:
    from lowthrust_cmp.mission.posing import Posing

# What a joint's `equations` return: the state after it, and conditions that must be zero there.
Equations = tuple[ca.SX, ca.SX | list[ca.SX]]
Variables = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Dynamics:
    """What moves a spacecraft: the centre or the primaries, the other forces, and its engine."""

    centre: Environment
    forces: Forces
    spacecraft: Spacecraft


@dataclass(frozen=True)
class Segment:
    """A stretch of the leg of this index. One without an engine is a forced coast.

    The verifier flies a whole leg at a time, so the segments of one leg share their dynamics.
    """

    leg: int
    dynamics: Dynamics
    has_engine: bool = True


class Free(NamedTuple):
    """An unknown that a joint adds, in the solver's units. With equal bounds it is a constant.

    A guess of NaN says that it enters linearly, so that its first value follows from the states.
    """

    guess: ArrayLike = math.nan
    least: float = -math.inf
    most: float = math.inf
    # What the steps of polishing know it as: a field of `Choice`, "span", "longitude" and the like.
    role: str = ""
    # One solve keeps it within these, and is posed again about its answer if it ends at either.
    trusted: tuple[ArrayLike, ArrayLike] = (-math.inf, math.inf)


class Joint(ABC):
    """What happens where a segment starts or ends, such as a launch, an assist or an arrival.

    Its numbers and its expressions are apart, so that problems of one form share their expressions.
    `equations` is a static or a class method. Its arguments are the `Chain`, the state `before` the
    joint, and a symbol for each of the `variables`, by name. A state is the six coordinates, the
    mass, and the time if the chart has it as a state, all in the solver's units. It returns
    `Equations`. The departure has no state before it, and the arrival returns the state that must
    be reached. Neither has conditions.
    """

    equations: ClassVar[Callable[..., Equations]]
    # Whether the next segment is the first of a leg.
    starts_a_leg = False
    # Whether the next segment has a span of its own, so that the joint's time is free.
    has_free_time = True

    @abstractmethod
    def variables(self, posing: "Posing") -> Variables:
        """Return what its equations need, by name.

        A `Free` becomes an unknown, a float or an array becomes a parameter, and a `TrackFit`
        becomes a function of the time. Anything else is part of the form, and is passed as it is.
        """

    def guessed_time(self, first: float, last: float, unit_days: float) -> float:
        """Return when it comes, for a joint inside a leg that is flown between these two times."""
        return (first + last) / 2
