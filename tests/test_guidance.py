import json

import numpy as np
import pytest
from missions import to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.guidance.command import Command
from lowthrust_cmp.guidance.draw import Draw
from lowthrust_cmp.guidance.truth import Truth
from lowthrust_cmp.models.reserve import needed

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
    (run,) = runs(lt.load_problem("sel2-sg344"), law="paper", disturbances=CALM)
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


def test_the_truth_obeys_the_rocket_equation_an_outage_and_the_dry_mass(mars):
    start = np.r_[mars.departure.position_km, mars.departure.velocity_km_s, 1000]
    too_much, kg_a_day = Command(lambda _: np.array([5.0, 0, 0])), 0.5 / 2000 / 9.80665 * 86400
    flown = Truth(mars, "two-body").fly(start, (0, 10), too_much, 0.9, outages=[(2, 5)])
    assert flown[-1, 7] == pytest.approx(1000 - 0.9 * 7 * kg_a_day, rel=1e-10)
    short = mars.replace(spacecraft=mars.spacecraft.replace(dry_mass_kg=995))
    assert Truth(short, "two-body").fly(start, (0, 10), too_much)[-1, 7] == pytest.approx(995)


def test_kicks_are_uniform_and_spare_the_last_period():
    draw = Draw(lt.Disturbances(), np.arange(5001.0), 0, 0)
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
