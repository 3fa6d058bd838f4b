"""Burns that are nearly impulses, and extremals that are stored as nodes."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from missions import optimum, orbit

import lowthrust_cmp as lt
from lowthrust_cmp.results.solution import flight_of
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify import checks
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.verdict import verdict_on

APOPHIS = Path(__file__).parents[1] / "examples/earth-apophis.toml"


def with_thrust(problem, thrust_n):
    return problem.replace(spacecraft=problem.spacecraft.replace(thrust_n=thrust_n))


@pytest.fixture(scope="module")
def impulsive():
    return optimum(with_thrust(lt.load_problem("earth-mars"), 100))


def test_a_hohmann_transfer_at_150_newtons_has_its_closed_form():
    inner, outer = 1.496e8, 2.279e8
    problem = lt.Problem(
        time_of_flight_days=300,
        spacecraft={"mass_kg": 1000, "thrust_n": 150, "isp_s": 3000},
        departure={"elements": orbit(inner, 0, 0)},
        arrival={"elements": orbit(outer, 0, 0), "match": "orbit"},
    )
    mu, axis = problem.central_body.mu_km3_s2, (inner + outer) / 2
    burns = [abs(math.sqrt(2 * mu / r - mu / axis) - math.sqrt(mu / r)) for r in (inner, outer)]
    assert optimum(problem).delta_v_km_s == pytest.approx(sum(burns), rel=1e-5)


def test_the_mass_rises_with_the_thrust_towards_a_limit():
    problem = lt.load_problem(APOPHIS)
    solutions = [optimum(with_thrust(problem, thrust_n)) for thrust_n in (0.25, 0.5, 5, 150)]
    gains = np.diff([each.final_mass_kg for each in solutions])
    assert gains[0] > gains[1] > gains[2] > 0
    assert {each.second_order for each in solutions} == {"holds"}


def test_a_result_with_nodes_is_saved_flown_and_shot_again(impulsive, tmp_path):
    assert len(impulsive.nodes) > 2
    loaded = lt.load_solution(impulsive.save(tmp_path))
    assert loaded.nodes == impulsive.nodes
    assert math.dist(loaded.trajectory.position_km[-1], loaded.arrival.position_km) < 1e-3
    again = lt.shoot(loaded.problem, loaded)
    assert again.status == "optimal"
    assert again.final_mass_kg == pytest.approx(impulsive.final_mass_kg, rel=1e-9)


@pytest.mark.parametrize(
    ("part", "check"), [("state", checks.EXACT_MISS), ("costate", checks.COSTATE_GAPS)]
)
def test_a_gap_at_a_node_fails_the_flight(impulsive, part, check):
    leg, nodes = flight_of(impulsive).leg, list(impulsive.nodes)
    given = leg.mission, leg.choice
    assert verdict_on(*given, Costates(impulsive.initial_costate, nodes), Stages()).solved
    moved = tuple((1 + 3e-7) * value for value in getattr(nodes[1], part))
    nodes[1] = replace(nodes[1], **{part: moved})
    verdict = verdict_on(*given, Costates(impulsive.initial_costate, nodes), Stages())
    assert not verdict.solved and not check.passes(verdict.flight)
