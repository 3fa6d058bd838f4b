"""What an extremal's costates say of its cost on other dates, and the guess for those.

An end that coasts along its track may slide along it. With the costates held, the cost changes by
a quadrature. That is exact to first order, and too low beyond. `docs/optimality.md` derives it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import MASS, TIME, Formulation
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.mission.boundaries.boundary import Boundary
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coasts import coast_about, powered_leg
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.trajectory import Trajectory, swept_angles
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system

# The Moon swings the Earth 13 times in an orbit, and this many steps follow each swing to 0.5 %.
STEPS_PER_ORBIT = 360


def can_slide(end: Boundary) -> bool:
    """Whether a spacecraft at this end stays on its track if it coasts."""
    return end.track.moves and end.fixes_velocity and not end.max_excess_km_s


@dataclass(frozen=True, eq=False)
class Slide:
    """One end of a flight, moved later by each of some days."""

    days: Array
    # The change of the cost, in kg.
    costs: Array
    # The coast through the end: its states and costates side by side, and the angle from the end.
    coast: CubicSpline
    angles: Array

    def cost(self, days: Array | float) -> Array:
        """The change of the cost for any move. It is infinite beyond those that are known."""
        return np.asarray(np.interp(days, self.days, self.costs, left=math.inf, right=math.inf))

    def angle(self, first_day: float, last_day: float) -> float:
        """Return the angle that the coast sweeps between these days from the end."""
        return float(np.diff(np.interp([first_day, last_day], self.days, self.angles))[0])


class Slides:
    """Both ends of an extremal's flight. Each is moved within its bounds, in days."""

    def __init__(
        self,
        leg: Leg,
        flight: Trajectory,
        departure_moves: tuple[float, float],
        arrival_moves: tuple[float, float],
    ) -> None:
        self.choice, self._coast_days = leg.choice, leg.problem.coast_days
        self.departure = _slide(leg, flight, 0, departure_moves)
        self.arrival = _slide(leg, flight, -1, arrival_moves)

    def cost(self, delay_days: Array, days: Array) -> Array:
        """The change of the cost on these dates."""
        later = delay_days - self.choice.delay_days
        return self.departure.cost(later) + self.arrival.cost(later + days - self.choice.days)

    def _added_angle(self, choice: Choice) -> float:
        """Return how much the angle between the forced coasts grows on these dates."""
        first = choice.delay_days - self.choice.delay_days
        last = first + choice.days - self.choice.days
        lead, tail = self._coast_days
        return self.arrival.angle(-tail, last - tail) - self.departure.angle(lead, lead + first)

    def moved(self, guess: CostateGuess, mission: Mission, choice: Choice) -> CostateGuess:
        """The extremal's guess, for a mission on other dates. Its burns stay on theirs."""
        old, lead = self.choice, self._coast_days[0]
        first = choice.delay_days - old.delay_days
        last = first + choice.days - old.days
        leg = powered_leg(
            mission, mission.allowed(replace(choice, phase_days=old.phase_days + last))
        )
        state, costate = np.split(self.departure.coast(first + lead), 2)
        burns = None
        if guess.burns is not None:
            burns = _kept_inside((guess.burns * guess.leg.days - first) / leg.days)
        return replace(
            guess,
            leg=leg,
            angle=guess.angle + self._added_angle(choice),
            state=state,
            costate=costate,
            burns=burns,
            flight=None,
        )


def _kept_inside(edges: Array) -> Array:
    """Burns that reach out of [0, 1] are pushed back in, and joined to any that they then meet."""
    starts, ends = edges.reshape(-1, 2).T.copy()
    lengths = ends - starts
    ends = np.maximum(ends, np.cumsum(lengths))
    starts = np.minimum(ends - lengths, 1 - np.cumsum(lengths[::-1])[::-1])
    pushed = np.column_stack([starts, starts + lengths]).ravel().round(12).clip(0, 1)
    met = np.flatnonzero(np.diff(pushed)[1::2] <= 0) * 2 + 1
    return np.delete(pushed, np.r_[met, met + 1])


def _slide(leg: Leg, flight: Trajectory, row: int, moves: tuple[float, float]) -> Slide:
    """The departure for the first row, and the arrival for the last."""
    assert flight.costates is not None
    mission, choice, (lead, tail) = leg.mission, leg.choice, leg.problem.coast_days
    end, sign, to_engine = (mission.arrival, -1, -tail) if row else (mission.departure, 1, lead)
    step = mission.periods_days[row] / STEPS_PER_ORBIT
    first, last = min(moves[0], 0) + min(to_engine, 0), max(moves[1], 0) + max(to_engine, 0)
    days = step * np.arange(math.floor(first / step) - 1, math.ceil(last / step) + 2, dtype=float)
    day = choice.delay_days + flight.time_days[row]
    flown = coast_about(mission, flight.states[row], flight.costates[row], day, days[[0, -1]])
    assert flown.costates is not None
    coast = CubicSpline(flown.time_days - day, np.hstack([flown.states, flown.costates]))
    states, costates = np.split(coast(days), 2, axis=1)
    angles = swept_angles(states[:, :3])
    if not can_slide(end):
        return Slide(days, np.where(abs(days) < step / 2, 0.0, math.inf), coast, angles)

    model = LegModel(
        Leg(mission, Choice(day + days[0], np.ptp(days)), *states[[0, -1], :MASS]),
        Formulation("cartesian"),
    )
    on_track = np.column_stack([end.track.states(end.day(choice) + days), states[:, MASS]])
    coasting = _rates_and_saving(model, day + days, on_track, costates)[0]
    track_rates = CubicSpline(days, on_track[:, :MASS])(days, 1)
    slopes = sign * np.vecdot(costates[:, :MASS], track_rates - coasting)
    saving = _rates_and_saving(model, day + days, states, costates)[1]
    slopes += sign * np.interp(days + to_engine, days, saving)
    costs = cumulative_trapezoid(slopes, days, initial=0)
    return Slide(days, costs - np.interp(0, days, costs), coast, angles)


def _rates_and_saving(
    model: LegModel, days: Array, states: Array, costates: Array
) -> tuple[Array, Array]:
    """For a day: a coast's change of position and velocity, and by how much the engine lowers H."""
    system, n = model.system, model.system.state_count
    flow, ys = hamiltonian_system(system), np.zeros((len(days), 2 * n))
    ys[:, :7], ys[:, n : n + 7] = states / model.units.state, costates / model.costate_units
    if model.formulation.timed:
        ys[:, TIME], ys[:, TIME + 1] = days / model.units.time_days, model.parameters.duration
    numbers, off = model.numbers(), np.zeros(flow.mode_count)
    (switching,) = for_each_row(system.scheduled(flow.switching), ys, numbers, off)
    best = (switching[:, : flow.mode_count] > 0).astype(float)
    idle, lit = (
        for_each_row(system.scheduled(flow.details), ys, numbers, each)[2] for each in (off, best)
    )
    (rates,) = for_each_row(system.scheduled(flow.rates), ys, numbers, off)
    rates = rates[:, :MASS] * model.units.state[:MASS]
    return rates / model.leg.days, (idle - lit)[:, 0] * model.cost_unit / model.leg.days
