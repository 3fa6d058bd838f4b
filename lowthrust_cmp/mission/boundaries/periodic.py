"""Leaving from anywhere on a periodic orbit of three bodies, or arriving anywhere on one."""

from functools import cached_property, lru_cache

import numpy as np

from lowthrust_cmp.dynamics.periodic import coasting
from lowthrust_cmp.dynamics.periodic.families import family_members
from lowthrust_cmp.dynamics.periodic.orbit import PeriodicOrbit, closed, flown, nearest_periodic
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mission.boundaries.boundary import Boundary
from lowthrust_cmp.mission.choice import Choice, Freedom
from lowthrust_cmp.problem.ends import State
from lowthrust_cmp.problem.table import KeyedError
from lowthrust_cmp.problem.three_body import ThreeBody
from lowthrust_cmp.problem.tracks import Track

# The period is kept as it is given if that moves the state by at most this, in the system's units.
_MOST_CORRECTION = 1e-4
# Six numbers that are cut off after four decimals are this near to their orbit.
_MOST_ROUNDING = 2.5e-4


class OnPeriodicOrbit(Boundary):
    """An end whose days are its phase. It goes before the `Boundary` that has its velocity."""

    end_name = "arrival"
    phase_name = "phase_days"

    @cached_property
    def track(self) -> Track:
        """The periodic orbit. A day on this track is a phase, and no date."""
        problem = self.ephemerides.problem
        assert problem.three_body is not None
        return periodic_track(problem.three_body, getattr(problem, self.end_name), self.end_name)

    @property
    def freedoms(self) -> dict[str, Freedom]:
        """The phase at which the end is on its orbit."""
        return super().freedoms | {self.phase_name: Freedom("an end on a periodic orbit")}

    def day(self, choice: Choice) -> float:
        """Return the phase on the orbit, which does not depend on the date."""
        return getattr(choice, self.phase_name)


class FromPeriodicOrbit(OnPeriodicOrbit):
    """A departure from anywhere on a periodic orbit."""

    end_name = "departure"
    phase_name = "departure_phase_days"


def periodic_track(system: ThreeBody, end: State, name: str) -> Track:
    """The orbit that an end names or is on. Errors are under the end's `name`."""
    orbit, days = _orbit(system, end, name), system.units.time_days
    units = system.units.orbit
    return Track(
        lambda times: orbit.states(times / days) * units,
        None if end.periodic is None else end.periodic.words,
        rates=lambda times: (
            coasting.rates(orbit.states(times / days), orbit.mu) * units / system.time_s
        ),
        period_days=orbit.period * days,
    )


@lru_cache(maxsize=16)
def _orbit(system: ThreeBody, end: State, name: str) -> PeriodicOrbit:
    mu, days = system.mass_ratio, system.units.time_days
    if (wanted := end.periodic) is not None:
        key, value, unit = "jacobi", wanted.jacobi, 1.0
        if wanted.period_days is not None:
            key, value, unit = "period", wanted.period_days, days
        assert value is not None
        try:
            kind = wanted.family, wanted.point, wanted.branch
            return family_members(mu, *kind, key, value, unit)[0]
        except InputError as error:
            given = "jacobi" if key == "jacobi" else "period_days"
            raise KeyedError(f"{name}.periodic.{given}", str(error)) from None
    assert end.period_days and end.position_km and end.velocity_km_s
    state = np.r_[end.position_km, end.velocity_km_s] / system.units.orbit
    given_orbit = flown(state, end.period_days / days, mu)
    if given_orbit is not None and (orbit := closed(given_orbit, _MOST_CORRECTION)) is not None:
        return orbit
    if (orbit := nearest_periodic(state, end.period_days / days, mu, _MOST_ROUNDING)) is not None:
        return orbit
    outcome = "it never gets there"
    if given_orbit is not None:
        off_km = np.linalg.norm(given_orbit.rows[-1, :3] - state[:3]) * system.length_km
        outcome = f"it is then {off_km:.3g} km from its start"
    raise KeyedError(
        f"{name}.period_days",
        f"this state is not periodic in {end.period_days:g} days: {outcome}. Give more digits, "
        "check the system's numbers, or name the orbit with periodic = {...}.",
    )
