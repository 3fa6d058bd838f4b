"""A stretch of a mission between two known states: what one solve works on."""

import math
from dataclasses import dataclass, replace

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.units import Units


@dataclass(frozen=True, eq=False)
class Leg:
    """`start` and `end` are position and velocity. A solver may move them from this `choice`."""

    mission: Mission
    choice: Choice
    start: Array
    end: Array
    # The forced coasts that lie before and after it: their days, and the turns that each makes.
    lead_days: float = 0.0
    tail_days: float = 0.0
    coast_turns: tuple[float, float] = (0.0, 0.0)
    thrust_factor: float = 1.0

    @property
    def problem(self) -> Problem:
        """The problem that it is part of."""
        return self.mission.problem

    @property
    def mu(self) -> float:
        """The central body's gravitational parameter, in km³/s²."""
        return self.mission.mu

    @property
    def first_day(self) -> float:
        """The day on which it starts, counted from the problem's epoch."""
        return self.choice.delay_days + self.lead_days

    @property
    def days(self) -> float:
        """Its duration, without the forced coasts."""
        return self.choice.days - self.lead_days - self.tail_days

    @property
    def radius_km(self) -> float:
        """The start's distance from the central body."""
        return math.hypot(*self.start[:3])

    @property
    def thrust_n(self) -> float:
        """The most that the engine gives, on average over its duty cycle."""
        craft = self.problem.spacecraft
        return (
            self.thrust_factor * self.mission.thrust_factor * craft.duty_cycle * craft.peak_thrust_n
        )

    @property
    def coast_count(self) -> int:
        """How many forced coasts lie around it."""
        return bool(self.lead_days) + bool(self.tail_days)

    def units(self, radius_km: float | None = None) -> Units:
        """Return the units in which the start's radius, its circular speed and the mass are 1.

        `radius_km` takes the place of the start's radius.
        """
        mass_kg = self.problem.start_mass_kg
        return self.mission.environment.units(radius_km or self.radius_km, mass_kg)

    def stronger(self, factor: float) -> "Leg":
        """Return this leg with so many times the thrust."""
        return replace(self, thrust_factor=factor * self.thrust_factor)


def whole_leg(mission: Mission, choice: Choice) -> Leg:
    """Return the leg from the departure to the arrival, with the forced coasts inside it."""
    return Leg(mission, choice, *mission.ends(choice))
