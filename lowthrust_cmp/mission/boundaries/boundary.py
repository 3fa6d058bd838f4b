"""What every end of a flight says of itself."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import LONGITUDE
from lowthrust_cmp.mission.chain import Body, Chain
from lowthrust_cmp.mission.choice import PHASES, VELOCITIES, Choice, Freedom
from lowthrust_cmp.mission.excess import (
    into_ball,
    into_band,
    out_of_ball,
    out_of_band,
)
from lowthrust_cmp.mission.joint import Equations, Free, Joint, Variables
from lowthrust_cmp.mission.track_fit import TrackFit
from lowthrust_cmp.problem.ephemerides import Ephemerides
from lowthrust_cmp.problem.tracks import Track

if TYPE_CHECKING:
    from lowthrust_cmp.mission.posing import Posing

# One solve keeps the symbols of a limited velocity within this. Their length is 1 at the limit.
_BALL_RANGE = 1.5


class Boundary(Joint):
    """The states that a flight may start or end in: a place on a track, and a velocity.

    The solvers derive their conditions from its `equations`, and the verifier takes its own from
    `transversality_error`.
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
    def day(self, choice: Choice) -> float:
        """The day of the track on which the end is."""

    @property
    def freedoms(self) -> dict[str, Freedom]:
        """The fields of `Choice` that it leaves open."""
        return {}

    def velocity(self, of_track: Array, choice: Choice) -> Array:
        """The spacecraft's velocity, in km/s."""
        return of_track

    def variables(self, posing: "Posing") -> Variables:
        """Return its body, any free phase on that, and any free excess velocity."""
        leg, side, layout = posing.leg, self.side, posing.layout
        day = layout.phases_days[side] if self.has_free_phase else None
        body, longitude = (
            posing.body(self.track, leg, side, day),
            layout.orbits[leg, side, LONGITUDE],
        )
        found = {"side": side, "body": body, "longitude": longitude}
        if day is not None:
            assert isinstance(body, TrackFit)
            found["phase"] = phase = posing.free_time(day, (-math.inf, math.inf), PHASES[side])
            if not posing.reach.follows:  # a direct solver gains nothing beyond the fit
                first, last = np.clip(np.divide(body.days, posing.units.time_days), *phase.trusted)
                found["phase"] = phase._replace(trusted=(first, last))
        if not (limit := self.speed_limit_km_s):
            return found
        guess = posing.excess_km_s(self.track, leg, side, day)
        if math.isinf(limit):
            scaled, reach = guess / posing.units.speed_km_s, posing.model.velocity_range
            trusted = scaled - reach, scaled + reach
            return found | {"symbols": Free(scaled, role=VELOCITIES[side], trusted=trusted)}
        within = out_of_ball(out_of_band(guess, self.most_sine), limit)
        symbols = Free(within, role=VELOCITIES[side], trusted=(-_BALL_RANGE, _BALL_RANGE))
        most_sine = self.most_sine if self.most_sine < 1 else None
        return found | {"symbols": symbols, "limit": limit, "most_sine": most_sine}

    @staticmethod
    def equations(
        chain: Chain, before: ca.SX, side: int, body: Body, longitude: ca.SX, **free: ca.SX
    ) -> Equations:
        """Return the state on the track, with the excess velocity that its symbols stand for."""
        at, excess = (
            chain.body_at(body, free.get("phase", chain.arrival if side else chain.leg_start)),
            ca.SX(3, 1),
        )
        if "phase" in free:
            chain.chosen[PHASES[side]] = free["phase"] * chain.scales.time_days
        if "limit" in free:
            excess = into_band(into_ball(free["symbols"], free["limit"]), free["most_sine"])
        elif "symbols" in free:
            excess = free["symbols"] * chain.scales.speed_km_s
        if "symbols" in free:
            chain.chosen[VELOCITIES[side]] = excess + side * chain.in_km_s(at.state[3:])
        return chain.at_end(side, chain.orbit_at(at, excess, longitude))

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
