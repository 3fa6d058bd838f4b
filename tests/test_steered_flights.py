"""A direct solution that shooting cannot polish is still a flight, for every kind of mission."""

import numpy as np
import pytest
import three_bodies
from missions import about, any_with, hopping, optimum, orbit
from scipy.integrate import solve_ivp

import lowthrust_cmp as lt
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.search import fanned_starts
from lowthrust_cmp.search.spirals import SpiralSearch
from lowthrust_cmp.search.tour_trial import TourTrial
from lowthrust_cmp.search.tours import TourSearch
from lowthrust_cmp.shooting import steering
from lowthrust_cmp.shooting.shooter import Shot


def tour():
    problem = hopping(stay_days=[5, 20], mass_change_kg=-30)
    return problem.replace(
        departure=problem.departure.replace(coast_days=15),
        arrival=problem.arrival.replace(coast_days=10),
    )


def spiral():
    arrival = any_with(semi_major_axis_km=21_000)
    return about(
        "earth", 2, orbit(20_000, 0.01, 10), arrival, 1.2, constraints={"shadow": "cylinder"}
    )


def sail():
    return lt.Problem(
        objective="time",
        spacecraft={"mass_kg": 100, "sail": {"characteristic_acceleration_mm_s2": 1.008}},
        departure={"position_au": [1, 0, 0], "velocity_km_s": [0, 29.7847, 0]},
        arrival={"position_au": [1.5237, 0, 0], "velocity_km_s": [0, 24.1292, 0], "match": "orbit"},
    )


def cislunar():
    start = np.array([1.17, 0, 0, 0, -0.49, 0])
    return lt.Problem(
        time_of_flight_days=8,
        three_body={"system": "earth-moon"},
        spacecraft={"mass_kg": 1000, "thrust_n": 1, "isp_s": 2000},
        departure={"state": start},
        arrival={"state": three_bodies.coasted(start + np.repeat([0, 0.03], 3), 1.84)},
    )


@pytest.fixture
def without_shooting(monkeypatch):
    """No shot converges, and a search ends with the first minimum that it meets."""

    def first_minimum(search):
        runs = (run for run in search._starts.runs(0) if run and run.result.converged)
        search._starts.minima.append(next(runs))

    def fail():
        monkeypatch.setattr(Extremal, "may_go_on", False)
        monkeypatch.setattr(SpiralSearch, "_walk_to_one_side", lambda *_: None)
        monkeypatch.setattr(SpiralSearch, "_too_short", None)
        monkeypatch.setattr(TourSearch, "run", first_minimum)

    return fail


def test_a_tours_own_search_ends_in_a_steered_flight(monkeypatch):
    monkeypatch.setattr(TourTrial, "_polished", lambda *_: None)
    solution = lt.solve(tour())
    assert solution.status == "feasible"
    assert "direct solution" in solution.message
    flight = solution.trajectory
    assert not flight.thrust_n[(flight.time_days < 14.99) | (flight.time_days > 490.01)].any()


@pytest.mark.parametrize("problem", [tour, spiral, sail, cislunar])
def test_the_flight_is_feasible_and_near_the_optimum(problem, without_shooting, tmp_path):
    best = optimum(problem())
    without_shooting()
    steered = lt.solve(problem())
    assert (steered.status, steered.gains) == ("feasible", None)
    if steered.problem.finds_flight_time:
        assert 1 <= steered.time_of_flight_days / best.time_of_flight_days < 1.01
    else:
        assert 1 <= steered.delta_v_km_s / best.delta_v_km_s < 1.1
    reopened = lt.load_solution(steered.save(tmp_path)).trajectory
    np.testing.assert_allclose(reopened.states[-1], steered.trajectory.states[-1], 1e-7, 1e-7)


def test_its_thrust_arrives_under_the_textbooks_equations(without_shooting):
    without_shooting()
    solution = lt.solve(problem := cislunar())
    flight, units = solution.trajectory, problem.three_body.units
    times = flight.time_days / units.time_days
    pushes = 1e-3 * flight.thrust_n / flight.mass_kg[:, None] * units.time_s / units.speed_km_s

    def rates(time, state):
        push = [np.interp(time, times, each) for each in pushes.T]
        return three_bodies.rates(state, problem.three_body.mass_ratio) + np.r_[0, 0, 0, push]

    start, end = (
        np.r_[e.position_km, e.velocity_km_s] for e in (problem.departure, problem.arrival)
    )
    flown = solve_ivp(rates, times[[0, -1]], start / units.orbit, max_step=2e-3).y[:, -1]
    assert flown == pytest.approx(end / units.orbit, abs=3e-4)
    assert np.linalg.norm(flight.thrust_n, axis=1).max() <= 1 + 1e-6


@pytest.mark.parametrize("problem", [tour, spiral])
def test_a_correction_that_only_claims_to_arrive_fails(problem, without_shooting, monkeypatch):
    def uncorrected(shooter, unknowns, span):
        return Shot(unknowns, 0.0, [0.0], converged=True)

    without_shooting()
    monkeypatch.setattr(steering, "steered", uncorrected)
    assert lt.solve(problem()).status == "failed"


def test_a_steered_flight_below_the_dry_mass_is_no_evidence(without_shooting):
    without_shooting()
    problem = tour()
    solution = lt.solve(problem.replace(spacecraft=problem.spacecraft.replace(dry_mass_kg=950)))
    assert solution.status == "failed"


def test_a_guess_of_too_many_phases_is_passed_over(monkeypatch):
    monkeypatch.setattr(fanned_starts, "MAX_PHASES", 0)
    monkeypatch.setattr(fanned_starts.FannedStarts, "has_enough", lambda *_: True)
    assert [each.name for each in lt.solve(sail()).stages] == ["fans"]
