import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from missions import orbit, to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.deadline import OutOfTime
from lowthrust_cmp.dynamics.reserve import needed
from lowthrust_cmp.guidance.command import Command
from lowthrust_cmp.guidance.costate_law import CostateLaw
from lowthrust_cmp.guidance.defaults import with_defaults
from lowthrust_cmp.guidance.draw import Draw
from lowthrust_cmp.guidance.loop import fly_closed_loop
from lowthrust_cmp.guidance.nominal import pinned
from lowthrust_cmp.guidance.reference import ReferenceTrajectory
from lowthrust_cmp.guidance.tolerance import Tolerance
from lowthrust_cmp.guidance.truth import Truth

CALM = lt.Disturbances(kick_km=0, kick_m_s=0)


def runs(problem, **options):
    return lt.guide(problem, **{"workers": 1} | options).tables["runs"]


@pytest.mark.parametrize("name", ["earth-mars", "margo-energy"])
def test_with_no_disturbance_the_loop_flies_the_open_loop_optimum(solved, name):
    (run,) = runs(solved(name).problem, disturbances=CALM, reserve=0)
    assert run["final_mass_kg"] == pytest.approx(solved(name).final_mass_kg, rel=1e-8)
    assert run["miss_km"] < 1.5
    assert run["failed_reoptimizations"] == 0


def test_a_seed_gives_the_same_runs_on_one_worker_and_on_two(mars):
    first = runs(mars, runs=3, seed=5, period_days=40)
    assert first == runs(mars, runs=3, seed=5, period_days=40, workers=2)
    assert all(run["arrived"] and run["reoptimizations"] == 9 for run in first)
    assert len({run["final_mass_kg"] for run in first}) == 3


def test_the_reserve_is_what_makes_it_arrive():
    problem = lt.load_problem("sel2-sg344")
    (held,), (spent,) = runs(problem), runs(problem, reserve=0)
    assert held["arrived"] and held["miss_km"] < 10
    assert not spent["arrived"]
    assert spent["fallback_smallest_miss"] > 0
    assert (
        spent["failed_reoptimizations"]
        == spent["fallback_smallest_miss"] + spent["fallback_old_plan"]
    )


def test_the_reserve_follows_the_sum_of_inverse_squares():
    for periods in 2, 3, 5, 10:
        exact = np.sum(1 / np.arange(periods, 1e6) ** 2)
        assert needed(periods) == pytest.approx(exact, rel=0.06)


def test_the_papers_law_arrives_when_calm():
    study = lt.guide(lt.load_problem("sel2-sg344"), law="paper", disturbances=CALM, workers=1)
    (run,), errors = study.tables["runs"], study.tables["period_errors"]
    assert {row["setup"] for row in [run, *errors, *study.tables["summary"]]} == {"published"}
    assert study.settings["revision"] == 2
    assert run["final_mass_kg"] == pytest.approx(21.72, abs=0.01)
    assert run["miss_km"] < 20_000


@pytest.mark.parametrize(
    "problem",
    [
        to_mars(None, objective="time"),
        to_mars([300, 400], {"max_excess_speed_km_s": 1, "coast_days": 50}, {"match": "flyby"}),
    ],
    ids=["least time", "launch, coast and flyby"],
)
def test_any_problem_can_be_guided(problem):
    errors = lt.Disturbances(navigation_km=50, thrust_error=1e-4, pointing_error_deg=0.005)
    (run,) = runs(problem, period_days=30, disturbances=errors)
    assert run["arrived"] and run["miss_km"] > 1


def test_a_dry_tank_is_reported_with_a_margin_that_is_enough(mars, solved):
    nominal_kg = solved("earth-mars").final_mass_kg

    def guided(margin_kg):
        craft = mars.spacecraft.replace(dry_mass_kg=nominal_kg - margin_kg)
        return lt.guide(mars.replace(spacecraft=craft), runs=2, period_days=40, workers=1)

    short = guided(0.01)
    assert [(run["ran_dry"], run["arrived"]) for run in short.tables["runs"]] == [(True, False)] * 2
    assert "propellant ran out in 2 runs" in short.findings[1]
    assert short.tables["period_errors"][0]["error_km"] < 1
    quoted_kg = float(re.search(r"margin of (\S+) kg", short.findings[1])[1])
    enough = guided(quoted_kg)
    assert all(run["arrived"] and not run["ran_dry"] for run in enough.tables["runs"])
    assert "ran out" not in enough.findings[1]
    lightest_kg = min(run["final_mass_kg"] for run in enough.tables["runs"])
    assert quoted_kg == pytest.approx(nominal_kg - lightest_kg, rel=0.01)


def test_arriving_is_scaled_to_the_orbit_and_can_be_set():
    problem = lt.Problem(
        time_of_flight_days=2,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 1000, "thrust_n": 1, "isp_s": 2000},
        departure={"elements": orbit(41_000, 0.001, 1)},
        arrival={"elements": orbit(42_164, 0.001, 1), "match": "orbit"},
    )
    unseen = replace(CALM, navigation_km=3)
    options = {"period_days": 0.5, "disturbances": unseen, "workers": 1}
    report = lt.guide(problem, **options)
    (run,) = report.tables["runs"]
    assert 0.3 < run["miss_km"] < 1000 and not run["arrived"]
    assert report.findings[0] == "0 of 1 run ended within 0.3 km and 0.1 m/s."
    lenient = lt.guide(problem, arrived_km=500, arrived_m_s=20, **options)
    assert lenient.findings[0] == "1 of 1 run ended within 500 km and 20 m/s."


def test_the_defaults_suit_a_planet_and_stay_the_papers_about_the_sun(solved):
    problem = lt.Problem(
        time_of_flight_days=5,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 1000, "thrust_n": 0.3, "isp_s": 2000},
        departure={"elements": orbit(42_164, 0.001, 5, 0)},
        arrival={"elements": orbit(42_300, 0.001, 5.05, 0)},
    )
    report = lt.guide(problem, workers=1)
    assert report.tables["runs"][0]["arrived"] and report.settings["period_days"] == 0.1
    assert 0.01 < report.settings["disturbances"]["kick_km"] < 1
    paper = lt.Disturbances(kick_km=10_000, kick_m_s=1, outage_days=2)
    assert with_defaults(solved("earth-mars"), None, lt.Disturbances()) == (14, paper)


def test_a_flyby_takes_no_limit_on_speed():
    with pytest.raises(lt.InputError, match="any speed"):
        lt.guide(to_mars(arrival={"match": "flyby"}), arrived_m_s=1)


def test_the_bodies_that_n_body_leaves_out_are_named():
    report = lt.guide(to_mars(), truth="n-body", period_days=100, disturbances=CALM, workers=1)
    assert report.tables["summary"][0]["n_body_leaves_out"] == "earth moon mars"
    assert "leaves out the pull of earth, moon, mars" in report.findings[3]
    assert "within 1,000 km and 1 m/s" in report.findings[0]


@pytest.mark.parametrize(("law", "miss_km"), [("default", 1.5), ("paper", 20_000)])
def test_with_no_time_to_replan_the_nominal_is_flown(mars, solved, law, miss_km):
    (run,) = runs(mars, law=law, period_days=40, disturbances=CALM, replan_limit_s=1e-9)
    assert run["timed_out_reoptimizations"] == run["failed_reoptimizations"] == 9
    assert run["final_mass_kg"] == pytest.approx(solved("earth-mars").final_mass_kg, rel=1e-4)
    assert run["miss_km"] < miss_km


def test_a_replan_that_runs_out_of_time_keeps_the_latest_plan(solved):
    class Slow(CostateLaw):
        def replan(self, day, days, state):
            if not 100 < day < 180:
                return super().replan(day, days, state)
            super().replan(day, days, 1.001 * state)
            raise OutOfTime

    nominal = solved("earth-mars")
    reference = ReferenceTrajectory.of(nominal, pinned(nominal), CALM, 40, 0, Tolerance(1000, 1e-3))
    draw, truth = (
        Draw(replace(CALM, outage_days=2), reference.days, 0, 0),
        Truth(reference.problem, "two-body"),
    )
    draw.kicks[0, :3] = 1e4
    periods = list(fly_closed_loop(reference, Slow(reference), truth, draw, math.inf))
    means = [period.replan.means for period in periods]
    assert means == 3 * ["shooting"] + 2 * ["out_of_time"] + 4 * ["shooting"]
    for period in periods[3:5]:
        assert math.dist(period.flown[-1, 1:4], period.replan.command.expected[:3]) < 1


def test_the_truth_obeys_the_rocket_equation_an_outage_and_the_dry_mass(mars):
    start = np.r_[mars.departure.position_km, mars.departure.velocity_km_s, 1000]
    too_much, kg_a_day = Command(lambda _: np.array([5.0, 0, 0])), 0.5 / 2000 / 9.80665 * 86400
    flown = Truth(mars, "two-body").fly(start, (0, 10), too_much, 0.9, outages=[(2, 5)])
    assert flown[-1, 7] == pytest.approx(1000 - 0.9 * 7 * kg_a_day, rel=1e-10)
    short = mars.replace(spacecraft=mars.spacecraft.replace(dry_mass_kg=995))
    assert Truth(short, "two-body").fly(start, (0, 10), too_much)[-1, 7] == pytest.approx(995)


def test_kicks_are_uniform_and_spare_the_last_period():
    draw = Draw(lt.Disturbances(kick_km=1e4, kick_m_s=1, outage_days=2), np.arange(5001.0), 0, 0)
    scaled = draw.kicks[:-1] / np.repeat([1e4, 1e-3], 3)
    assert abs(scaled).max() < 1 and not draw.kicks[-1].any()
    np.testing.assert_allclose(scaled.std(axis=0), 3**-0.5, rtol=0.03)


def test_the_command_writes_its_report(lowthrust, tmp_path):
    done = lowthrust("guide", "earth-mars", "--period-days", 60, "--json", "--out", "out")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["runs"][0]["arrived"] is True
    assert len(list(tmp_path.glob("out/*.png"))) == 6


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--truth", "n-body"], "Add an epoch"),
        (["--period-days", "0"], "period_days: got 0"),
        (["--kick-km", "-1"], "kick_km: got -1"),
        (["--law", "paper", "--reserve", "1"], "keeps none"),
        (["--arrived-km", "0"], "arrived_km: got 0"),
        (["--arrived-m-s", "nan"], "arrived_m_s: got nan"),
        (["--replan-limit", "-1"], "replan_limit_s: got -1"),
    ],
)
def test_bad_settings_are_refused(lowthrust, words, said):
    done = lowthrust("guide", "earth-mars", *words)
    assert (done.returncode, said in done.stderr) == (2, True)


def test_an_infeasible_nominal_exits_with_3(lowthrust, tmp_path):
    lowthrust("examples", "earth-mars")
    path = tmp_path / "earth-mars.toml"
    path.write_text(path.read_text("utf-8").replace("= 0.5", "= 0.01"), "utf-8")
    done = lowthrust("guide", path)
    assert (done.returncode, "infeasible" in done.stdout) == (3, True)
