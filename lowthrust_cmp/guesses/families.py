"""A family is the transfers with one revolution count, near some dates. It has one guess."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.dynamics.equations import LONGITUDE
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.guess import Guess
from lowthrust_cmp.guesses.linearised import Estimate, Estimator
from lowthrust_cmp.guesses.shapes import cubic_shape, turns_between_ends
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.frames import has_elements
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.reachability import least_mass_share
from lowthrust_cmp.policy import SearchPolicy

# An estimate spends about this many times the Δv of the cheapest transfer.
_ESTIMATE_WASTE = 1.2
# An estimate that misses its flight time by more than this share has not converged.
_TIME_TOLERANCE = 0.1
# A full burn may take all the mass. This share keeps the greatest acceleration finite.
_LEAST_MASS_SHARE = 0.01


@dataclass(frozen=True)
class Needs:
    """What a family is estimated to need. The zeros stand for nothing being known."""

    delta_v_km_s: float = 0.0
    # The thrust needed over the thrust aboard, and for least time the same for the propellant.
    thrust_ratio: float = 0.0
    propellant_ratio: float = 0.0
    # About the least Δv with the thrust aboard. It is infinite if that is far too little.
    least_delta_v_km_s: float = 0.0
    # The factor by which the first three were raised, since the estimate had not converged.
    inflation: float = 1.0
    # The root mean square of the acceleration, over the engine's at departure.
    rms_throttle: float = 0.0


class Family(ABC):
    """A kind of transfer: its guess, and what it is estimated to need."""

    needs = Needs()
    # The true longitude that it sweeps, by which a neighbouring problem knows it.
    angle: float | None = None
    # Whether shooting is likely to converge from its `costate_guess`.
    is_mild = False

    def __init__(self, leg: Leg, revolutions: int) -> None:
        self.leg, self.revolutions = leg, revolutions

    @abstractmethod
    def guess(self) -> Guess:
        """The start of a direct solve."""

    def costate_guess(self) -> CostateGuess | None:
        """A start for shooting on the energy cost, if it has one."""
        return None


class CubicFamily(Family):
    """A family with no estimate, whose guess is a cubic. It serves where elements are singular."""

    def guess(self) -> Guess:
        """The cubic that sweeps its count, and the angle between the ends."""
        turns = turns_between_ends(self.leg) + self.revolutions
        return Guess(self.leg, self.revolutions, cubic_shape(self.leg, turns))


class FlownFamily(Family):
    """A family with no estimate, whose guess was flown by a steering law."""

    def __init__(self, guess: Guess) -> None:
        super().__init__(guess.leg, guess.revolutions)
        self._guess = guess

    def guess(self) -> Guess:
        """That flight."""
        return self._guess


class LinearisedFamily(Family):
    """A family with a linearised estimate, which is left unfinished above `give_up_km_s`."""

    def __init__(
        self,
        estimator: Estimator,
        revolutions: int,
        policy: SearchPolicy,
        give_up_km_s: float = math.inf,
    ) -> None:
        transfer = estimator.transfer
        super().__init__(transfer.leg, revolutions)
        seconds_left()
        give_up = give_up_km_s / transfer.units.speed_km_s
        self._estimator = estimator
        self._estimate = estimate = estimator.estimate(revolutions, give_up=give_up)
        self.angle = transfer.swept_longitude(revolutions)
        self.needs = _needs(estimator, estimate, policy)
        self.is_mild = (
            self.needs.thrust_ratio < policy.mild_thrust_ratio
            and estimate.delta_v < policy.eased_delta_v
        )
        self._easing = None if estimate.delta_v < policy.mild_delta_v else policy.easing

    def guess(self) -> Guess:
        """The estimate. If it chose a launch or flyby velocity, it is made again for that."""
        estimator, estimate, leg = self._estimator, self._estimate, self.leg
        if (choice := estimator.choice(estimate)) != leg.choice:
            moved = powered_leg(leg.mission, choice)
            if has_elements(moved):
                leg, estimator = moved, Estimator(moved)
                angle = np.ptp(estimate.between_coasts().elements[:, LONGITUDE])
                estimate = estimator.estimate(estimator.transfer.count_nearest(angle))
        return Guess(leg, estimate.revolutions, estimator.trajectory(estimate))

    def costate_guess(self) -> CostateGuess | None:
        """The estimate's multipliers, if it has converged and the ends and forces are plain."""
        mission = self.leg.mission
        if mission.freedoms or mission.third_bodies or self.needs.inflation != 1:
            return None
        assert self.angle is not None
        transfer, path = self._estimator.transfer, self._estimator.path(self._estimate, mapped=True)
        guess = CostateGuess.along(self.leg, self.angle, transfer.to_trajectory(path), 1.0)
        return replace(guess, easing=self._easing, converted=(transfer, path))


def _needs(estimator: Estimator, estimate: Estimate, policy: SearchPolicy) -> Needs:
    transfer = estimator.transfer
    given, speed_km_s = transfer.parameters, transfer.units.speed_km_s
    # ∫|a|² dt at full thrust.
    most_energy = given.thrust**2 * given.duration
    most_energy /= max(least_mass_share(transfer.leg), _LEAST_MASS_SHARE)
    time_error = abs(math.log(estimate.durations.sum() / given.duration))
    inflation = max(time_error / _TIME_TOLERANCE, 1)
    delta_v_km_s = inflation * (estimate.delta_v * speed_km_s)

    problem, propellant_ratio = transfer.problem, 0.0
    if (dry_kg := problem.least_final_mass_kg) and problem.finds_flight_time:
        aboard_km_s = problem.spacecraft.exhaust_speed_km_s * math.log(
            problem.start_mass_kg / dry_kg
        )
        propellant_ratio = delta_v_km_s / _ESTIMATE_WASTE / aboard_km_s

    bound = estimate.least_delta_v(given.thrust, given.exhaust_speed)
    bound /= policy.bound_margin[0] + policy.bound_margin[1] * estimate.delta_v**2
    return Needs(
        delta_v_km_s=delta_v_km_s,
        thrust_ratio=inflation * math.sqrt(estimate.energy / most_energy),
        propellant_ratio=propellant_ratio,
        least_delta_v_km_s=bound * speed_km_s if inflation == 1 else 0,
        inflation=inflation,
        rms_throttle=inflation * math.sqrt(estimate.energy / given.duration) / given.thrust,
    )
