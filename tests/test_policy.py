"""The default policy against the one that prunes nothing."""

from dataclasses import replace

import pytest
from missions import to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.guesses.counts import family_of
from lowthrust_cmp.policy import DEFAULT, EXHAUSTIVE
from lowthrust_cmp.results.report import report
from lowthrust_cmp.search import legs
from lowthrust_cmp.search.limits import search_within_limits
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.stages import Stages


@pytest.fixture
def searched(monkeypatch):
    """The solution under a policy, with the counts that were listed and those that were tried."""

    def run(problem, policy):
        listed, tried = [], []
        rank, trial = legs.rank, legs.LegTrial

        def ranking(*given):
            listed.extend(families := rank(*given))
            return families

        def trying(family, *given):
            tried.append(family.revolutions)
            return trial(family, *given)

        with monkeypatch.context() as patch:
            patch.setattr(legs, "rank", ranking)
            patch.setattr(legs, "LegTrial", trying)
            stages = Stages()
            conclusion = search_within_limits(problem, Request(policy=policy), stages)
        return report(conclusion, stages), [each.revolutions for each in listed], tried

    return run


def test_the_exhaustive_policy_tries_what_the_default_drops_and_ends_the_same(searched):
    problem = to_mars()
    pruned, listed, tried = searched(problem, DEFAULT)
    whole, all_listed, all_tried = searched(problem, replace(EXHAUSTIVE, most_failed_meshes=1))
    assert len(tried) < len(listed) < len(all_listed)
    assert all_tried == all_listed
    assert whole.final_mass_kg == pytest.approx(pruned.final_mass_kg, rel=1e-9)


def test_a_count_that_was_not_listed_is_tried_before_the_engine_is_called_too_weak(
    monkeypatch, solved
):
    best = solved("earth-venus")

    def only_too_many_turns(leg, *_):
        return [family_of(leg, best.revolutions + 1, DEFAULT)]

    monkeypatch.setattr(legs, "rank", only_too_many_turns)
    weak = best.problem.replace(spacecraft=best.problem.spacecraft.replace(thrust_n=0.155))
    assert lt.solve(weak, revolutions=best.revolutions + 1).status == "infeasible"
    found = lt.solve(weak)
    assert (found.status, found.revolutions) == ("optimal", best.revolutions)


def to_an_asteroid(days, mjd, thrust_n, elements):
    keys = "semi_major_axis_au", "eccentricity", "inclination_deg", "ascending_node_deg"
    keys += "periapsis_argument_deg", "mean_anomaly_deg"
    return lt.Problem(
        time_of_flight_days=days,
        spacecraft={"mass_kg": 1000, "thrust_n": thrust_n, "isp_s": 3000},
        departure={"body": "earth", "epoch": f"MJD {mjd}"},
        arrival={"elements": dict(zip(keys, elements, strict=True), epoch="2030-01-01 TDB")},
    )


def test_a_count_whose_estimate_is_far_too_high_is_still_solved():
    elements = 2.761406, 0.391947, 1.51799, 28.765985, 77.248747, 47.651074
    found = lt.solve(to_an_asteroid(1216, 62003, 0.369, elements))
    assert (found.status, found.revolutions) == ("optimal", 1)
    assert found.final_mass_kg > 666.4


def test_a_count_is_not_dropped_behind_one_whose_estimate_was_the_lowest():
    elements = 2.671601, 0.225842, 18.627129, 317.601023, 43.782401, 46.019494
    problem = to_an_asteroid(1957, 62178, 0.662, elements)
    named = lt.solve(problem, revolutions=1)
    assert lt.solve(problem).final_mass_kg == pytest.approx(named.final_mass_kg, abs=1e-6)


def test_a_count_far_out_of_reach_does_not_turn_infeasible_into_failed():
    elements = 2.495055, 0.504198, 8.232484, 283.257180, 141.025688, 164.828959
    assert lt.solve(to_an_asteroid(756, 61786, 0.153, elements)).status == "infeasible"


def test_burns_that_slide_freely_are_followed_to_the_end_of_the_continuation():
    problem = to_mars(1386, {"epoch": "MJD 62583"}, craft={"thrust_n": 0.478})
    assert lt.solve(problem).final_mass_kg > 826.17
