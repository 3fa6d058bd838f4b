"""Many tours at once, each moved downhill on the cost of its legs' estimates.

The unknowns of a leg are the date and the excess velocity at each of its ends. What an encounter
or a bound forbids is allowed at a price, which rises. Levenberg–Marquardt steps lower the sum.
`docs/tours.md` describes it.
"""

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.guesses.tour.bodies import BodyTables
from lowthrust_cmp.guesses.tour.burns import Burn, Ship
from lowthrust_cmp.guesses.tour.leg_estimates import LegEstimates, Reference, end_elements
from lowthrust_cmp.mission.tour.tour import Itinerary

_DIFFERENCE = 1e-6
# A date beyond its bound counts as an impulse of this many circular speeds for each unit of time.
_DATE_PRICE = 3.0
# The damping: at first, and its factors after a good and a poor step.
_FIRST_DAMPING, _EASING, _STIFFENING = 0.05, 0.3, 6.0
# The damping of a date, against that of a velocity.
_DATE_DAMPING = 0.05
# In the solvers' units: the longest step in a date and in a velocity.
_LONGEST_STEPS = 1.0, 0.1
# A step that turns an excess velocity by less than the angle of this cosine is taken on a sphere.
_SMALL_TURN = 0.7


class Relaxation:
    """Tours on their way downhill.

    `unknowns` has the axes: tour, leg, start or end, and then the date and the velocity.
    """

    def __init__(self, bodies: BodyTables, ship: Ship, seeds: Itinerary) -> None:
        self._bodies, self._tour, self._units = bodies, bodies.tour, bodies.units
        self._ship, tour = ship, bodies.tour
        self._free = np.zeros((tour.leg_count, 2, 4), bool)
        self._free[..., 0] = np.ptp(tour.day_ranges, axis=2) > 0
        self._free[..., 1:] = tour.speed_limits[..., None] > 0
        speeds = np.linalg.norm(seeds.excess, axis=-1, keepdims=True) + 1e-300
        excess = seeds.excess * np.minimum(tour.speed_limits[..., None] / speeds, 1)
        self._date_ranges = np.moveaxis(tour.day_ranges, 2, 0) / self._units.time_days
        dates = np.clip(seeds.days / self._units.time_days, *self._date_ranges)
        self.unknowns = np.concatenate([dates[..., None], bodies.to_solver(excess)], axis=-1)
        self._sweeps, self._damping = seeds.sweeps, np.full(len(dates), _FIRST_DAMPING)
        self._references = [Reference.straight(each) for each in seeds.sweeps.T]
        self._references = ship.reweighted(self._legs(self.unknowns)[0])

    @property
    def itineraries(self) -> Itinerary:
        """The tours as they are now."""
        days = self.unknowns[..., 0] * self._units.time_days
        return Itinerary(days, self._bodies.to_user(self.unknowns[..., 1:]), self._sweeps)

    @property
    def burns(self) -> list[Burn]:
        """What each leg asks of the engine."""
        return self._ship.burns(self._legs(self.unknowns)[0])

    @property
    def scores(self) -> Array:
        """What the tours are ranked by: the Δv or, for least time, the greatest thrust ratio.

        The Δv includes the impulses that stand in for what is not allowed, and is made dearer by
        any lack of thrust.
        """
        burns = self.burns
        impulses = sum(np.linalg.norm(each, axis=-1) for each, *_ in self._breaches(self.unknowns))
        ratios = np.max([each.thrust_ratios for each in burns], axis=0)
        delta_v = np.sum([each.delta_v for each in burns], axis=0) + 1e-300
        if self._tour.problem.finds_flight_time:
            return ratios * (1 + impulses / delta_v)
        return (delta_v + impulses) * np.maximum(ratios, 1)

    def keep(self, picked: np.ndarray) -> None:
        """Drop all the tours but these."""
        self.unknowns, self._sweeps = self.unknowns[picked], self._sweeps[picked]
        self._damping = self._damping[picked]
        self._references = [each.rows(picked) for each in self._references]

    def step(self, impulse_time: float) -> None:
        """Take one step of each tour, and then linearise about its estimates with new weights.

        An impulse costs what it would if it were spread over `impulse_time`.
        """
        legs, costs, gradient, hessian = self._derivatives(impulse_time)
        self._sweeps = _sweeps(legs)
        free, step = np.flatnonzero(self._free), np.zeros_like(gradient)
        weights = np.diag(np.where(free % 4 == 0, _DATE_DAMPING, 1.0))
        hessian = hessian[:, free[:, None], free] + self._damping[:, None, None] * weights
        step[:, free] = -np.linalg.solve(hessian, gradient[:, free, None])[..., 0]
        trial = self._moved(step.reshape(self.unknowns.shape))

        tried = self._legs(trial)[0]
        prices = _squares(self._breaches(trial)) / impulse_time
        better = sum(each.cost for each in tried) + prices < costs
        self.unknowns[better], self._sweeps[better] = trial[better], _sweeps(tried)[better]
        self._damping *= np.where(better, _EASING, _STIFFENING)
        self._references = self._ship.reweighted(legs)

    def _moved(self, step: Array) -> Array:
        """Take a step within its limits. Each speed changes as the linear model says it does."""
        lengths = abs(step) / np.repeat(_LONGEST_STEPS, [1, 3])
        trial = self.unknowns + step / np.maximum(lengths.max((1, 2, 3), keepdims=True), 1)
        trial[..., 0] = np.clip(trial[..., 0], *self._date_ranges)
        old, new = self.unknowns[..., 1:], trial[..., 1:]
        cosines = np.vecdot(old, new) / np.sqrt(np.vecdot(old, old) * np.vecdot(new, new) + 1e-300)
        new *= np.where(cosines > _SMALL_TURN, cosines, 1)[..., None]
        return trial

    def _legs(self, unknowns: Array) -> tuple[list[LegEstimates], list[Array]]:
        """Return each leg's estimates, and the Jacobians of its ends' elements by their states."""
        days, legs, jacobians = unknowns[..., 0] * self._units.time_days, [], []
        for leg, reference in enumerate(self._references):
            states = np.stack([self._bodies.states(leg + n, days[:, leg, n]) for n in (0, 1)], 1)
            states[..., 3:] += unknowns[:, leg, :, 1:]
            ends, by_states = end_elements(states, self._sweeps[:, leg])
            legs.append(LegEstimates(ends, np.diff(unknowns[:, leg, :, 0])[:, 0], reference))
            jacobians.append(by_states)
        return legs, jacobians

    def _derivatives(self, impulse_time: float) -> tuple[list[LegEstimates], Array, Array, Array]:
        """Return the legs, and each tour's cost with its gradient and its Gauss–Newton Hessian."""
        (size, count), days = self._sweeps.shape, self.unknowns[..., 0] * self._units.time_days
        gradient, hessian = np.zeros((size, 8 * count)), np.zeros((size, 8 * count, 8 * count))
        legs, jacobians = self._legs(self.unknowns)
        for leg, (estimates, by_states) in enumerate(zip(legs, jacobians, strict=True)):
            chain, own = np.zeros((size, 13, 8)), slice(8 * leg, 8 * leg + 8)
            for end, sign in enumerate((-1, 1)):
                rows, rates = (
                    slice(6 * end, 6 * end + 6),
                    self._bodies.rates(leg + end, days[:, leg, end]),
                )
                chain[:, rows, 4 * end] = np.vecdot(by_states[:, end], rates[:, None])
                chain[:, rows, 4 * end + 1 : 4 * end + 4] = by_states[:, end, :, 3:]
                chain[:, 12, 4 * end] = sign
            slopes, curvatures = estimates.derivatives()
            gradient[:, own] = (slopes[:, None] @ chain)[:, 0]
            hessian[:, own, own] = chain.mT @ curvatures @ chain

        # A breach sees each of a leg's eight unknowns in one leg only, so all legs move at once.
        moves = np.r_[np.zeros((1, 8)), _DIFFERENCE * np.eye(8)].reshape(-1, 1, 1, 2, 4)
        breaches = self._breaches(self.unknowns + moves)
        for values, start_leg, end_leg in breaches:
            slopes = np.moveaxis(values[1:] - values[0], 0, 1) / _DIFFERENCE
            columns = 8 * np.repeat([start_leg, end_leg], 4) + np.arange(8)
            hessian[:, columns[:, None], columns] += 2 / impulse_time * slopes @ slopes.mT
            gradient[:, columns] += 2 / impulse_time * np.vecdot(slopes, values[0][:, None])
        costs = sum(each.cost for each in legs) + _squares(breaches)[0] / impulse_time
        return legs, costs, gradient, hessian

    def _breaches(self, unknowns: Array) -> list[tuple[Array, int, int]]:
        """Return blocks of impulses, each with the leg whose start it sees and that whose end."""
        tour, units = self._tour, self._units
        times, excess = unknowns[..., 0], unknowns[..., 1:] * units.speed_km_s

        def outside(span: Array, days: Array | tuple[float, float]) -> Array:
            least, most = np.divide(days, units.time_days)
            return _DATE_PRICE * (span - np.clip(span, least, most))

        blocks = [
            (outside(np.diff(times[..., leg, :]), days), leg, leg)
            for leg, days in enumerate(tour.leg_days)
        ]
        for leg, waypoint in enumerate(tour.waypoints):
            lacking = waypoint.lacking(excess[..., leg, 1, :], excess[..., leg + 1, 0, :])
            stay = outside(times[..., leg + 1, :1] - times[..., leg, 1:], tour.stay_days[leg])
            blocks.append((np.concatenate([lacking / units.speed_km_s, stay], -1), leg + 1, leg))
        speeds = np.linalg.norm(excess[..., [0, -1], [0, 1], :], axis=-1)
        beyond = np.maximum(speeds - tour.speed_limits[[0, -1], [0, 1]], 0) / units.speed_km_s
        flight = outside(times[..., -1, 1:] - times[..., 0, :1], tour.flight_days)
        return [*blocks, (np.concatenate([beyond, flight], axis=-1), 0, tour.leg_count - 1)]


def _sweeps(legs: list[LegEstimates]) -> Array:
    return np.column_stack([np.diff(each.ends[..., 5]) for each in legs])


def _squares(blocks: list[tuple[Array, int, int]]) -> Array:
    return np.sum([np.vecdot(values, values) for values, *_ in blocks], axis=0)
