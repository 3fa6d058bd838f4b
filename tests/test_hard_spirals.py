"""Spirals on which a step of the search goes astray, and the search must not."""

import math

import numpy as np
import pytest
from missions import about, any_with, optimum, orbit

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2
from lowthrust_cmp.methods.first_shot import first_extremal
from lowthrust_cmp.methods.spiral.direct import solve_averaged
from lowthrust_cmp.methods.spiral.first_shot import tries_from
from lowthrust_cmp.methods.spiral.starts import first_guess
from lowthrust_cmp.mission.coasts import usual_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.spirals import SpiralSearch
from lowthrust_cmp.shooting.burn_descent import FINE
from lowthrust_cmp.shooting.flights import PlannedSwitches
from lowthrust_cmp.stages import Stages


def speed_gap_km_s(first_km, last_km):
    return math.sqrt(MU_KM3_S2["earth"]) * (first_km**-0.5 - last_km**-0.5)


def test_a_graveyard_raise_in_eclipse_season_is_flown_forwards():
    geo = orbit(42_164, 0.0002, 0.05, 0) | {"ascending_node_deg": 80, "periapsis_argument_deg": 10}
    raised = optimum(
        lt.Problem(
            objective="time",
            central_body={"name": "earth"},
            spacecraft={"mass_kg": 2000, "thrust_n": 0.08, "isp_s": 1600},
            departure={"epoch": "2027-03-10", "frame": "body", "elements": geo},
            arrival=any_with(semi_major_axis_km=42_464, eccentricity=0) | {"frame": "body"},
            forces={"j2": True},
            constraints={"shadow": "cylinder"},
        )
    )
    thrusting_days = 1e3 * speed_gap_km_s(42_164, 42_464) * 2000 / 0.08 / 86_400
    assert 1 < raised.time_of_flight_days / thrusting_days < 1.1


def low_raise(**craft):
    start = {
        "periapsis_altitude_km": 685.5,
        "apoapsis_altitude_km": 705.5,
        "inclination_deg": 53.83,
        "ascending_node_deg": 50,
        "periapsis_argument_deg": 184,
        "true_anomaly_deg": 348,
    }
    return lt.Problem(
        time_of_flight_days=5.2,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 893} | craft,
        departure={"epoch": "2027-04-17 TDB", "elements": start | {"frame": "body"}},
        arrival=any_with(semi_major_axis_km=7637, eccentricity=0) | {"frame": "body"},
    )


def test_a_spiral_on_a_throttle_table_costs_the_gap_in_circular_speed():
    raised = optimum(low_raise(thruster={"name": "aeps", "count": 2}))
    assert raised.delta_v_km_s == pytest.approx(speed_gap_km_s(7073.6, 7637), rel=2e-3)


def test_a_long_spirals_transition_matrices_are_symplectic():
    leg, stages = usual_leg(Mission(low_raise(thrust_n=1, isp_s=3000))), Stages(quiet=True)
    guess = solve_averaged(first_guess(leg), None, stages)
    found = first_extremal(tries_from(guess, guess.longitude, stages), stages)
    shooter, planned = found.shooter, {0: PlannedSwitches(np.array([0.6]), True, math.inf)}
    (flight,) = shooter.flights(found.shot.unknowns, FINE.integration, planned, samples=1)
    last = shooter.transitions(0, flight.log.samples, FINE.integration, planned)[-1]
    turn = np.kron([[0, 1], [-1, 0]], np.eye(shooter.state_count))
    assert guess.turns > 70
    assert abs(last.T @ turn @ last - turn).max() < 1e-7 * abs(last).max() ** 2


@pytest.mark.parametrize(
    ("thrust_n", "axis_km"),
    [(0.1, 7000), (1e-3, 14_000)],
    ids=["the ends have one size", "the fastest flight has too many turns"],
)
def test_a_fastest_flight_that_cannot_be_posed_is_no_fault_of_a_fuel_problem(thrust_n, axis_km):
    arrival = any_with(semi_major_axis_km=axis_km)
    problem = about("earth", thrust_n, orbit(7000, 0.001, 50), arrival, days=0.4)
    leg = usual_leg(Mission(problem))
    assert SpiralSearch(leg, Findings(Request()), Stages(quiet=True))._too_short is None
