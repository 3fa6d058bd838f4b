"""Going through all the bodies of a file, of which there may be millions."""

import logging
import math
from array import array
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.constants import AU_KM, MU_KM3_S2
from lowthrust_cmp.ephemeris.formats.entry import Entry, Shape
from lowthrust_cmp.ephemeris.kepler import orbit_vectors
from lowthrust_cmp.ephemeris.lookup import (
    FileVersion,
    build_body,
    in_its_system,
    tell_of,
    version_of,
)
from lowthrust_cmp.ephemeris.names import key
from lowthrust_cmp.ephemeris.small_body import SmallBody
from lowthrust_cmp.ephemeris.solar_system import DE440, SolarSystem
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import printable

log = logging.getLogger(__name__)

_MOST_KEPT = 20_000  # rows of a catalogue that a sweep holds in memory, in about 20 MB


class Selection(NamedTuple):
    """Which bodies of a file are wanted, by the shape of their orbits on a day."""

    passes: Callable[[Shape], bool]
    day: float

    def has(self, body: Body) -> bool:
        """Whether this body's orbit passes. A catalogue's is taken at its own epoch."""
        if isinstance(body, KeplerBody) and body.orbits == "sun":
            state, mu = body.state, body.mu
        elif isinstance(body, SmallBody):
            state, mu = body.state, MU_KM3_S2["sun"]
        else:
            state, mu = body.states([self.day])[0], MU_KM3_S2["sun"]
        momentum, apse = orbit_vectors(state, mu)
        eccentricity = math.hypot(*apse)
        perihelion_au = float(momentum @ momentum) / mu / (1 + eccentricity) / AU_KM
        tilt = math.degrees(math.atan2(math.hypot(*momentum[:2]), momentum[2]))
        return self.passes(Shape(perihelion_au, eccentricity, tilt))


def catalogue(
    file: Path, system: SolarSystem = DE440, selection: Selection | None = None
) -> Iterator[Body]:
    """Every body of a file, or those of a selection, in its order.

    A bad row is logged and skipped, unless its shape has already ruled it out.
    """
    version = version_of(Path(file), system)
    survey = _survey(version, selection)
    entries = survey.kept or compress(version.entries(), survey.are_wanted)
    is_usable = not all(survey.are_wanted)
    for entry in entries if any(survey.are_wanted) else ():
        try:
            body = build_body(entry, version, hash(key(entry.name)) in survey.repeated_names)
        except InputError as error:
            if len(survey.are_wanted) == 1:
                raise
            log.warning("Skipped: %s", printable(str(error)))
            continue
        is_usable = True
        if selection is None or entry.shape is not None or selection.has(body):
            tell_of(entry, version)
            yield in_its_system(body, system)
    if not is_usable:
        raise InputError(f"{file}: it holds no usable body. Check its rows, or download it again.")


class _Survey(NamedTuple):
    """What one pass through a catalogue finds, so that a sweep need not read it again."""

    # A byte for each row. A row whose shape cannot be read from its text is wanted, for now.
    are_wanted: bytes
    # The entries of those rows, unless there are too many to hold in memory.
    kept: list[Entry]
    # The hashes of the names that several rows have.
    repeated_names: set[int]


@lru_cache(maxsize=2)
def _survey(file: FileVersion, selection: Selection | None) -> _Survey:
    hashes, are_wanted = array("q"), bytearray()
    kept: list[Entry] = []
    for entry in file.entries():
        hashes.append(hash(key(entry.name)))
        try:
            is_wanted = selection is None or entry.shape is None or selection.passes(entry.shape())
        except InputError:
            is_wanted = True  # so that the row is reported when its body is built
        are_wanted.append(is_wanted)
        if is_wanted and len(kept) <= _MOST_KEPT:
            kept.append(entry)
    values, counts = np.unique(hashes, return_counts=True)
    repeated = set(values[counts > 1].tolist())
    return _Survey(bytes(are_wanted), kept if len(kept) <= _MOST_KEPT else [], repeated)
