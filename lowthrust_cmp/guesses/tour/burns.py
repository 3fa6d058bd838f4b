"""What a tour's estimates ask of its engine, and the weights that make them spare propellant.

`docs/tours.md` derives the weights.
"""

import math
from typing import NamedTuple

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import Formulation
from lowthrust_cmp.guesses.tour.leg_estimates import LegEstimates, Reference, running_sums
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.mission.tour.tour import Tour

# The engine is tabulated at these distances, in units of the departure's.
_DISTANCES = np.geomspace(0.05, 20, 120)
# Where it is off, it is taken to have this share of its thrust, which keeps every estimate finite.
_LEAST_THRUST = 0.03
# A sail pushes along its track with at most 0.38 of its force when it faces the Sun, and steering
# costs it some more. So it is guessed as an engine of this share.
_SAIL_SHARE = 0.3
# The least share of the mass, which keeps a wild estimate from looking easy.
_LEAST_MASS = 0.2
# At full throttle, more acceleration is dearer by this share than on a coast. The surcharge grows
# with the square of the throttle, and stands for the limit on the thrust.
_SURCHARGE = 0.2
# A coast keeps the weight of this share of the mean acceleration, so that a burn can open there.
_LEAST_SHARE = 0.03


class Burn(NamedTuple):
    """One leg of many tours, with the estimate's acceleration beside what the engine can give."""

    estimates: LegEstimates
    # The masses at the start, at each Gauss point and at the end.
    masses: Array
    # At each Gauss point: the greatest acceleration, and the nominal exhaust speed over its own.
    limits: Array
    prices: Array

    @property
    def thrust_ratios(self) -> Array:
        """By duality, no thrust less than this times the engine's does what the estimate does."""
        sizes, durations = self.estimates.sizes, self.estimates.durations
        primers = sizes / self.estimates.reference.weights * durations
        return np.vecdot(primers, sizes) / (np.vecdot(primers, self.limits) + 1e-300)

    @property
    def delta_v(self) -> Array:
        """The Δv that would burn as much propellant at the nominal exhaust speed."""
        return np.vecdot(self.prices * self.estimates.sizes, self.estimates.durations)


class Ship:
    """A tour's spacecraft in the solvers' units, with its engine as a table over the distance."""

    def __init__(self, tour: Tour) -> None:
        model, craft = LegModel(tour.whole, Formulation("cartesian")), tour.problem.spacecraft
        units, nominal = model.units, model.parameters
        thrusts, speeds, _ = model.engine_at(_DISTANCES * units.length_km).T
        self._thrusts = np.maximum(thrusts / units.force_n, _LEAST_THRUST * nominal.thrust)
        self._prices = craft.exhaust_speed_km_s / np.where(
            thrusts > 0, speeds, craft.exhaust_speed_km_s
        )
        self._exhaust_speed = nominal.exhaust_speed
        if craft.sail is not None:
            self._exhaust_speed, self._thrusts = math.inf, _SAIL_SHARE * self._thrusts
        self._mass_changes = np.r_[0, tour.mass_changes_kg] / units.mass_kg
        self._least_mass = max((craft.dry_mass_kg or 0) / units.mass_kg, _LEAST_MASS)
        self._spares_propellant = model.objective.keeps_most_mass

    def burns(self, legs: list[LegEstimates]) -> list[Burn]:
        """Follow the mass and the engine through the estimates of each leg in turn."""
        burns, mass = [], np.ones(len(legs[0].ends))
        for estimates, change in zip(legs, self._mass_changes, strict=True):
            log_p, f, g, _, _, longitude = np.moveaxis(estimates.elements, 2, 0)
            nearness = 1 + f * np.cos(longitude) + g * np.sin(longitude)
            distances = np.exp(log_p) / np.maximum(nearness, 1 / _DISTANCES[-1])
            thrusts, prices = (
                np.interp(distances, _DISTANCES, each) for each in (self._thrusts, self._prices)
            )
            spent = running(prices * estimates.sizes * estimates.durations) / self._exhaust_speed
            # An estimate that needs more thrust than there is must not profit by burning more.
            most_burnt = running(prices * thrusts * estimates.durations / estimates.doubt[:, None])
            first = (mass + change)[:, None]
            masses = np.maximum(first * np.exp(-spent), first - most_burnt / self._exhaust_speed)
            masses = np.maximum(masses, self._least_mass)
            burns.append(Burn(estimates, masses, thrusts / masses[:, 1:-1], prices))
            mass = masses[:, -1]
        return burns

    def reweighted(self, legs: list[LegEstimates]) -> list[Reference]:
        """Return references about the legs' optima, whose cost touches the ship's own there.

        That cost is ∫φ(|a|) dt. For least fuel, φ is the propellant with a surcharge near full
        thrust. For any other objective it is |a|² over the greatest acceleration. It is scaled so
        that each tour's mean weight is 1.
        """
        time = np.sum([each.durations.sum(axis=1) for each in legs], axis=0)
        delta_v = np.sum([each.delta_v for each in legs], axis=0)
        least = (_LEAST_SHARE * delta_v / time + 1e-12)[:, None]
        references, total = [], np.zeros(len(least))
        for estimates, _, limits, prices in self.burns(legs):
            sizes = np.maximum(estimates.sizes, least)
            throttles = sizes / limits
            if self._spares_propellant:
                surcharges = _SURCHARGE * throttles**2
                slopes, costs = prices + surcharges, sizes * (prices + surcharges / 3)
            else:
                slopes, costs = throttles, sizes * throttles / 2
            weights, charges = sizes / slopes, 2 * costs - sizes * slopes
            references.append(Reference(estimates.next_bulges, weights, charges))
            total += np.vecdot(weights, estimates.durations)
        mean = (total / time)[:, None]
        return [Reference(bulges, w / mean, c * mean) for bulges, w, c in references]


def running(weighted: Array) -> Array:
    """Integrate rows of weighted values up to the start, each Gauss point and the end."""
    inner = weighted @ running_sums(weighted.shape[1]).T
    return np.maximum.accumulate(np.c_[0 * inner[:, 0], inner, weighted.sum(axis=1)], axis=1)
