"""Arriving at a point or a body, with its velocity."""

from lowthrust_cmp.mission.boundaries.boundary import Boundary
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.problem.tracks import Track


class Rendezvous(Boundary):
    """The track's own state, on the day of arrival."""

    @property
    def track(self) -> Track:
        """The arrival's point, body or orbit."""
        return self.ephemerides.arrival

    def day(self, choice: Choice) -> float:
        """The day of arrival."""
        return choice.delay_days + choice.days


BOUNDARY = Rendezvous
