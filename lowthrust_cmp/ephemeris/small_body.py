"""An asteroid or a comet that moves under the Sun, with relativity, the planets and the Moon."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris import de440
from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.constants import (
    LIGHT_KM_S,
    MU_KM3_S2,
    NAIF_NUMBERS,
    SYSTEM_MU_KM3_S2,
)
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.picard import Coast, Field, Piece, Singularity
from lowthrust_cmp.ephemeris.segmented import SegmentedBody
from lowthrust_cmp.ephemeris.tabulated import TabulatedBody
from lowthrust_cmp.errors import InputError

# The bodies that pull, with the Sun first. DE440 has a planet and its moons as one.
_NAMES = list(NAIF_NUMBERS)
_NUMBERS = [
    n if n in (de440.SUN, de440.EARTH, de440.MOON) else n // 100 for n in NAIF_NUMBERS.values()
]
_MUS = np.array([SYSTEM_MU_KM3_S2[name] for name in _NAMES])
# Elements of a planet put it this near the planet, as shares of its distance and speed.
_SAME_PLACE, _SAME_VELOCITY = 0.002, 0.01
# A state this near to the centre of one of these bodies is that body's own, and DE440 has the rest.
_TWINS, _TWIN_KM = [*_NUMBERS, de440.EARTH_AND_MOON], 1000.0


@dataclass(frozen=True, eq=False)
class SmallBody(Body):
    """A body that is integrated in DE440 from its heliocentric `state` at `epoch_days`."""

    name: str
    epoch_days: float
    state: Array
    span_days: tuple[float, float] = field(default=de440.SPAN_DAYS, repr=False)
    advice = 'Choose dates in that span, or set ephemeris = "analytic".'

    def _states(self, days: Array) -> Array:
        if self._twin is not None:
            return de440.from_sun(self._twin, days)
        try:
            return self._coast.states(days) - de440.from_barycentre(de440.SUN, days)
        except Singularity as error:
            raise InputError(
                f"{self.name} runs into the Sun or a planet around {Epoch(error.args[0])}. "
                "Check its elements, or choose dates before that."
            ) from None

    @cached_property
    def _twin(self) -> int | None:
        """The NAIF number of the body of DE440 that this is, if its file is of a planet."""
        apart_km = np.linalg.norm((_bodies_on(self.epoch_days) - self.state)[:, :3], axis=1)
        return _TWINS[apart_km.argmin()] if apart_km.min() < _TWIN_KM else None

    @cached_property
    def _coast(self) -> Coast:
        """Its motion about the barycentre, which is smoother than that about the shaken Sun."""
        sun = de440.from_barycentre(de440.SUN, np.array([self.epoch_days]))[0]
        return Coast(self.state + sun, self.epoch_days, MU_KM3_S2["sun"], self._field_on)

    @cached_property
    def _rows(self) -> list[int]:
        """The indices of the bodies whose pull it feels."""
        states = dict(zip(_NAMES, _bodies_on(self.epoch_days), strict=False))
        return [_NAMES.index(name) for name in others_than(self.state, states)]

    def _field_on(self, piece: Piece) -> Field:
        positions_of_all, sun_velocities = _bodies_at_nodes(piece)
        bodies, mus = positions_of_all[:, self._rows], _MUS[self._rows]

        def newtonian(positions: Array) -> Array:
            offsets = bodies - positions[:, None]
            squares = np.einsum("ibn,ibn->bn", offsets, offsets)
            return mus @ (offsets / (squares * np.sqrt(squares)))

        def relativistic(positions: Array, velocities: Array) -> Array:
            """Schwarzschild's term for the Sun (IERS Conventions 2010, Eq. 10.12, β = γ = 1)."""
            r, v, mu = positions - bodies[:, 0], velocities - sun_velocities, MU_KM3_S2["sun"]
            distance = np.sqrt((r * r).sum(axis=0))
            outward, onward = 4 * mu / distance - (v * v).sum(axis=0), 4 * (r * v).sum(axis=0)
            return mu / LIGHT_KM_S**2 / distance**3 * (outward * r + onward * v)

        return Field(newtonian, relativistic)


def is_same(state: Array, planet: Array) -> bool:
    """Whether a heliocentric state is that of this planet, as far as a theory knows it."""
    own, its = state.tolist(), planet.tolist()
    is_there = math.dist(own[:3], its[:3]) < _SAME_PLACE * math.hypot(*its[:3])
    return is_there and math.dist(own[3:], its[3:]) < _SAME_VELOCITY * math.hypot(*its[3:])


def others_than(state: Array, bodies: Mapping[str, Array]) -> list[str]:
    """Name those of these bodies that can pull an orbit through `state`.

    A planet's orbit, as a book or a theory gives it, passes too near that planet to feel it. The
    Earth's does not feel the Moon either.
    """
    own = {name for name, each in bodies.items() if is_same(state, each)}
    return [name for name in bodies if name not in own and (name != "moon" or "earth" not in own)]


@lru_cache(maxsize=64)
def _bodies_on(day: float) -> Array:
    """The heliocentric state of each of `_TWINS`. A catalogue's bodies share their epoch."""
    return np.concatenate([de440.from_sun(number, np.array([day])) for number in _TWINS])


@lru_cache(maxsize=2048)
def _bodies_at_nodes(piece: Piece) -> tuple[Array, Array]:
    """The barycentric positions by axis, body and node, and the Sun's velocities by axis and node.

    Pieces lie on one grid of dates, so all the bodies of a catalogue share this work.
    """
    days = np.clip(piece.days, *de440.KERNEL_SPAN_DAYS)
    states = np.array([de440.from_barycentre(number, days) for number in _NUMBERS])
    return states[..., :3].transpose(2, 0, 1).copy(), states[0, :, 3:].T.copy()


def under_the_planets(body: Body) -> Body:
    """Replace the two-body orbit that carries a file's body from a known state by an integration.

    A conic by definition, an orbit with no epoch and one dated outside DE440 stay as they are.
    """
    first, last = de440.SPAN_DAYS
    if isinstance(body, KeplerBody) and body.is_osculating:
        epoch = body.two_body_epoch(body.epoch_days)
        if first <= epoch <= last:
            return SmallBody(body.name, epoch, body.states([epoch])[0])
    if isinstance(body, TabulatedBody) and body.goes_on:
        start, stop = body.days[[0, -1]].tolist()
        if first <= start and stop <= last:
            before = SmallBody(body.name, start, body.states([start])[0], (first, start))
            after = SmallBody(body.name, stop, body.states([stop])[0], (stop, last))
            table = replace(body, span_days=(start, stop))
            return SegmentedBody(body.name, (before, after, table), de440.SPAN_DAYS)
    return body
