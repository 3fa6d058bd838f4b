"""SPICE ephemeris kernels (SPK), read by spiceypy.

SPICE's list of loaded kernels is global, and the user may have their own on it. So a kernel is
never loaded: it is opened as a file, and its segments are read one by one.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import SUN, Body
from lowthrust_cmp.ephemeris.constants import DAY_S, NAIF_NUMBERS
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.formats.origins import centre_note
from lowthrust_cmp.ephemeris.solar_system import SolarSystem
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.extras import install_command

_FRAME = "ECLIPJ2000"
_SUN = 10
_LAST_INERTIAL_FRAME = 21  # SPICE's built-in inertial frames are numbered from 1
# A damaged kernel's list of segments, or its chain of centres, may be a loop.
_MAX_SEGMENTS, _MAX_CENTRES = 1_000_000, 20
ONE_AT_A_TIME = threading.RLock()  # SPICE is not safe in threads


class _Segment(NamedTuple):
    """One body's states about another over some seconds since J2000."""

    start: float
    stop: float
    target: int
    centre: int
    frame: int
    descriptor: Array


@dataclass(frozen=True)
class _Kernel:
    """A kernel's file or, where that is not at hand, the `content` of an excerpt of it."""

    path: Path
    content: bytes | None = field(default=None, repr=False)

    @contextmanager
    def opened(self) -> Iterator[tuple[Any, int]]:
        """Open it for SPICE, which reads only files, and give spiceypy and the handle."""
        with ExitStack() as stack:
            file = self.path
            if self.content is not None:
                file = Path(stack.enter_context(TemporaryDirectory()), "excerpt.bsp")
                file.write_bytes(self.content)
            yield stack.enter_context(_opened(file, f"{self.path}: "))


@dataclass(frozen=True, eq=False)
class SpiceBody(Body):
    """A body of a kernel. `system` places the centres that the kernel does not."""

    name: str
    kernel: _Kernel
    target: int
    segments: tuple[_Segment, ...] = field(repr=False)
    system: SolarSystem
    span_days: tuple[float, float]

    @property
    def path(self) -> Path:
        """The kernel's file."""
        return self.kernel.path

    def _states(self, days: Array) -> Array:
        return self.states_from(SUN, days)

    def states_from(self, centre: Body, days: ArrayLike) -> Array:
        """Position and velocity from a built-in body, as the kernel itself places that body.

        So a Mars orbiter is where the kernel has it about Mars, wherever our own Mars is.
        """
        # Rounding must not take the span's own ends out of the kernel.
        first, last = (day * DAY_S for day in self.span_days)
        seconds = self._within_span(days) * DAY_S
        seconds = np.clip(seconds, np.nextafter(first, last), np.nextafter(last, first))
        with self.kernel.opened() as (spice, handle):
            own, origin = (
                self._from_sun(spice, handle, number, seconds, _MAX_CENTRES)
                for number in (self.target, NAIF_NUMBERS[centre.name])
            )
        return own - origin

    def _from_sun(self, spice: Any, handle: int, body: int, seconds: Array, depth: int) -> Array:
        states, left = np.zeros((len(seconds), 6)), np.full(len(seconds), body != _SUN)
        for segment in _leading_from(body, self.segments) if depth else ():
            if not (now := left & (segment.start <= seconds) & (seconds <= segment.stop)).any():
                continue
            own = _read(spice, handle, segment, seconds[now])
            if segment.target == body:
                own += self._from_sun(spice, handle, segment.centre, seconds[now], depth - 1)
            states[now] = own if segment.target == body else -own
            left &= ~now
        if not left.any():
            return states
        if body not in self.system.centres or _leading_from(body, self.segments):
            raise InputError(
                f"{self.path}: the kernel does not place {self.name} at "
                f"{Epoch(float(seconds[left][0]) / DAY_S)}. Use one that covers your dates."
            )
        # The kernel lacks this centre. If it has the barycentre of its system, count from there.
        ours, parent = self.system.centres, body // 100
        if body < 100 or not _leading_from(parent, self.segments):
            return ours[body].states(seconds / DAY_S)
        own = ours[body].states_from(ours[parent], seconds / DAY_S)
        return own + self._from_sun(spice, handle, parent, seconds, depth - 1)

    def excerpt(self, first_day: float, last_day: float) -> bytes:
        """A kernel with only the records that place this body, and any centre, between two days."""
        wanted = _chain(self.target, self.segments)
        wanted += [each for centre in self.system.centres for each in _chain(centre, self.segments)]
        with TemporaryDirectory() as folder, self.kernel.opened() as (spice, handle):
            excerpt = spice.spkopn(str(path := Path(folder, "excerpt.bsp")), "excerpt", 0)
            try:
                for each in (each for each in self.segments if each.target in wanted):
                    # A segment outside these days keeps an instant, so that the chain stays whole.
                    span = np.clip([first_day * DAY_S, last_day * DAY_S], each.start, each.stop)
                    spice.spksub(handle, each.descriptor, "excerpt", *span, excerpt)
            finally:
                spice.dafcls(excerpt)
            return path.read_bytes()


def from_excerpt(content: bytes, file: str, target: int, system: SolarSystem, name: str) -> Body:
    """The body `target` of a kernel that `SpiceBody.excerpt` made of this file."""
    kernel = _Kernel(Path(file), content)
    with kernel.opened() as (spice, handle):
        segments = _segments(spice, handle, kernel.path, len(content))
    return _body(kernel, target, segments, system, name)


def read_spice(path: Path, system: SolarSystem) -> list[Entry]:
    """The kernel's bodies. A planet that it lacks is stood in for by its system's barycentre."""
    with _Kernel(path).opened() as (spice, handle):
        segments = _segments(spice, handle, path, path.stat().st_size)
        names = {each.target: spice.bodc2s(each.target) for each in segments}
        # NAIF numbers a planet 499, and its system's barycentre 4.
        lacking = (n for n in range(1, 10) if n in names and 100 * n + 99 not in names)
        planets = {number: spice.bodc2s(100 * number + 99) for number in lacking}
    entries = []
    for target, name in names.items():
        unplaced = {each.centre for each in segments if each.target == target} - names.keys()
        entry = Entry(
            f"{name} ({target})" if name != str(target) else name,
            partial(_body, _Kernel(path.absolute()), target, segments, system),
            other_names=_asteroid_number(target),
            note=centre_note(unplaced & system.centres.keys(), system),
        )
        if planet := planets.get(target):
            note = f"it does not hold {planet.title()} itself, so its system's barycentre is used."
            entry = entry._replace(other_names=(planet,), note=note)
        entries.append(entry)
    return entries


def _segments(spice: Any, handle: int, path: Path, size: int) -> tuple[_Segment, ...]:
    segments: list[_Segment] = []
    spice.dafbfs(handle)
    while len(segments) < _MAX_SEGMENTS and spice.daffna():
        descriptor = np.array(spice.dafgs()[:5])
        (start, stop), (target, centre, frame, *_, last_word) = spice.dafus(descriptor, 2, 6)
        if 8 * int(last_word) > size:
            raise InputError(f"{path}: the kernel is cut off. Download it again.")
        segments.append(_Segment(start, stop, int(target), int(centre), int(frame), descriptor))
    return tuple(segments)


def _asteroid_number(target: int) -> tuple[str, ...]:
    """NAIF adds 2 million to an asteroid's number, or 20 million in newer kernels."""
    offsets = (each for each in (2_000_000, 20_000_000) if each < target < 1.5 * each)
    return tuple(str(target - offset) for offset in offsets)


def _leading_from(body: int, segments: tuple[_Segment, ...]) -> list[_Segment]:
    """Those that place the Sun from this body, then its own. As in SPICE, a later one wins."""
    of_sun = [each for each in reversed(segments) if (each.target, each.centre) == (_SUN, body)]
    return [] if body == _SUN else of_sun + [e for e in reversed(segments) if e.target == body]


def _chain(target: int, segments: tuple[_Segment, ...]) -> list[int]:
    """The target, and every body by which the kernel leads from it towards the Sun."""
    bodies = [target]
    for body in bodies:  # which grows as the chain is followed
        onward = _leading_from(body, segments)
        bodies += {_SUN if each.target == _SUN else each.centre for each in onward} - set(bodies)
    return bodies


def _body(
    kernel: _Kernel, target: int, segments: tuple[_Segment, ...], system: SolarSystem, name: str
) -> Body:
    own = [each for each in segments if each.target == target]
    seconds = min(each.start for each in own), max(each.stop for each in own)
    ends = [body for body in _chain(target, segments) if not _leading_from(body, segments)]
    if not (known := [system.centres[body].span_days for body in ends if body in system.centres]):
        raise InputError(
            f"the kernel gives {name} about an unknown centre. Use one that leads to the Sun, a "
            "planet, the Moon or the solar system's barycentre."
        )
    firsts, lasts = np.array([np.divide(seconds, DAY_S), *known]).T.tolist()
    return SpiceBody(name, kernel, target, segments, system, (max(firsts), min(lasts)))


def _read(spice: Any, handle: int, segment: _Segment, seconds: Array) -> Array:
    """The segment's target about its centre, in the ecliptic frame."""
    states = np.array([spice.spkpvn(handle, segment.descriptor, each)[1] for each in seconds])
    frame = spice.frmnam(segment.frame) or str(segment.frame)
    moments = seconds[:1] if 0 < segment.frame <= _LAST_INERTIAL_FRAME else seconds
    turns = np.array([spice.sxform(frame, _FRAME, each) for each in moments])
    return (turns @ states[..., None])[..., 0]


@contextmanager
def _opened(path: Path, prefix: str) -> Iterator[tuple[Any, int]]:
    """SPICE counts the times that a file is opened, so closing ours leaves the user's open."""
    try:
        import spiceypy
    except ImportError:
        fix = install_command("spiceypy")
        raise InputError(f"{path}: a SPICE kernel needs spiceypy. Install it: {fix}") from None
    try:
        with ONE_AT_A_TIME:
            handle = spiceypy.dafopr(str(path))
            try:
                yield spiceypy, handle
            finally:
                spiceypy.dafcls(handle)
    except spiceypy.exceptions.SpiceyError as error:
        said = " ".join((error.long or error.short or str(error)).split())
        raise InputError(
            f"{prefix}SPICE cannot use the kernel: {said} Check that it is whole and covers "
            "your dates."
        ) from None
