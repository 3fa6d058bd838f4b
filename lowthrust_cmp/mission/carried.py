"""Typed orbits and OPMs, carried from their epochs under the gravity that the spacecraft feels."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.environments import TwoBodies
from lowthrust_cmp.dynamics.gravity import gravity_field
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.picard import Coast, Singularity
from lowthrust_cmp.ephemeris.small_body import others_than
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.ends import State
from lowthrust_cmp.problem.ephemerides import Ephemerides
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.table import KeyedError
from lowthrust_cmp.problem.tracks import Track


class CarriedEphemerides(Ephemerides):
    """A problem's tracks, in which an orbit that starts from one state feels the problem's gravity.

    So two equal states stay together. `pulling` gives the third bodies that pull the spacecraft.
    """

    def __init__(
        self, problem: Problem, bodies: Mapping[str, Body] | None, pulling: Callable[[], list[str]]
    ) -> None:
        super().__init__(problem, bodies)
        self._pulling = pulling

    def _track(self, name: str, end: State) -> Track:
        conic, problem = super()._track(name, end), self.problem
        if conic.origin is None or not (problem.solar_system.is_perturbed and problem.forces.any):
            return conic
        state, first_day = conic.origin
        if (turns := abs(first_day) / TwoBodies(self.mu).period_days(state)) > MAX_REVOLUTIONS:
            raise KeyedError(
                name,
                f"its epoch is {turns:.4g} orbits from the flight's, past the limit of "
                f"{MAX_REVOLUTIONS} under [forces]. Give its orbit for a nearer date.",
            )
        # Which bodies pull depends on the tracks, so the coast waits until it is needed.
        coast = cache(lambda: self._coast(state, first_day))

        def states(days: Array) -> Array:
            if (own := coast()) is None:
                return conic.states(days)
            try:
                return own.states(days - first_day)
            except Singularity as error:
                raise InputError(
                    f"{name}: under [forces] this orbit falls into a body {error.args[0]:.4g} days "
                    "from its epoch. Check its elements."
                ) from None

        return replace(conic, states=states)

    def _coast(self, state: Array, day: float) -> Coast | None:
        """The coast from a state on this day. None if no force of the problem is gravity."""
        assert self.epoch is not None
        bodies = {name: self.third_body(name).at(day) for name in self._pulling()}
        others = tuple(others_than(state, bodies))
        return _coast_from(_Gravity(self.problem), others, state.tobytes(), self.epoch.days + day)


class _Gravity:
    """A problem, as a key that is equal for all problems whose gravity is the same."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._key = problem.ephemeris, problem.central_body, problem.forces

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Gravity) and self._key == other._key


# The cells of a sweep, and the variants of a problem that a search poses, share their orbits.
@lru_cache(maxsize=16)
def _coast_from(
    gravity: _Gravity, third_bodies: tuple[str, ...], state: bytes, day: float
) -> Coast | None:
    field_on = gravity_field(gravity.problem, list(third_bodies), day)
    return field_on and Coast(np.frombuffer(state), 0.0, gravity.problem.mu_km3_s2, field_on)
