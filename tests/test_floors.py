"""A least altitude or radius, and the central body's surface."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from missions import about, any_with, optimum, orbit

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.constants import AU_KM, RADIUS_KM
from lowthrust_cmp.results.solution import flight_of
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify import checks
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.verdict import verdict_on


def dive(**constraints):
    """Nearly a coast, through a periapsis that is 378 km below the surface."""
    first, last = orbit(10_000, 0.4, 0, anomaly_deg=-120), orbit(10_000, 0.4, 0.1, anomaly_deg=120)
    return about("earth", 500, first, {"elements": last}, 0.0487, constraints=constraints)


@cache
def over(altitude_km):
    return optimum(dive(min_altitude_km=altitude_km))


def lowest_km(solution):
    days = np.linspace(0, solution.time_of_flight_days, 3001)
    return np.linalg.norm(solution.state_at(days=days)[:, :3], axis=1).min()


def test_no_flight_through_the_planet_is_an_answer():
    solution = optimum(dive())
    assert "on_the_floor" in solution.flags
    assert lowest_km(solution) == pytest.approx(RADIUS_KM["earth"], abs=0.01)
    assert solution.lowest_altitude_km == pytest.approx(0, abs=1e-3)

    assert optimum(dive(), direct="hs").final_mass_kg == pytest.approx(solution.final_mass_kg)
    named = lt.solve(dive(), polish=False)
    assert named.status == "failed"
    assert "km below the surface" in named.message


def test_the_jump_at_a_touch_is_the_slope_of_the_cost_by_the_floor():
    flown = over(20).trajectory
    jumps = np.diff(flown.costates[:, :3], axis=0) * (np.diff(flown.time_days) == 0)[:, None]
    row = np.linalg.norm(jumps, axis=1).argmax()
    outward = flown.position_km[row] / np.linalg.norm(flown.position_km[row])
    slope = (over(21).cost_kg - over(19).cost_kg) / 2
    assert jumps[row] == pytest.approx(slope * outward, abs=1e-4 * slope)


def test_a_jump_is_allowed_only_on_the_floor():
    solution = over(20)
    flight, costate = flight_of(solution), solution.initial_costate

    def failed_check(altitude_km, nodes=solution.nodes):
        mission = type(flight.leg.mission)(dive(min_altitude_km=altitude_km))
        return verdict_on(
            mission, flight.leg.choice, Costates(costate, nodes), Stages()
        ).failed_check

    assert failed_check(20) is None
    assert failed_check(19) is checks.COSTATE_GAPS
    assert failed_check(21) is checks.FLOOR
    assert failed_check(20, [replace(solution.nodes[0])]) is checks.EXACT_MISS


def test_a_least_distance_from_the_sun_holds_with_a_window_and_a_launch():
    problem = lt.Problem(
        time_of_flight_days=[350, 400],
        spacecraft={"mass_kg": 1000, "thrust_n": 0.5, "isp_s": 2000},
        departure={
            "body": "earth",
            "epoch": "2028-03-01",
            "window_days": 60,
            "max_excess_speed_km_s": 1,
        },
        arrival={"body": "venus"},
    )
    free, kept = (
        optimum(problem),
        lt.solve(problem.replace(constraints={"min_radius_km": 0.715 * AU_KM})),
    )
    assert kept.solved
    assert lowest_km(free) < 0.71 * AU_KM
    assert lowest_km(kept) == pytest.approx(0.715 * AU_KM, rel=1e-5)
    assert kept.final_mass_kg < free.final_mass_kg


def test_a_spiral_rests_on_its_floor_for_several_turns():
    first, last = orbit(24_505.9, 0.725, 0.06, 0), orbit(26_500, 0.7, 116)
    first |= {"ascending_node_deg": 0, "periapsis_argument_deg": 0}
    last |= {"ascending_node_deg": 180, "periapsis_argument_deg": 270}
    arrival, floor = {"match": "orbit", "elements": last}, {"min_altitude_km": 200}
    solution = lt.solve(about("earth", 6, first, arrival, constraints=floor), revolutions=12)
    assert solution.solved
    assert solution.lowest_altitude_km == pytest.approx(200, abs=0.01)
    radii = [np.linalg.norm(each.state[:3]) - RADIUS_KM["earth"] for each in solution.nodes]
    assert np.count_nonzero(np.less(radii, 200.1)) >= 3


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        ({"min_altitude_km": 700}, "the departure is at 7000 km"),
        ({"min_radius_km": 6900}, "the arrival is at 6800 km"),
        ({"min_radius_km": 6500, "min_altitude_km": 100}, "Keep one"),
    ],
)
def test_a_floor_above_an_end_is_refused(constraints, words):
    with pytest.raises(lt.InputError, match=words):
        arrival = any_with(periapsis_km=6800)
        lt.solve(about("earth", 1, orbit(7000, 0, 0), arrival, constraints=constraints))
