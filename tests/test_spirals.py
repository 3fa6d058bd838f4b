"""Flights of many turns, and arrival in a set of orbits, against closed forms and papers."""

import math
from functools import cache

import numpy as np
import pytest
from missions import about, any_with, fixed, optimum, orbit
from scipy.integrate import solve_ivp

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2, RADIUS_KM
from lowthrust_cmp.methods.spiral.direct import solve_averaged
from lowthrust_cmp.methods.spiral.starts import first_guess
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coasts import leg_of
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.output.summary import summary
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify import checks
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.verdict import verdict_on

MU = MU_KM3_S2["earth"]
# So high that the acceleration is constant.
NO_FLOW_S = 1e7
GEO = {"match": "orbit", "elements": orbit(42_165, 0, 0)}
# Caillau's and Haberkorn's start, with 1,500 kg.
THEIRS = orbit(26_571.428571, 0.75, 7.00426744, 180) | {
    "ascending_node_deg": 0,
    "periapsis_argument_deg": 0,
}


def shape(state):
    """The semi-major axis, the eccentricity and the inclination in degrees."""
    r, v = np.array(state.position_km), np.array(state.velocity_km_s)
    momentum, axis = np.cross(r, v), 1 / (2 / np.linalg.norm(r) - v @ v / MU)
    eccentricity = np.linalg.norm(np.cross(v, momentum) / MU - r / np.linalg.norm(r))
    return axis, eccentricity, math.degrees(math.atan2(np.hypot(*momentum[:2]), momentum[2]))


def edelbaum_km_s(first_km, last_km, tilt_deg):
    first, last = math.sqrt(MU / first_km), math.sqrt(MU / last_km)
    return math.sqrt(
        first**2 + last**2 - 2 * first * last * math.cos(math.pi / 2 * math.radians(tilt_deg))
    )


@cache
def climb(thrust_n):
    arrival = any_with(semi_major_axis_km=14_000, eccentricity=0)
    return optimum(about("earth", thrust_n, orbit(7000, 0, 0), arrival, isp_s=NO_FLOW_S))


def test_a_climb_tends_to_edelbaums_formula_as_the_thrust_falls():
    few, many = (climb(each).delta_v_km_s / edelbaum_km_s(7000, 14_000, 0) - 1 for each in (12, 2))
    assert climb(2).revolutions > 100
    assert 0 < many < 5e-4 < few < 0.02


@pytest.mark.parametrize(("last_km", "tilt_deg"), [(14_000, 0), (7000, 1)])
def test_the_averaged_problem_has_edelbaums_answer_where_his_steering_is_best(last_km, tilt_deg):
    arrival = {"match": "orbit", "elements": orbit(last_km, 0, 0)}
    problem = about("earth", 0.1, orbit(7000, 0, tilt_deg), arrival, isp_s=NO_FLOW_S)
    averaged = solve_averaged(first_guess(leg_of(problem)), None, Stages())
    # The sum over 24 longitudes has the mean of |cos| to 0.6 %.
    tolerance = 7e-3 if tilt_deg else 1e-4
    delta_v_km_s = averaged.days * 86_400 * 1e-7
    assert delta_v_km_s == pytest.approx(edelbaum_km_s(7000, last_km, tilt_deg), rel=tolerance)


def test_thrust_times_least_time_is_nearly_constant_on_caillaus_problem():
    days = {
        thrust_n: optimum(
            about("earth", thrust_n, THEIRS, GEO, isp_s=1994.75, mass_kg=1500)
        ).time_of_flight_days
        for thrust_n in (60, 3, 0.4)
    }
    assert days.pop(60) == pytest.approx(0.6166818, rel=1e-4)
    for thrust_n, least in days.items():
        assert 24 * thrust_n * least == pytest.approx(850, rel=0.01)


def test_the_best_final_longitude_reaches_haberkorns_mass():
    solution = optimum(about("earth", 10, THEIRS, GEO, days=5.29045, mass_kg=1500))
    assert 1378.46 < solution.final_mass_kg < 1378.6
    assert solution.second_order == "holds"


def test_an_escape_is_a_little_faster_than_thrust_along_the_velocity():
    arrival, push = {"match": "escape", "c3_km2_s2": 1}, 4e-5
    solution = optimum(about("earth", 1e6 * push, orbit(7000, 0, 0), arrival, isp_s=NO_FLOW_S))

    def rates(_, x):
        return np.r_[x[2:], -MU * x[:2] / np.hypot(*x[:2]) ** 3 + push * x[2:] / np.hypot(*x[2:])]

    def energy(_, x):
        return x[2:] @ x[2:] - 2 * MU / np.hypot(*x[:2]) - 1

    energy.terminal = True
    flown = solve_ivp(
        rates, (0, 1e6), np.r_[7000, 0, 0, math.sqrt(MU / 7000)], rtol=1e-9, events=energy
    )
    assert 0.98 < solution.time_of_flight_days * 86_400 / flown.t[-1] < 1
    assert -MU / shape(solution.arrival)[0] == pytest.approx(1, rel=1e-6)


def test_each_element_that_is_asked_for_is_reached_and_costs_more():
    wanted = {"semi_major_axis_km": 15_000, "eccentricity": 0.1, "inclination_deg": 14}
    times = []
    for count in 1, 2, 3:
        arrival = any_with(**dict(list(wanted.items())[:count]))
        solution = optimum(about("earth", 12, orbit(11_000, 0.25, 20), arrival))
        assert shape(solution.arrival)[:count] == pytest.approx([*wanted.values()][:count], 1e-7)
        times.append(solution.time_of_flight_days)
    assert times[0] < times[1] < times[2]


def test_an_extremal_to_one_orbit_of_a_set_is_not_optimal_for_the_set():
    first = orbit(11_000, 0.25, 20)
    one = optimum(about("earth", 12, first, {"match": "orbit", "elements": orbit(15_000, 0.1, 20)}))
    problem = about("earth", 12, first, any_with(semi_major_axis_km=15_000))
    choice = Choice(0, one.time_of_flight_days)
    verdict = verdict_on(
        Mission(problem), choice, Costates(one.initial_costate, one.nodes), Stages()
    )
    assert verdict.failed_check is checks.TRANSVERSALITY


def test_an_apsis_may_be_given_by_its_altitude():
    first = {"periapsis_altitude_km": 600, "apoapsis_altitude_km": 900} | {
        key: 10 for key in orbit(1, 0, 0) if key.endswith("_deg")
    }
    solution = optimum(about("earth", 20, first, any_with(apoapsis_altitude_km=2000)))
    for end, altitude_km in (solution.departure, 900), (solution.arrival, 2000):
        axis, eccentricity, _ = shape(end)
        assert axis * (1 + eccentricity) == pytest.approx(RADIUS_KM["earth"] + altitude_km)


def test_a_low_climb_with_j2_ends_when_its_axis_first_gets_there():
    arrival = any_with(semi_major_axis_km=6930)
    solution = optimum(about("earth", 0.3, orbit(6800, 0, 53), arrival, forces={"j2": True}))
    flown = solution.trajectory
    axes = 1 / (
        2 / np.linalg.norm(flown.position_km, axis=1) - np.vecdot(*[flown.velocity_km_s] * 2) / MU
    )
    assert axes[:-1].max() < axes[-1] == pytest.approx(6930)
    assert np.diff(axes).min() < 0


def test_a_rendezvous_after_many_turns_finds_the_flight_that_made_it():
    free = climb(2)
    solution = optimum(
        free.problem.replace(arrival=fixed(free.arrival)), revolutions=free.revolutions
    )
    assert solution.time_of_flight_days == pytest.approx(free.time_of_flight_days, rel=1e-8)


@pytest.mark.parametrize("objective", ["time", "fuel"])
def test_too_little_time_is_infeasible_and_gives_the_least(objective):
    least = climb(12).time_of_flight_days
    solution = lt.solve(
        climb(12).problem.replace(objective=objective, time_of_flight_days=0.9 * least)
    )
    assert solution.status == "infeasible"
    assert f"takes {least:.6g} days" in solution.message


def test_a_saved_spiral_has_its_plots_and_flies_again(tmp_path):
    solution = climb(12)
    solution.save(tmp_path)
    names = {file.stem for file in tmp_path.glob("*.png")}
    assert names >= {"orbit", "elements", "steering", "revolutions", "costates"}
    again = lt.load_solution(tmp_path)
    assert again.trajectory.position_km[-1] == pytest.approx(solution.arrival.position_km, abs=1e-4)
    assert len(again.plot().axes) == 4
    assert f"{24 * solution.time_of_flight_days:.6g} hours, 1 start" in summary(again)


@pytest.mark.parametrize(
    ("arrival", "words"),
    [
        (any_with(), "no element is given"),
        (any_with(periapsis_km=9000, apoapsis_km=8000), "no more than the second"),
        (any_with(semi_major_axis_km=9000, periapsis_km=8000, eccentricity=0.5), "Remove one of"),
        (any_with(semi_major_axis_km=9000, eccentricity=1.2), "this orbit is open"),
        (any_with(eccentricity=0.1, true_anomaly_deg=3), "arrives anywhere"),
        (any_with(inclination_deg=0, periapsis_argument_deg=3), "has no node"),
        (any_with(inclination_deg=28), "in such an orbit already"),
        (any_with(semi_major_axis_km=500), "inside the central body"),
        ({"match": "escape"}, "c3_km2_s2"),
        ({"match": "orbit", "elements": {"semi_major_axis_km": 9000}}, "eccentricity: missing"),
    ],
)
def test_a_target_that_makes_no_sense_is_refused(arrival, words):
    with pytest.raises(lt.InputError, match=words):
        lt.solve(about("earth", 1, orbit(7000, 0, 28), arrival))


def test_too_many_turns_are_refused():
    with pytest.raises(lt.InputError, match="past the limit of 5000"):
        lt.solve(about("earth", 1e-3, orbit(7000, 0, 0), GEO))
