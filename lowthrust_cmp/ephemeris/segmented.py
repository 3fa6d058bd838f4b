"""A body whose path is in pieces, as a spacecraft's is between its manoeuvres."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.errors import InputError

# Files round their dates to a millisecond, so pieces that meet may seem that far apart.
_SEAM_DAYS = 1e-3 / DAY_S


@dataclass(frozen=True, eq=False)
class SegmentedBody(Body):
    """A body whose path is a series of segments, each for its own dates.

    Nothing is interpolated from one segment to the next. Where two overlap, the later counts.
    """

    name: str
    segments: tuple[Body, ...]
    span_days: tuple[float, float]

    def segment_on(self, day: float) -> Body:
        """The segment that gives the state on this day."""
        return self.segments[self._chosen(np.array([day]))[0]]

    def _states(self, days: Array) -> Array:
        chosen, states = self._chosen(days), np.empty((len(days), 6))
        for index in np.unique(chosen):
            segment, its_days = self.segments[index], chosen == index
            states[its_days] = segment.states(np.clip(days[its_days], *segment.span_days))
        return states

    def _chosen(self, days: Array) -> NDArray[np.intp]:
        first, last = np.array([segment.span_days for segment in self.segments]).T[..., None]
        outside = np.maximum(np.maximum(first - days, days - last), 0)
        if (gaps := days[outside.min(axis=0) > _SEAM_DAYS]).size:
            raise InputError(
                f"{self.name} is not known at {Epoch(float(gaps[0]))}, which is between two "
                "segments of its file. Choose other dates, or use a file with no gap there."
            )
        return len(self.segments) - 1 - outside[::-1].argmin(axis=0)
