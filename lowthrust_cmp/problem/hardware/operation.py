"""The ways in which thrusters can be run, for each range of the power that there is.

Only a corner of the upper hull of flow and thrust can minimise the Hamiltonian, so no other way is
kept. `docs/hardware.md` derives it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyval

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.problem.hardware.thruster import SAMPLES, Level, SolarArray, Thruster
from lowthrust_cmp.problem.sizes import require_few_power_steps

# Figures that agree to this share are one.
_SAME = 1e-9
# Where polynomials run, the hull is found at so many powers in each band.
_HULLS = 33


@dataclass(frozen=True)
class Setting:
    """So many thrusters at one level. With no level, they share all the power that they can."""

    count: int
    level: Level | None = None


@dataclass(frozen=True)
class Band:
    """The settings that can be best from this power up to the next band's, the strongest first."""

    least_w: float
    settings: tuple[Setting, ...]


@dataclass(frozen=True)
class Operation:
    """The bands, in order of power. Below the first, the engine is off."""

    bands: tuple[Band, ...]
    # The power, if it never changes. Then there is one band at most.
    steady_w: float | None
    # The most that any setting gives, in mN and mg/s.
    peak_thrust_mn: float
    peak_flow_mg_s: float

    @property
    def settings(self) -> list[Setting]:
        """Each setting once."""
        return list(dict.fromkeys(each for band in self.bands for each in band.settings))


@lru_cache
def operation_of(thruster: Thruster, array: SolarArray | None) -> Operation:
    """That of thrusters on this array, or on their own `power_w`, or with all that they need."""
    counts = range(1, thruster.count + 1)
    levels: list[Level | None] = [*thruster.usable_levels] or [None]
    needs = {
        Setting(count, level): count * (level.power_w if level else thruster.min_power_w or 0)
        for count in counts
        for level in levels
    }
    supplies = _supplies(thruster, array, max(needs.values()))
    least, most = supplies.min(), supplies.max()
    steps = sorted({float(f"{need:.9g}") for need in needs.values() if need <= most * (1 + _SAME)})
    require_few_power_steps(sum(least < need <= most for need in needs.values()))
    bands: list[Band] = []
    for first, last in pairwise([*steps, math.inf]):
        if last <= least * (1 + _SAME):
            continue
        usable = [each for each, need in needs.items() if need <= first * (1 + 10 * _SAME)]
        powers = np.linspace(max(first, least), min(last, most), 1 if thruster.levels else _HULLS)
        settings = _best(thruster, usable, powers)
        if not bands or settings != bands[-1].settings:
            bands.append(Band(first if first > least * (1 + _SAME) else 0.0, settings))
    peaks = [np.zeros(2)] + [
        _output(thruster, each, np.maximum(supplies, band.least_w)).max(axis=1)
        for band in bands
        for each in band.settings
    ]
    thrust, flow = np.max(peaks, axis=0).tolist()
    return Operation(tuple(bands), float(most) if least == most else None, thrust, flow)


def spare_kw(array: SolarArray, distance_au: float) -> float:
    """What a new array leaves for the thrusters at this distance from the Sun."""
    return array.power_kw / distance_au**array.distance_exponent - array.bus_kw


def _supplies(thruster: Thruster, array: SolarArray | None, most_needed_w: float) -> Array:
    """Samples of all the powers that there may be, as far as they can be used."""
    if thruster.power_w is not None:
        assert thruster.range_au is not None
        return polyval(np.linspace(*thruster.range_au, SAMPLES), thruster.power_w).astype(float)
    most = most_needed_w if thruster.levels else thruster.count * (thruster.max_power_w or 0)
    if array is None:
        return np.array([most])
    if not array.distance_exponent:
        most = 1e3 * spare_kw(array, 1.0)
    elif thruster.range_au is not None and thruster.range_au[0] > 0:
        most = min(most, 1e3 * spare_kw(array, thruster.range_au[0]))
    varies = array.distance_exponent or array.decay_per_year
    return np.linspace(0, most, SAMPLES) if varies else np.array([most])


def _output(thruster: Thruster, setting: Setting, powers: Array) -> Array:
    """A row of thrusts and a row of flows."""
    if (level := setting.level) is None:
        return setting.count * np.array(thruster.output(powers / setting.count))
    return setting.count * np.outer([level.thrust_mn, level.flow_mg_s], np.ones(len(powers)))


def _best(thruster: Thruster, settings: list[Setting], powers: Array) -> tuple[Setting, ...]:
    if len(settings) == 1:
        return tuple(settings)
    outputs = np.array([_output(thruster, each, powers) for each in settings])
    kept = {index for points in np.moveaxis(outputs, 2, 0) for index in _hull(*points.T)}
    return tuple(settings[i] for i in sorted(kept, key=lambda i: -outputs[i, 0].mean()))


def _hull(thrusts: Array, flows: Array) -> list[int]:
    """The corners from rest on: each adds the most thrust for its added flow."""
    corners, thrust, flow = [], 0.0, 0.0
    while (stronger := np.flatnonzero(thrusts > thrust * (1 + _SAME))).size:
        costs = (flows[stronger] - flow) / (thrusts[stronger] - thrust)
        cheapest = stronger[costs <= costs.min() + _SAME * abs(costs.min())]
        corners.append(int(cheapest[thrusts[cheapest].argmax()]))
        thrust, flow = thrusts[corners[-1]], flows[corners[-1]]
    return corners
