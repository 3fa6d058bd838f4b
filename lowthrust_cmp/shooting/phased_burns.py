"""The switching-time Newton step of `switch_times.py`, where links may part the burns.

The switching function jumps at such a link, so each phase has burns of its own, in its own [0, 1].
"""

from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.phases import Phase
from lowthrust_cmp.shooting import burns
from lowthrust_cmp.shooting.flights import Arrival, FlightBrokeOff, PlannedSwitches
from lowthrust_cmp.shooting.shooter import Effort, Shooter

# A step moves no switch by more of the integrator's longest steps than this.
_MAX_MOVE = 0.5
# Missing burns are looked for once the moves are below the first share of that. After a step below
# the second, the next would be lost in rounding.
_NEAR, _SETTLED = 0.1, 1e-6
# A sign of the switching function is wrong beyond doubt if it is larger than this many times the
# function's error at the switches, plus the integrator's noise.
_DOUBT, _NOISE = 3, 1e-10
_MOST_FLIGHTS = 30


@dataclass(frozen=True, eq=False)
class _ByPhase(PlannedSwitches):
    """Those of each phase, by its first τ."""

    own: dict[float, PlannedSwitches] | None = None

    def within(self, first: float, last: float) -> PlannedSwitches:
        assert self.own is not None
        return self.own[first]


def sharp_from_smooth(
    shooter: Shooter, unknowns: Array, smooth: list[Arrival], smoothing: float, effort: Effort
) -> Array | None:
    """The unknowns of a bang-bang extremal near a smooth one, whose flights are given.

    The shooter's parameters must be those without smoothing.
    """
    phases, edges = shooter.ocp.phases, []
    for phase, arrival in zip(phases, smooth, strict=True):
        times, switching = _switching(phase, arrival)
        throttle = np.clip(switching / (2 * smoothing), 0, 1) * (not phase.coast)
        edges.append(burns.burns_like(times, throttle))
    for _ in range(_MOST_FLIGHTS):
        try:
            here = shooter.linearised(unknowns, effort.integration, _planned(phases, edges))
        except FlightBrokeOff:
            return None
        step = shooter.newton_step(here, shooter.inverse(here))
        advances = here.advances @ np.append(step, 1)
        size = abs(advances).max(initial=0) / (_MAX_MOVE * shooter.ocp.max_step)
        if not np.isfinite(size):
            return None
        if (
            size < _NEAR
            and (mended := _with_missing_arcs(phases, edges, here.arrivals)) is not None
        ):
            edges = mended
            continue
        edges, share = _moved(phases, edges, advances, 1 / max(size, 1))
        unknowns = unknowns + share * here.with_nodes(step)
        if max(size, abs(here.aim).max()) < _SETTLED:
            return unknowns
    return None


def _switching(phase: Phase, arrival: Arrival) -> tuple[Array, Array]:
    times, values = burns.sampled(arrival.log.trace)
    return (times - phase.first) / (phase.last - phase.first), values


def _planned(phases: tuple[Phase, ...], edges: list[Array]) -> PlannedSwitches:
    own = {}
    for phase, each in zip(phases, edges, strict=True):
        local = PlannedSwitches.of(each)
        times = phase.first + (phase.last - phase.first) * local.times
        own[phase.first] = PlannedSwitches(times, local.starts_on)
    return _ByPhase(np.zeros(0), False, own=own)


def _moved(
    phases: tuple[Phase, ...], edges: list[Array], advances: Array, share: float
) -> tuple[list[Array], float]:
    """The edges after this share of their advances, or less if an arc would vanish."""
    moves = []
    for phase, each in zip(phases, edges, strict=True):
        inner = (each > 0) & (each < 1)
        own, advances = np.split(advances, [np.count_nonzero(inner)])
        moves.append(np.zeros_like(each))
        moves[-1][inner] = -own / (phase.last - phase.first)
        share = burns.moved(each, moves[-1], share)[1]
    return [burns.moved(*pair, share)[0] for pair in zip(edges, moves, strict=True)], share


def _with_missing_arcs(
    phases: tuple[Phase, ...], edges: list[Array], arrivals: list[Arrival]
) -> list[Array] | None:
    mended = list(edges)
    for index, (phase, each, arrival) in enumerate(zip(phases, edges, arrivals, strict=True)):
        times, switching = _switching(phase, arrival)
        errors = np.interp(each[(each > 0) & (each < 1)], times, switching)
        doubt = _DOUBT * abs(errors).max(initial=0) + _NOISE
        if (
            not phase.coast
            and (more := burns.with_missing_arc(each, times, switching, doubt)) is not None
        ):
            mended[index] = more
    return None if all(a is b for a, b in zip(mended, edges, strict=True)) else mended
