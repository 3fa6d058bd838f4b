"""Forced coasts are phases: the direct side, the mapping and the shooting all go across them."""

import numpy as np
import pytest
from generator import dated
from missions import optimum, orbit, to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.dynamics.equations import TIME
from lowthrust_cmp.ephemeris.kepler import propagate
from lowthrust_cmp.guesses.counts import counts_of
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.coasts import leg_of, powered_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.policy import DEFAULT
from lowthrust_cmp.results.solution import direct_run_of


def coasting(lead=20.0, tail=15.0, **tables):
    return to_mars(450, {"coast_days": lead}, {"coast_days": tail}, **tables)


@pytest.fixture(scope="module")
def smooth():
    return optimum(coasting(objective="energy"))


@pytest.mark.parametrize("method", [lt.HermiteSimpson, lt.Radau])
def test_the_mapped_costates_cover_the_coasts_and_are_those_that_the_verifier_flew(smooth, method):
    mapped = lt.costates_from(lt.solve_direct(smooth.problem, method(nodes=60)))
    assert mapped.time_days[[0, -1]] == pytest.approx([0, 450])
    assert not mapped.thrust_n[(mapped.time_days < 19.9) | (mapped.time_days > 435.1)].any()
    flown = smooth.trajectory
    sizes = abs(flown.costates).max(axis=0)
    for row in 0, -1:
        assert mapped.costates[row] / sizes == pytest.approx(flown.costates[row] / sizes, abs=1e-3)


def test_the_jump_of_times_costate_at_a_link_is_the_price_of_a_longer_coast(smooth):
    run = direct_run_of(lt.solve_direct(smooth.problem, lt.Radau(nodes=60)))
    before, after = mapped_path(run.result).at(np.zeros(2)).costates[:, TIME]
    price = (after - before) * run.transfer.cost_unit / run.transfer.units.time_days
    shorter, longer = (optimum(coasting(lead, objective="energy")) for lead in (19.9, 20.1))
    assert price == pytest.approx((longer.cost_kg - shorter.cost_kg) / 0.2, rel=1e-3)


def test_a_warm_start_goes_across_the_coasts(smooth):
    method = lt.HermiteSimpson(nodes=60)
    cold, warm = (lt.solve_direct(smooth.problem, method, warm_start=s) for s in (None, smooth))
    assert warm.status == "feasible"
    iterations = [sum(s.iterations for s in run.stages if s.name == "hs") for run in (warm, cold)]
    assert 3 * iterations[0] <= iterations[1]


def test_refinement_keeps_the_links():
    problem = coasting()
    refined = lt.solve_direct(problem, lt.Radau(), refinement=lt.Refinement(tolerance_km=1e4))
    assert refined.status == "feasible"
    assert len(refined.mesh_passes) > 1
    assert refined.final_mass_kg == pytest.approx(optimum(problem).final_mass_kg, abs=0.2)


def test_a_coast_of_whole_periods_changes_nothing():
    period = 2 * np.pi * np.sqrt(20_000**3 / 398_600) / 86_400

    def posed(periods):
        return lt.Problem(
            time_of_flight_days=1.5 + periods * period,
            central_body={"mu_km3_s2": 398_600},
            spacecraft={"mass_kg": 100, "thrust_n": 1, "isp_s": 2000},
            departure={"elements": orbit(20_000, 0.1, 30), "coast_days": periods * period},
            arrival={"position_km": [-24_000, 0, 0], "velocity_km_s": [0, -3.6, -1.9]},
        )

    plain = optimum(posed(0)).final_mass_kg
    for direct in "auto", "hs":
        assert optimum(posed(20), direct=direct).final_mass_kg == pytest.approx(plain, abs=1e-6)


def launched(days, craft, elements, **departure):
    """A launch to an asteroid, with a forced coast of 60 days."""
    keys = "semi_major_axis_au", "eccentricity", "inclination_deg", "ascending_node_deg"
    keys += "periapsis_argument_deg", "mean_anomaly_deg"
    return lt.Problem(
        ephemeris="analytic",
        time_of_flight_days=days,
        spacecraft=craft,
        departure={"body": "earth", "coast_days": 60} | departure,
        arrival={"elements": dict(zip(keys, elements, strict=True), epoch="MJD 61000 TDB")},
    )


def to_a_near_asteroid(days=1000, **departure):
    craft = {"mass_kg": 1000, "thrust_n": 0.2102, "isp_s": 3000}
    elements = 1.176, 0.0781, 4.555, 352, 103, 258
    return launched(days, craft, elements, max_excess_speed_km_s=2.862, **departure)


def test_the_estimate_finds_a_launch_that_coasts_all_the_way():
    body = to_a_near_asteroid(epoch="2030-03-09 TDB")
    mission, launch = Mission(body), (1.0, -2.0, 0.5)
    passed = powered_leg(mission, Choice(0, 1000, excess_km_s=launch)).start
    later = propagate(passed[None], np.array([240 * 86400.0]), mission.mu)[0]
    problem = body.replace(
        time_of_flight_days=300,
        departure=body.departure.replace(max_excess_speed_km_s=np.linalg.norm(launch)),
        arrival={"position_km": later[:3].tolist(), "velocity_km_s": later[3:].tolist()},
    )
    best = counts_of(leg_of(problem), None, DEFAULT)[0]
    assert best.needs.delta_v_km_s < 0.1
    assert best.guess().leg.choice.excess_km_s == pytest.approx(launch, abs=0.15)


def test_a_launch_window_with_a_coast_is_not_beaten_by_a_part_of_it():
    problem = to_a_near_asteroid([500, 1000], epoch="2029-12-01 TDB", window_days=182.5)
    assert optimum(problem).final_mass_kg > 941.87


def test_a_dry_mass_that_one_date_of_the_window_meets_is_not_called_infeasible():
    craft = {"mass_kg": 2483, "thrust_n": 0.6, "isp_s": 1900, "dry_mass_kg": 2230}
    elements = 1.008, 0.1036, 0.6579, 293, 125, 198
    departure = {"epoch": "2033-07-10 TDB", "max_excess_speed_km_s": 3, "window_days": 180}
    assert optimum(launched(1000, craft, elements, **departure)).final_mass_kg > 2274.2


def test_a_launch_walks_along_the_moons_minima_to_the_lowest():
    tables = dated(1, 2) | {"ephemeris": "analytic"}
    whole, month = (
        optimum(lt.Problem(**tables | {"departure": tables["departure"] | {"window_days": days}}))
        for days in ([150, 450], [265, 290])
    )
    assert whole.final_mass_kg > month.final_mass_kg - 1e-6


def test_a_named_count_includes_the_turns_of_the_coasts():
    problem = to_a_near_asteroid(epoch="2030-03-09 TDB")
    assert optimum(problem, revolutions=2).final_mass_kg == pytest.approx(941.742, abs=1e-3)
