"""What is said when the first attempt fails: no false `infeasible`, no traceback, fit advice."""

import json
from dataclasses import replace

import numpy as np
import pytest
from missions import optimum, to_mars
from random_problems import random_problem

import lowthrust_cmp as lt
from lowthrust_cmp.output.result import result_json
from lowthrust_cmp.output.summary import summary
from lowthrust_cmp.search import legs


def venus_flyby(days):
    window = {"window_days": 150, "max_excess_speed_km_s": 2, "coast_days": 10}
    return lt.Problem(
        objective="time",
        time_of_flight_days=days,
        spacecraft={"mass_kg": 300, "thrust_mn": 40, "isp_s": 1500},
        departure={"body": "earth", "epoch": "2029-10-01"} | window,
        arrival={"body": "venus", "match": "flyby", "coast_days": 10},
    )


def elements(**given):
    angles = "inclination_deg", "ascending_node_deg", "periapsis_argument_deg", "true_anomaly_deg"
    return {"elements": dict.fromkeys(angles, 0) | {"eccentricity": 0} | given}


@pytest.mark.parametrize("days", [300, None])
def test_a_window_is_no_slower_than_a_date_inside_it(days):
    problem = venus_flyby(days)
    inside = problem.departure.replace(epoch="2029-10-19", window_days=None)
    fixed = optimum(problem.replace(departure=inside))
    assert optimum(problem).time_of_flight_days <= fixed.time_of_flight_days < 156


def test_every_basin_is_tried_before_infeasible_is_said(monkeypatch):
    """The ranking is made to offer only a date that is out of reach."""
    ranked = legs.rank
    monkeypatch.setattr(legs, "rank", lambda *given: ranked(*given)[-1:])
    solution = optimum(venus_flyby(300))
    assert solution.stages[1].name == "least-thrust"
    assert solution.time_of_flight_days < 156


def test_every_count_is_tried_before_infeasible_is_said(monkeypatch):
    problem, ranked = to_mars(800, craft={"thrust_n": 0.13}), legs.rank
    best = optimum(problem)

    def hiding_the_best(*given):
        ratios = {best.revolutions: 2.9, best.revolutions + 1: 1.5}
        found = [each for each in ranked(*given) if each.revolutions in ratios]
        for each in found:
            each.needs = replace(each.needs, thrust_ratio=ratios[each.revolutions])
        return found

    monkeypatch.setattr(legs, "rank", hiding_the_best)
    assert optimum(problem).final_mass_kg == pytest.approx(best.final_mass_kg)


def test_an_open_orbit_is_reached_from_a_low_one():
    hyperbola = elements(periapsis_km=40000, eccentricity=1.1, periapsis_argument_deg=200)
    problem = lt.Problem(
        objective="time",
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 1000, "thrust_n": 30, "isp_s": 3000},
        departure=elements(semi_major_axis_km=7000),
        arrival=hyperbola | {"match": "orbit"},
    )
    end, mu = optimum(problem).arrival, problem.central_body.mu_km3_s2
    energy = np.dot(end.velocity_km_s, end.velocity_km_s) / 2 - mu / np.linalg.norm(end.position_km)
    assert energy == pytest.approx(mu * 0.1 / (2 * 40000), rel=1e-6)


def test_a_count_whose_estimate_is_no_flight_is_solved_from_a_cubic():
    target = {
        "semi_major_axis_au": 2.7214,
        "eccentricity": 0.44,
        "inclination_deg": 10.8,
        "ascending_node_deg": 99.7,
        "periapsis_argument_deg": 57.8,
        "mean_anomaly_deg": 349.2,
        "epoch": "2030-01-01 TDB",
    }
    problem = lt.Problem(
        time_of_flight_days=874,
        spacecraft={"mass_kg": 1000, "thrust_n": 0.326, "isp_s": 3000},
        departure={"body": "earth", "epoch": "MJD 62503"},
        arrival={"elements": target},
    )
    assert optimum(problem, revolutions=1).revolutions == 1


@pytest.mark.parametrize("seed", [*range(24), 321])
def test_no_valid_problem_ends_in_a_traceback(seed):
    problem = random_problem(seed)
    options = [{}, {"revolutions": 1}, {"polish": False}, {"direct": "lgr"}][seed % 4]
    solution = lt.solve(problem, time_limit_s=1.5, **options)
    assert json.loads(result_json(solution))["status"] in summary(solution).splitlines()[0]
    assert solution.solved == (solution.status not in ("failed", "infeasible"))
    assert not solution.solved or solution.trajectory.mass_kg[-1] == solution.final_mass_kg


def test_a_guess_through_a_singularity_is_no_traceback(mars):
    guess = lt.cubic_guess(mars, turns=0.8)
    guess.states[40:43, 3:6] = 0
    assert lt.solve_direct(mars, lt.HermiteSimpson(), guess=guess).status in ("feasible", "failed")


def test_a_least_time_that_was_not_found_is_not_reported(tmp_path):
    craft = {"power_w": 1000, "thrust_mn": 300, "isp_s": 3000, "range_au": [0.9, 1.1]}
    solution = lt.solve(to_mars(None, craft={"thruster": craft}, objective="time"))
    assert (solution.status, solution.time_of_flight_days) == ("failed", None)
    assert "days" not in summary(solution)
    loaded = lt.load_solution(solution.save(tmp_path))
    assert loaded.trajectory.time_days[-1] == pytest.approx(solution.attempt_days)


def test_the_gain_by_launch_speed_is_shown_only_with_a_launch():
    assert "launch" not in summary(optimum(to_mars()))
    assert "launch speed" in summary(optimum(to_mars(departure={"max_excess_speed_km_s": 0})))


def test_the_summary_shows_the_mapping(solved, mars):
    named = optimum(mars, direct="lgr")
    assert "the multipliers of lgr were within" in summary(named)
    assert named.mapped.error < 0.05
    assert named.mapped.first_steps == next(s.iterations for s in named.stages if s.name == "shoot")
    assert "no NLP was needed" in summary(solved("sel2-sg344"))
    assert "with no shooting" in summary(lt.solve(mars, polish=False))
