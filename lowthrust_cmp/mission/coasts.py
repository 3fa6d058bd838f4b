"""Flying the forced coasts, to find the leg between them and to give the solvers a guess."""

import math
from functools import lru_cache

import numpy as np
from scipy.integrate import solve_ivp

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.dynamics.equations import MASS, Formulation
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coast_phases import LEAD
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.trajectory import Trajectory, rows_of, swept_angles
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.problem.schema import Problem

# The integrator's relative tolerance. A table of thrust is corrected to meet the leg's ends, so
# those need the first. A guess needs only the second.
_FOR_ENDS, _FOR_GUESS = 1e-13, 1e-9
# A search comes back to a few dozen dates.
_COASTS_KEPT = 64


def powered_leg(mission: Mission, choice: Choice) -> Leg:
    """The leg between the forced coasts."""
    (start, end), (lead, tail) = mission.ends(choice), mission.problem.coast_days
    lead_turns = tail_turns = 0.0
    if lead:
        start, lead_turns = _coasted(mission, tuple(start), choice.delay_days, lead)
    if tail:
        day = choice.delay_days + choice.days
        # Only radiation pressure makes a coast depend on the mass.
        mass_kg = choice.final_mass_kg if mission.problem.forces.radiation_pressure else None
        end, tail_turns = _coasted(mission, tuple(end), day, -tail, mass_kg)
    return Leg(mission, choice, start, end, lead, tail, (lead_turns, tail_turns))


def leg_of(source: Problem | Leg) -> Leg:
    """A leg as it is, or a problem's usual one."""
    return source if isinstance(source, Leg) else usual_leg(Mission(source))


def usual_leg(mission: Mission) -> Leg:
    """The earliest and longest flight that it allows."""
    mission.ephemerides.check()
    return powered_leg(mission, mission.usual_choice)


def coast_flight(leg: Leg, side: int, mass_kg: float, costate: Array) -> Trajectory:
    """The coast on one side of a leg, with this mass and costate where the two meet.

    Its days are from the problem's epoch.
    """
    if side == LEAD:
        state, day, days = leg.start, leg.first_day, -leg.lead_days
    else:
        state, day, days = leg.end, leg.first_day + leg.days, leg.tail_days
    flight = _fly(leg.mission, np.r_[state, mass_kg], costate, day, days, _FOR_GUESS)
    return rows_of(flight, np.argsort(flight.time_days))


def coast_before(mission: Mission, state: Array, day: float, days: float) -> Trajectory:
    """Fly a position and a velocity back from this day, for so many days and with no thrust."""
    start = np.r_[state, mission.problem.start_mass_kg]
    return _fly(mission, start, np.zeros(7), day, -days, _FOR_GUESS)


def coast_about(
    mission: Mission, state: Array, costate: Array, day: float, moves: Array
) -> Trajectory:
    """The coast through a state and costate on this day, from one move in days to a second."""
    before, after = (_fly(mission, state, costate, day, days, _FOR_GUESS) for days in moves)
    assert before.costates is not None and after.costates is not None
    return Trajectory(
        np.r_[before.time_days[:0:-1], after.time_days],
        np.r_[before.states[:0:-1], after.states],
        np.r_[before.thrust_n[:0:-1], after.thrust_n],
        np.r_[before.costates[:0:-1], after.costates],
    )


@lru_cache(maxsize=_COASTS_KEPT)
def _coasted(
    mission: Mission,
    state: tuple[float, ...],
    day: float,
    days: float,
    mass_kg: float | None = None,
) -> tuple[Array, float]:
    """The position and velocity after some days, and the turns made on the way."""
    start = np.r_[state, mass_kg or mission.problem.start_mass_kg]
    flight = _fly(mission, start, np.zeros(7), day, days, _FOR_ENDS)
    return flight.states[-1, :MASS], float(swept_angles(flight.position_km)[-1] / math.tau)


def _fly(
    mission: Mission, state: Array, costate: Array, day: float, days: float, tolerance: float
) -> Trajectory:
    """A row for each step from this day on, for some days, which may be negative."""
    span = Choice(day + min(days, 0), abs(days))
    model = LegModel(Leg(mission, span, state[:MASS], state[:MASS]), Formulation("cartesian"))
    flow, n = hamiltonian_system(model.system), model.system.state_count
    y = np.zeros(2 * n)
    y[:7], y[n : n + 7] = state / model.units.state, costate / model.costate_units
    if model.formulation.timed:
        y[7:n] = day / model.units.time_days, model.parameters.duration
    call = Call(
        model.system.scheduled(flow.rates), y.copy(), model.numbers(), np.zeros(flow.mode_count)
    )

    def rates(time: float, at: Array) -> Array:
        seconds_left()  # a coast of thousands of turns takes ten seconds
        return call.rates(time, at)

    with np.errstate(all="ignore"):
        interval = 0, np.sign(days)
        flown = solve_ivp(rates, interval, y, "DOP853", rtol=tolerance, atol=tolerance / 10)
    if not flown.success:
        raise InputError("coast_days: this coast falls into a body. Shorten it.")
    return Trajectory(
        time_days=day + flown.t * abs(days),
        states=flown.y[:7].T * model.units.state,
        thrust_n=np.zeros((len(flown.t), 3)),
        costates=flown.y[n : n + 7].T * model.costate_units,
    )
