"""Arriving anywhere on an orbit."""

from functools import cached_property

from lowthrust_cmp.mission.boundaries.rendezvous import Rendezvous
from lowthrust_cmp.mission.choice import Choice, Freedom
from lowthrust_cmp.problem.tracks import Track, orbit_track


class Orbit(Rendezvous):
    """An arrival on the two-body orbit that the end has on the first day of the window."""

    @cached_property
    def track(self) -> Track:
        """The arrival's two-body orbit. A day on this track is a phase, and no date."""
        ephemerides = self.ephemerides
        state = ephemerides.arrival.at(ephemerides.problem.departure_days[0])
        return orbit_track(state, ephemerides.mu, name=ephemerides.arrival.name)

    @property
    def freedoms(self) -> dict[str, Freedom]:
        """The phase at which it meets the orbit."""
        return super().freedoms | {"phase_days": Freedom("arrival in an orbit")}

    def day(self, choice: Choice) -> float:
        """Return the phase on the orbit, which does not depend on the date."""
        return choice.phase_days


BOUNDARY = Orbit
