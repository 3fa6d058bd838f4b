"""The linearised estimate: a rough transfer for one revolution count, in a few milliseconds.

It minimises ∫|acceleration|² dt with no thrust limit, by Gauss–Newton steps in equinoctial
elements over the true longitude. Five elements and the flight time are the constraints, so each
step is a 6 by 6 linear solve. `docs/method.md` derives it, with the symbols that the comments use.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dposv

from lowthrust_cmp.arrays import Array, cross, plain
from lowthrust_cmp.dynamics.coordinates import equinoctial
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, Formulation
from lowthrust_cmp.kernels.compiled import Lone, Recipe, compiled
from lowthrust_cmp.kernels.kernel import KernelCall
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.leg import Leg, whole_leg
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.ocp.path import Path

# The midpoint rule on so many steps errs by less than the missing thrust limit does.
_STEPS_PER_TURN = 20
_MAX_ITERATIONS = 12
# An iteration changes an element by at most the first, and the last one by less than the second.
_LONGEST_CHANGE, _SETTLED_CHANGE = 0.25, 5e-3
# After k iterations the Δv can still fall, but not by a factor of 1 + this / k.
_EARLY_FALL = 4
# Newton steps that bring the launch's speed to its limit.
_LAUNCH_ITERATIONS = 4
# The least price of a launch. It keeps the estimate above zero where the launch alone would arrive.
_LEAST_LAUNCH_PRICE = 1e-3
# Inner orbits keep w = p / r above 1 less this, and only one more eccentric than the second can't.
_MOST_DROP, _SAFE_ECCENTRICITY = 0.95, 0.6
# The thrust is taken to be too little for a count only if it falls short by more than this factor.
_SHORTFALL = 1.1
# A Gramian whose factor has pivots this far apart is singular to rounding.
_SINGULAR = 1e-6
# Least shares of the mass, which keep a wild estimate finite: in a guess, and in a bound.
_LEAST_MASS_IN_GUESS, _LEAST_MASS_IN_BOUND = 0.1, 0.01


@dataclass(frozen=True, eq=False)
class Estimate:
    """The optimum of the linearised transfer, in canonical units.

    `elements` are at the ends of the steps, and the other arrays at their middles.
    """

    revolutions: int
    elements: Array
    # How long the engine may run in each step. Within a forced coast that is zero.
    durations: Array
    accelerations: Array
    # What the launcher gives, along the thrust axes.
    launch: Array
    # The multipliers of the five slow elements and of the time, at the end.
    final_multipliers: Array
    # b: how the flight time answers to a change of the elements from each step on.
    time_slopes: Array

    def between_coasts(self) -> "Estimate":
        """Return the estimate without the steps that lie wholly within a forced coast."""
        first, last = np.flatnonzero(self.durations)[[0, -1]]
        return replace(
            self,
            elements=self.elements[first : last + 2],
            durations=self.durations[first : last + 1],
            accelerations=self.accelerations[first : last + 1],
            time_slopes=self.time_slopes[first : last + 1],
        )

    @property
    def multipliers(self) -> Array:
        """The multipliers at each step, which are the costates but for a factor.

        The acceleration is Gᵀ times the first five.
        """
        multipliers = self.final_multipliers[None].repeat(len(self.durations), axis=0)
        multipliers[:, :LONGITUDE] += self.final_multipliers[-1] * self.time_slopes
        return multipliers

    @cached_property
    def delta_v(self) -> float:
        """∫|a| dt."""
        return float(np.sqrt(np.vecdot(self.accelerations, self.accelerations)) @ self.durations)

    @cached_property
    def energy(self) -> float:
        """∫|a|² dt."""
        return float(np.vecdot(self.accelerations, self.accelerations) @ self.durations)

    def least_delta_v(self, thrust: float, exhaust_speed: float) -> float:
        """A dual bound: full thrust where the primer is longest, until it has done as much."""
        primer = np.linalg.norm(self.accelerations, axis=1)
        masses = np.exp(-np.cumsum(primer * self.durations) / exhaust_speed)
        order = np.argsort(-primer)
        gains = (thrust / np.maximum(masses, _LEAST_MASS_IN_BOUND) * self.durations)[order]
        done = np.cumsum(gains * primer[order])
        if self.energy > _SHORTFALL * done[-1]:
            return math.inf
        return float(np.interp(self.energy, np.r_[0, done], np.r_[0, np.cumsum(gains)]))


class Estimator:
    """Estimates for one leg. With `free_ends` it chooses the launch and flyby velocities too.

    Such a velocity moves the far end of a forced coast that lies next to it. The estimate then
    runs from the departure to the arrival, with the engine off in the coasts.
    """

    def __init__(self, leg: Leg, free_ends: bool = False) -> None:
        self.transfer = Transfer(leg, Formulation())
        launch_km_s = leg.mission.departure.max_excess_km_s if free_ends else 0.0
        self._launch = launch_km_s / self.transfer.units.speed_km_s
        self._is_flyby = free_ends and not leg.mission.arrival.fixes_velocity
        # The stretch that is estimated, the shares of its time between which the engine may run,
        # and the angle that its coasts sweep.
        self._stretch, self._powered, self._coast_angle = self.transfer, None, 0.0
        if (self._launch and leg.lead_days) or (self._is_flyby and leg.tail_days):
            whole, own = whole_leg(leg.mission, leg.choice), self.transfer
            self._stretch = Transfer(whole, Formulation(), own.units, own.axes)
            self._powered = leg.lead_days / whole.days, 1 - leg.tail_days / whole.days
            self._coast_angle = math.tau * sum(leg.coast_turns)

    def natural_days(self, revolutions: int) -> float:
        """How long the cheapest transfer takes if its time is free."""
        estimate = self.estimate(revolutions, on_time=False)
        return float(estimate.durations.sum() * self.transfer.units.time_days)

    def estimate(
        self, revolutions: int, on_time: bool = True, give_up: float = math.inf
    ) -> Estimate:
        """The estimate for a count, left unfinished if its Δv looks to be above `give_up`."""
        stretch, count = self._stretch, revolutions
        if self._powered:
            count = stretch.count_nearest(self.transfer.swept_longitude(count) + self._coast_angle)
        start, target = stretch.start[:MASS], stretch.target(count)
        angle = max(stretch.swept_longitude(count), 1e-6)
        steps = _STEPS_PER_TURN * (1 + math.ceil(angle / math.tau))
        elements = np.linspace(start, target, steps + 1)
        _keep_bound(elements)
        conditions = self._conditions(target)
        conditions = conditions if on_time else conditions[:-1]
        call = KernelCall(compiled(_RECIPE, Lone("equinoctial"))[0], np.zeros((steps, 6)))
        for done in range(1, _MAX_ITERATIONS + 1):
            np.divide(elements[1:] + elements[:-1], 2, out=call.inputs[0])
            call.run()
            slow, *rest = self._step(elements, call, angle / steps, target, conditions)
            estimate = Estimate(revolutions, elements, *rest)
            change = slow - elements[:, :LONGITUDE]
            sizes = abs(change)
            sizes[:, 0] /= abs(elements[:, 0])
            size = sizes.max().item()
            elements[:, :LONGITUDE] += change * min(1, _LONGEST_CHANGE / (size + 1e-12))
            _keep_bound(elements)
            is_too_dear = done > 1 and estimate.delta_v > give_up * (1 + _EARLY_FALL / done)
            if size < _SETTLED_CHANGE or is_too_dear:
                break
        return estimate

    def _conditions(self, target: Array) -> Array:
        """The rows C that combine the slow elements and the time. A flyby fixes only the place."""
        if not self._is_flyby:
            return np.eye(6)
        cos, sin = math.cos(target[LONGITUDE]), math.sin(target[LONGITUDE])
        radius = target[0] / (1 + target[1] * cos + target[2] * sin)
        in_radius, in_height = [1, -radius * cos, -radius * sin, 0, 0, 0], [0, 0, 0, sin, -cos, 0]
        return np.array([in_radius, in_height, np.eye(6)[-1]])

    def _step(
        self, elements: Array, call: KernelCall, angle: float, target: Array, conditions: Array
    ) -> tuple[Array, ...]:
        """The five slow elements of the linearised optimum, and the rest of its `Estimate`."""
        (middles,), (gains, paces, pace_slopes) = call.inputs, call.outputs
        # Gᵀ of each step.
        gains, durations = gains.reshape(-1, 3, 5), angle * paces[:, 0]
        slopes = angle * pace_slopes
        time_slopes = slopes[::-1].cumsum(axis=0)[::-1] - slopes / 2
        # Eᵀ: what an acceleration in each step does to the conditions. d: what they lack.
        effects = np.concatenate([gains, gains @ time_slopes[..., None]], axis=2)
        effects = effects.reshape(-1, 6).dot(conditions.T)
        coasting_time = durations.sum() + np.vdot(slopes, (elements[0] - middles)[:, :LONGITUDE])
        lacking = target - elements[0]
        lacking[-1] = self._stretch.parameters.duration - coasting_time
        lacking = conditions.dot(lacking)
        if self._powered:
            edges = np.r_[0, durations.cumsum()]
            durations = np.diff(edges.clip(*np.multiply(self._powered, edges[-1])))
        gramian, first = (effects.T * durations.repeat(3)).dot(effects), effects[:3]
        launch = (
            _best_launch(gramian, first, lacking, self._launch) if self._launch else np.zeros(3)
        )
        of_conditions = _solved(gramian, lacking - launch.dot(first))
        accelerations = effects.dot(of_conditions).reshape(-1, 3)

        gained = durations[:, None] * accelerations
        gained[0] += launch
        changes = (gained[:, None] @ gains)[:, 0]
        slow = np.concatenate([elements[:1, :LONGITUDE], changes]).cumsum(axis=0)
        if not self._is_flyby:
            slow[-1] = elements[-1, :LONGITUDE]
        return slow, durations, accelerations, launch, of_conditions.dot(conditions), time_slopes

    def choice(self, estimate: Estimate) -> Choice:
        """The leg's own, with the velocities that the estimate chose."""
        leg = self.transfer.leg
        if not (self._launch or self._is_flyby):
            return leg.choice
        position, velocity = np.split(leg.mission.departure.track.at(leg.choice.delay_days), 2)
        radial, normal = (v / np.linalg.norm(v) for v in (position, cross(position, velocity)))
        launch = estimate.launch @ [radial, cross(normal, radial), normal]
        passing = self.transfer.in_user_terms(np.r_[estimate.elements[-1], 1], np.zeros(7))[0]
        excess, flyby = plain(launch * self.transfer.units.speed_km_s), plain(passing[3:MASS])
        return leg.mission.allowed(leg.choice.replace(excess_km_s=excess, flyby_km_s=flyby))

    def trajectory(self, estimate: Estimate) -> Trajectory:
        """The estimate as a flight."""
        return self.transfer.to_trajectory(self.path(estimate, mapped=False))

    def path(self, estimate: Estimate, mapped: bool) -> Path:
        """Return the estimate in a solver's terms, with its thrust cut to what the engine has.

        If `mapped`, its multipliers come along as costates of the energy problem.
        """
        transfer, estimate = self.transfer, estimate.between_coasts()
        thrust, exhaust_speed = transfer.parameters.thrust, transfer.parameters.exhaust_speed
        gained = np.linalg.norm(estimate.accelerations, axis=1) * estimate.durations
        mass = np.maximum(
            np.exp(-np.r_[0, np.cumsum(gained)] / exhaust_speed), _LEAST_MASS_IN_GUESS
        )
        controls = transfer.encode(_at_edges(estimate.accelerations) * mass[:, None] / thrust)
        costates = _costates(estimate, mass, thrust * exhaust_speed) if mapped else None
        times = np.r_[0, np.cumsum(estimate.durations)]
        times, columns = times / times[-1], [estimate.elements, mass]
        if transfer.formulation.timed:
            first, span = transfer.time_states
            columns += [first + times * span, np.full_like(times, span)]
        return Path(times, np.column_stack(columns), controls, costates)


def _at_edges(values: Array) -> Array:
    padded = np.concatenate([values[:1], values, values[-1:]])
    return (padded[1:] + padded[:-1]) / 2


def _costates(estimate: Estimate, masses: Array, thrust_times_speed: float) -> Array:
    """The energy cost is κ |a|², with κ = m² / (T c) at a mean mass. So λ is −2 κ times ours.

    The longitude's costate is minus the Hamiltonian by longitude.
    """
    squares = (estimate.accelerations**2).sum(axis=1)
    mass = np.average(masses[1:], weights=squares * estimate.durations + 1e-300)
    costates = -2 * mass**2 / thrust_times_speed * estimate.multipliers
    running_cost = mass**2 / thrust_times_speed * squares
    paces = estimate.durations / np.diff(estimate.elements[:, LONGITUDE])
    costates[:, LONGITUDE] = paces * (running_cost - costates[:, LONGITUDE])
    cost_to_go = np.r_[np.cumsum((running_cost * estimate.durations)[::-1])[::-1], 0]
    return np.column_stack([_at_edges(costates), 2 * cost_to_go / mass])


def _keep_bound(elements: Array) -> None:
    """Round off inner orbits that would pass through infinity: w = p / r must stay positive."""
    if abs(elements[:, 1:3]).max() < _SAFE_ECCENTRICITY:
        return
    cos, sin = np.cos(elements[:, LONGITUDE]), np.sin(elements[:, LONGITUDE])
    drop = -(elements[:, 1] * cos + elements[:, 2] * sin)
    limit = max(_MOST_DROP, drop[0], drop[-1])
    elements[:, 1:3] *= (limit / np.maximum(drop, limit))[:, None]


def _best_launch(gramian: Array, effects: Array, lacking: Array, limit: float) -> Array:
    """Return the impulse, no longer than `limit`, that leaves the engine the least energy to spend.

    `effects` is what the impulse does to the conditions. This is a trust-region problem, so
    Newton's method on the reciprocal of the impulse's length finds the price of its limit.
    """
    answers = _solved(gramian, effects.T)
    curvatures, axes = np.linalg.eigh(effects.dot(answers))
    slopes, price = lacking.dot(answers).dot(axes), _LEAST_LAUNCH_PRICE
    for _ in range(_LAUNCH_ITERATIONS):
        impulse = slopes / (curvatures + price)
        if not (length := math.hypot(*impulse)) > limit:
            break
        price += (length / limit - 1) * length**2 / impulse.dot(impulse / (curvatures + price))
    return axes.dot(slopes / (curvatures + price))


def _solved(gramian: Array, lacking: Array) -> Array:
    """Solve by Cholesky's method, or in least squares if the Gramian is singular."""
    factor, solution, failure = dposv(gramian, lacking)
    pivots = factor.diagonal().tolist()
    if failure or min(pivots) < _SINGULAR * max(pivots):
        solution = np.linalg.lstsq(gramian, lacking)[0]
    return solution


def _at_one_step(_: Lone) -> list[Source]:
    """The gain G of the slow elements, the time for each radian, and that time's gradient."""
    orbit = ca.SX.sym("orbit", 6)
    pace = 1 / equinoctial.drift(orbit, 1)[LONGITUDE]
    outputs = [equinoctial.gain(orbit, 1)[:5, :], pace, ca.gradient(pace, orbit)[:5]]
    return [Source(ca.Function("linearisation", [orbit], [*map(ca.densify, ca.cse(outputs))]))]


_RECIPE = Recipe("estimate", _at_one_step)
