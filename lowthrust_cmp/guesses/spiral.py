"""A guess for arrival on an open orbit: thrust along the velocity until the energy is right.

A line between the ends' elements passes through infinity, so the linearised estimate fails there.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris import kepler
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.guesses.families import Family, FlownFamily
from lowthrust_cmp.guesses.guess import guess_along
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.frames import has_elements, orbit_normal
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.trajectory import Trajectory, swept_angles
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS

# A spiral that has burnt this share of the mass is going nowhere.
_MOST_BURNT = 0.95
_PHASES_TRIED = 401


def spirals_to(leg: Leg, revolutions: int | None) -> list[Family]:
    """Return the two counts nearest to a tangential spiral's, for arrival on an open orbit."""
    is_open = _energy(leg.end, leg.mu) >= 0
    if not (leg.mission.arrival.has_free_phase and is_open and has_elements(leg)):
        return []
    flight = _spiral(leg, 1.0)
    if flight is not None and not leg.problem.finds_flight_time:
        flight = _spiral(leg, min(np.ptp(flight.time_days) / leg.days, 1.0))
    if flight is None or not has_elements(leg := _ending_like(leg, flight)):
        return []
    guesses = [
        guess_along(leg.mission, replace(_turned_to_end(leg, flight, later), choice=leg.choice))
        for later in (True, False)
    ]
    return [FlownFamily(guess) for guess in guesses if revolutions in (None, guess.revolutions)]


def _energy(state: Array, mu: float) -> float:
    """The orbit's energy for a unit mass."""
    return float(state[3:6] @ state[3:6] / 2 - mu / np.linalg.norm(state[:3]))


def _spiral(leg: Leg, throttle: float) -> Trajectory | None:
    """The two-body flight at this throttle up to the arrival's energy, if it gets there."""
    units, craft = leg.units(), leg.problem.spacecraft
    thrust = throttle * leg.thrust_n / units.force_n
    flow = thrust * units.speed_km_s / craft.exhaust_speed_km_s
    start = np.r_[leg.start / units.state[:6], 1]
    goal = _energy(leg.end / units.state[:6], 1)
    thrust *= math.copysign(1, goal - _energy(start, 1))

    def rates(_: float, state: Array) -> Array:
        position, velocity = state[:3], state[3:6]
        push = thrust / state[6] * velocity / np.linalg.norm(velocity)
        return np.r_[velocity, push - position / np.linalg.norm(position) ** 3, -flow]

    def arrived(_: float, state: Array) -> float:
        return _energy(state, 1) - goal

    arrived.terminal = True  # type: ignore[attr-defined]
    longest = min(_MOST_BURNT / flow, math.tau * MAX_REVOLUTIONS)
    flown = solve_ivp(rates, (0, longest), start, events=arrived, rtol=1e-7, atol=1e-9)
    if flown.status != 1 or len(flown.t) < 4:
        return None
    states = flown.y.T * units.state
    along = states[:, 3:6] / np.linalg.norm(states[:, 3:6], axis=1, keepdims=True)
    days = leg.lead_days + flown.t * units.time_days
    return Trajectory(days, states, thrust * units.force_n * along)


def _ending_like(leg: Leg, flight: Trajectory) -> Leg:
    """The leg that lasts as long as the flight if it may, and arrives as far out, going out."""
    mission, end = leg.mission, flight.states[-1, :6]
    days = float(flight.time_days[-1])
    arrival = mission.arrival.track.at(0.0)
    # The arrival's orbit is sampled about its periapsis, whichever point the problem gave.
    reach = max(days, 2 * np.linalg.norm(arrival[:3]) / np.linalg.norm(arrival[3:]) / DAY_S)
    phases = reach * np.linspace(-1, 1, _PHASES_TRIED) ** 3
    states = kepler.propagate(arrival, phases * DAY_S, mission.mu)
    outward = np.vecdot(states[:, :3], states[:, 3:]) >= 0
    gaps = abs(np.linalg.norm(states[:, :3], axis=1) - np.linalg.norm(end[:3]))
    phase = phases[np.argmin(np.where(outward, gaps, np.inf))] + leg.tail_days
    choice = leg.choice.replace(days=days + leg.tail_days, phase_days=float(phase))
    return powered_leg(mission, mission.allowed(choice))


def _turned_to_end(leg: Leg, flight: Trajectory, later: bool) -> Trajectory:
    """The flight with up to a turn more, or less, spread evenly so that it ends under the leg's."""
    pole = orbit_normal(leg.start)
    own, wanted = flight.position_km[-1], leg.end[:3]
    flat = own @ wanted - (own @ pole) * (wanted @ pole)
    lead = math.atan2(np.cross(own, wanted) @ pole, flat) % math.tau - math.tau * (not later)
    angles = swept_angles(flight.position_km)
    turn = Rotation.from_rotvec(np.outer(lead * angles / angles[-1], pole))
    position, velocity = turn.apply(flight.position_km), turn.apply(flight.velocity_km_s)
    states = np.column_stack([position, velocity, flight.mass_kg])
    return Trajectory(flight.time_days, states, turn.apply(flight.thrust_n))
