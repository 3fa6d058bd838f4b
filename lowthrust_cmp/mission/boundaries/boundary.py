"""What every end of a flight says of itself."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.choice import PHASES, Choice, Freedom
from lowthrust_cmp.mission.declination import NORTH, nearest_within
from lowthrust_cmp.mission.joint import Joint
from lowthrust_cmp.problem.ephemerides import Ephemerides
from lowthrust_cmp.problem.tracks import Track

if TYPE_CHECKING:
    from lowthrust_cmp.mission.tour.posing import Posing


class Boundary(Joint):
    """The states that a flight may start or end in: a place on a track, and a velocity.

    `day` and `velocity` are given numbers or CasADi symbols. The solvers derive their conditions
    from those two, and the verifier takes its own from `transversality_error`.
    """

    # Whether it is a set of orbits, and so not on its track.
    is_a_set = False
    # 0 for a departure, and 1 for an arrival.
    side = 1

    def __init__(self, ephemerides: Ephemerides) -> None:
        self.ephemerides = ephemerides

    @property
    @abstractmethod
    def track(self) -> Track:
        """The point, body or orbit that the end is on."""

    @abstractmethod
    def day(self, choice: Choice) -> Any:
        """The day of the track on which the end is."""

    @property
    def freedoms(self) -> dict[str, Freedom]:
        """The fields of `Choice` that it leaves open."""
        return {}

    def velocity(self, of_track: Any, choice: Choice) -> Any:
        """The spacecraft's velocity, in km/s."""
        return of_track

    def equations(self, posing: "Posing", before: ca.SX) -> tuple[ca.SX, ca.SX]:
        """Return the state on the track, and the conditions that limit its excess velocity."""
        excess, conditions = self._excess(posing)
        if self.has_free_phase:
            body = posing.body_at_any_phase(self.side)
        else:
            body = posing.body(self.side, (posing.leg_start, posing.arrival)[self.side])
        orbit = posing.orbit_at(self.side, body, excess)
        if self.side:
            return posing.last_state(orbit), conditions
        posing.launch_excess = excess
        return posing.first_state(orbit, 1), conditions

    def _excess(self, posing: "Posing") -> tuple[ca.SX, ca.SX]:
        guess, freedoms = posing.excess[posing.leg, self.side], posing.freedoms
        limit = self.speed_limit_km_s / posing.units.speed_km_s
        if limit in (0, math.inf):
            return freedoms.add(guess) if limit else ca.SX(3, 1), ca.SX(0, 1)
        guess = guess / max(limit, float(np.linalg.norm(guess)))
        share = freedoms.add(guess)
        conditions = freedoms.within_unit_ball(share, guess)
        if self.most_sine < 1:
            north = posing.tour.axes @ NORTH
            spare = self.most_sine**2 * (guess @ guess) - (guess @ north) ** 2
            beyond = ca.dot(share, north) ** 2 - self.most_sine**2 * ca.sumsqr(share)
            conditions = ca.vertcat(conditions, beyond + freedoms.add(spare, least=0))
        return limit * share, conditions

    def with_first_values(self, choice: Choice, start: Array) -> Choice:
        """The choice with a guess for each freedom that has no value. `start` is the flight's."""
        return choice

    def transversality_error(self, choice: Choice, velocity_costate: Array) -> float:
        """How far the condition on a free velocity is from holding, for a costate of length 1."""
        return 0.0

    def aim(self, planned: Array, flown: Array) -> Array:
        """The state from which a flight's miss counts."""
        return planned

    def velocity_miss(self, choice: Choice, aim: Array, flown: Array) -> float:
        """How far a velocity is from those that it allows. `aim` is the one that was planned."""
        return math.dist(flown, aim) if self.fixes_velocity else 0.0

    def slopes(self, flown: Array, costate: Array) -> Array:
        """The cost's slopes by any freedoms of its own that a `Choice` does not hold."""
        return np.zeros(0)

    def relative_velocity(self, choice: Choice, flown: Array) -> Array | None:
        """The spacecraft's velocity less the track's, if that may be other than zero."""
        return None

    @property
    def fixes_velocity(self) -> bool:
        """Whether the spacecraft's velocity is bound to the track's."""
        return "flyby_km_s" not in self.freedoms

    @property
    def has_free_phase(self) -> bool:
        """Whether the end may be anywhere along its track, whatever the date."""
        return bool(self.freedoms.keys() & PHASES)

    @property
    def max_excess_km_s(self) -> float:
        """The speed, in any direction, that the end gives for nothing."""
        return sum(freedom.limit_km_s or 0.0 for freedom in self.freedoms.values())

    @property
    def speed_limit_km_s(self) -> float:
        """The most that the spacecraft's velocity may differ from the track's."""
        return self.max_excess_km_s or (0.0 if self.fixes_velocity else math.inf)

    @property
    def most_sine(self) -> float:
        """The sine of the greatest declination that this speed may have."""
        return min((freedom.most_sine for freedom in self.freedoms.values()), default=1.0)


def ball_error(share: Array, slope: Array, most_sine: float = 1.0) -> float:
    """How far a point of the unit ball is from the least of a cost that has this slope there.

    At the least, a step downhill that is brought back into the ball ends where it began.
    """
    stepped = nearest_within(share - slope, most_sine)
    return math.dist(stepped / max(math.hypot(*stepped), 1), share)
