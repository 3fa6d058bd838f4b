"""What every reader yields."""

from collections.abc import Callable
from typing import NamedTuple

from lowthrust_cmp.ephemeris.body import Body


class Shape(NamedTuple):
    """The size, shape and tilt of a heliocentric orbit, by which a catalogue is filtered."""

    perihelion_au: float
    eccentricity: float
    inclination_deg: float


class Entry(NamedTuple):
    """A body in a file. Its numbers are read only by `build`, so a search is quick."""

    name: str
    build: Callable[[str], Body]  # takes the name to give it; errors leave out file and location
    location: str = ""  # in a catalogue, as "line 7"
    other_names: tuple[str, ...] = ()
    note: str = ""  # what was assumed, as a sentence to follow the file's name
    # Reads the orbit's shape from a row of elements, in a twentieth of the time that `build` takes.
    shape: Callable[[], Shape] | None = None
