"""SPICE ephemeris kernels (SPK), read by spiceypy."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.ephemeris.epochs import ALL_DAYS
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.planets import CENTRES
from lowthrust_cmp.errors import InputError

_FRAME = "ECLIPJ2000"
_BEST_CENTRES_FIRST = 10, 0, 399, 3
_MAX_SEGMENTS = 1_000_000  # a damaged kernel's list of segments may be a loop


@dataclass(frozen=True, eq=False)
class SpiceBody(Body):
    name: str
    path: Path
    target: int
    centre: int
    span_days: tuple[float, float]

    def _states(self, days: Array) -> Array:
        with _loaded(self.path, f"{self.path}: ") as (spice, _):
            # Rounding must not take the span's own ends out of the kernel.
            first, last = (day * DAY_S for day in self.span_days)
            seconds = np.clip(days * DAY_S, np.nextafter(first, last), np.nextafter(last, first))
            rows = [spice.spkgeo(self.target, each, _FRAME, self.centre)[0] for each in seconds]
        return np.reshape(rows, (-1, 6)) + CENTRES[self.centre].states(days)


def read_spice(path: Path) -> list[Entry]:
    spans: dict[int, tuple[float, float]] = {}
    with _loaded(path, f"{path}: ") as (spice, handle):
        spice.dafbfs(handle)
        for _ in range(_MAX_SEGMENTS):
            if not spice.daffna():
                break
            (start, stop), (target, *_, last_word) = spice.dafus(spice.dafgs(), 2, 6)
            if 8 * int(last_word) > path.stat().st_size:
                raise InputError(f"{path}: the kernel is cut off. Download it again.")
            first, last = spans.get(int(target), (start, stop))
            spans[int(target)] = min(first, start), max(last, stop)
        names = {target: spice.bodc2s(target) for target in spans}
    return [
        Entry(
            f"{names[target]} ({target})" if names[target] != str(target) else str(target),
            partial(_body, path.absolute(), target, span),
            other_names=_asteroid_number(target),
        )
        for target, span in spans.items()
    ]


def _asteroid_number(target: int) -> tuple[str, ...]:
    """NAIF adds 2 million to an asteroid's number, or 20 million in newer kernels."""
    offsets = (each for each in (2_000_000, 20_000_000) if each < target < 1.5 * each)
    return tuple(str(target - offset) for offset in offsets)


def _body(path: Path, target: int, seconds: tuple[float, float], name: str) -> Body:
    with _loaded(path, "") as (spice, _):
        for centre in _BEST_CENTRES_FIRST:
            try:
                spice.spkgeo(target, seconds[0], _FRAME, centre)
            except spice.exceptions.SpiceSPKINSUFFDATA:
                continue
            known = CENTRES[centre].span_days
            first, last = np.clip(np.divide(seconds, DAY_S), *ALL_DAYS).tolist()
            span = max(first, known[0]), min(last, known[1])
            return SpiceBody(name, path, target, centre, span)
    raise InputError(
        f"the kernel gives {name} about an unknown centre. Use one that leads to the Sun, the "
        "Earth or the solar system's barycentre."
    )


@contextmanager
def _loaded(path: Path, prefix: str) -> Iterator[tuple[Any, int]]:
    """SPICE's kernels are global, so ours is loaded only while it is in use."""
    try:
        import spiceypy
    except ImportError:
        fix = "pip install 'lowthrust-cmp[spice]'"
        raise InputError(f"{path}: a SPICE kernel needs spiceypy. Install it: {fix}") from None
    try:
        handle = spiceypy.spklef(str(path))
        try:
            yield spiceypy, handle
        finally:
            spiceypy.spkuef(handle)
    except spiceypy.exceptions.SpiceyError as error:
        said = " ".join((error.long or error.short or str(error)).split())
        raise InputError(
            f"{prefix}SPICE cannot use the kernel: {said} Check that it is whole and covers "
            "your dates."
        ) from None
