"""What every kind of encounter says of itself."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import casadi as ca

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.ends import FreedomList
from lowthrust_cmp.problem.encounters import Encounter


@dataclass(frozen=True)
class Bend:
    """How a body's gravity turned a flight, and the cost's slope by the least altitude."""

    turn_deg: float
    # None if the flight was not turned at all.
    altitude_km: float | None
    slope_per_km: float
    # The length of the part of λv that a further turn would gain from.
    across: float


class Waypoint(ABC):
    """What a spacecraft's excess velocity, its own less the body's, may do at a body.

    Velocities are in km/s. The solvers derive their conditions from `leaving`, and the verifier
    takes its own from `lacking` and `costate_error`.
    """

    # Whether the excess velocity must be zero.
    matches_velocity = False

    def __init__(self, encounter: Encounter) -> None:
        self.encounter = encounter

    @abstractmethod
    def leaving(self, arriving: ca.SX, freedoms: FreedomList, guess: Array) -> tuple[ca.SX, ca.SX]:
        """The excess velocity on leaving, and conditions on any freedoms that it adds for that.

        `guess` has a row for each of the two velocities.
        """

    @abstractmethod
    def lacking(self, arriving: Array, leaving: Array) -> Array:
        """Speeds that are all zero if the encounter can join these two. Along the last axis."""

    def costate_error(self, excess: Array, costates: Array) -> float:
        """How far λv is from its conditions. Both have two rows, and λv a length of about 1."""
        return 0.0

    def bend(self, excess: Array, costates: Array) -> Bend | None:
        """What the body's gravity did, if it is used."""
        return None
