"""Missions with encounters, against hyperbolas, finite differences and published values."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from missions import asteroid, hopping, optimum, to_mars
from scipy.integrate import solve_ivp

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2, RADIUS_KM
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.results.solution import flight_of
from lowthrust_cmp.search.limits import search_within_limits
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.verdict import verdict_on


def jiang(**changes):
    problem = lt.load_problem("earth-mars-jupiter")
    assist = problem.encounters[0].replace(**{"after_days": [800, 900]} | changes)
    return problem.replace(encounters=[assist])


@pytest.fixture(scope="module")
def by_mars():
    return optimum(jiang())


def test_jiangs_mass_and_assist_are_reproduced(by_mars):
    (assist,) = by_mars.encounters
    assert by_mars.final_mass_kg == pytest.approx(16021.09, abs=1)
    assert (assist.time_days, assist.excess_speed_km_s) == pytest.approx((853.5, 3.58), rel=3e-3)
    assert assist.altitude_km == pytest.approx(500, abs=1e-3)
    assert by_mars.second_order == "holds"
    assert by_mars.mapped.error < 0.02


def test_the_turn_is_that_of_a_hyperbola_flown_about_the_planet(by_mars):
    (assist,), mu = by_mars.encounters, MU_KM3_S2["mars"]
    radius = RADIUS_KM["mars"] + assist.altitude_km
    start = [radius, 0, 0, math.sqrt(assist.excess_speed_km_s**2 + 2 * mu / radius)]

    def rates(_, y):
        return [*y[2:], *(-mu * y[:2] / np.hypot(*y[:2]) ** 3)]

    far = solve_ivp(rates, (0, 1e11), start, "DOP853", rtol=1e-12, atol=1e-12).y[2:, -1]
    rows = by_mars.trajectory.time_days == assist.time_days
    before, after = by_mars.trajectory.velocity_km_s[rows] - assist.body_velocity_km_s
    turn = math.acos(before @ after / (before @ before))
    assert turn == pytest.approx(2 * math.atan2(-far[0], far[1]), rel=1e-6)
    assert math.degrees(turn) == pytest.approx(assist.turn_deg)
    assert np.linalg.norm([before, after], axis=1) == pytest.approx(np.hypot(*far), rel=1e-6)


@dataclass(eq=False)
class Moved(Body):
    body: Body
    shift: np.ndarray

    def __post_init__(self):
        self.name, self.span_days = self.body.name, self.body.span_days

    def _states(self, days):
        return self.body.states(days) + self.shift


def test_the_costates_jump_is_the_costs_slope_by_the_planets_state(by_mars):
    shift = np.array([3e4, -2e4, 1e4, 2e-3, 1e-3, -3e-3])

    def mass_kg(sign):
        bodies = {"encounters[1]": Moved(find_body("mars"), sign * shift)}
        return search_within_limits(jiang(), Request(), Stages(), bodies).answer.final_mass_kg

    rows = by_mars.trajectory.time_days == by_mars.encounters[0].time_days
    before, after = by_mars.trajectory.costates[rows, :6]
    assert (mass_kg(-1) - mass_kg(1)) / 2 == pytest.approx((after - before) @ shift, rel=1e-3)


def test_the_gain_of_a_lower_pass_is_its_finite_difference(by_mars):
    lower = optimum(jiang(min_altitude_km=498))
    gains = [each.encounters[0].gains for each in (by_mars, lower)]
    mean = (gains[0].per_km_lower + gains[1].per_km_lower) / 2
    assert (lower.final_mass_kg - by_mars.final_mass_kg) / 2 == pytest.approx(mean, rel=1e-4)
    assert gains[0].per_day_of_leg == 0


@pytest.mark.parametrize(
    "key, gain", [("after_days", "per_day_of_leg"), ("stay_days", "per_day_of_stay")]
)
def test_the_gains_of_durations_are_their_finite_differences(key, gain):
    keys = {"after_days": 220, "stay_days": 30, "mass_change_kg": -50}
    early, late = (optimum(hopping(**keys | {key: keys[key] + each})) for each in (0, 0.2))
    mean = np.mean([getattr(each.encounters[0].gains, gain) for each in (early, late)])
    assert (late.final_mass_kg - early.final_mass_kg) / 0.2 == pytest.approx(mean, rel=1e-4)
    assert abs(mean) > 1e-3


def test_a_rendezvous_on_fixed_dates_is_its_two_legs_in_turn():
    tour = optimum(hopping(stay_days=30, mass_change_kg=-50))
    alone = hopping().replace(encounters=[])
    first = optimum(alone.replace(arrival=asteroid(2.25, 1), time_of_flight_days=220))
    second = alone.replace(
        spacecraft=alone.spacecraft.replace(mass_kg=first.final_mass_kg - 50),
        departure=asteroid(2.25, 1) | {"epoch": "2030-09-08 TDB"},
        time_of_flight_days=250,
    )
    assert tour.encounters[0].mass_kg == pytest.approx(first.final_mass_kg, abs=1e-6)
    assert tour.final_mass_kg == pytest.approx(optimum(second).final_mass_kg, abs=1e-6)


def test_an_assist_at_a_huge_altitude_is_a_flyby():
    days = [690, 730]
    high = optimum(jiang(after_days=days, min_altitude_km=1e12))
    flyby = optimum(jiang(after_days=days, kind="flyby", min_altitude_km=None))
    assert high.final_mass_kg == pytest.approx(flyby.final_mass_kg, abs=1e-4)
    assert high.encounters[0].time_days == pytest.approx(flyby.encounters[0].time_days, abs=1e-3)


def back_by_venus(launch_km_s):
    return lt.Problem(
        time_of_flight_days=420,
        spacecraft={"mass_kg": 1000, "thrust_n": 0.3, "isp_s": 3000},
        departure={
            "body": "earth",
            "epoch": "2029-10-20 TDB",
            "max_excess_speed_km_s": launch_km_s,
        },
        encounters=[{"kind": "assist", "body": "venus", "min_altitude_km": 300}],
        arrival={"body": "earth", "match": "flyby"},
    )


def test_with_its_altitude_free_the_primer_is_along_the_excess_with_one_length():
    found = optimum(back_by_venus(2))
    (assist,) = found.encounters
    rows = found.trajectory.time_days == assist.time_days
    excess = found.trajectory.velocity_km_s[rows] - assist.body_velocity_km_s
    primers = found.trajectory.costates[rows, 3:6]
    assert (assist.altitude_km > 1000, assist.gains.per_km_lower) == (True, 0)
    assert primers == pytest.approx(excess * primers[0, 0] / excess[0, 0], rel=1e-6)


def test_a_tour_that_the_launcher_can_fly_burns_nothing():
    found = optimum(back_by_venus(9).replace(time_of_flight_days=[300, 500]))
    assert (found.final_mass_kg, found.second_order) == (1000, "holds")
    assert "by coasting" in found.message


@pytest.mark.parametrize(
    "changes, check",
    [
        ({"min_altitude_km": 501}, "miss"),  # the planet cannot give that turn
        ({"min_altitude_km": 499}, "encounters"),  # a lower pass would gain
        ({"after_days": [860, 900]}, "dates"),
    ],
)
def test_the_verifier_refuses_the_flight_for_another_problem(by_mars, changes, check):
    flight = flight_of(by_mars)

    def verdict(problem):
        return verdict_on(Mission(problem), flight.leg.choice, flight.control, Stages())

    assert verdict(jiang()).status == "optimal"
    assert verdict(jiang(**changes)).failed_check.name == check


def test_the_verifier_refuses_a_date_that_is_not_the_best_and_a_gap_in_the_mass():
    found = optimum(hopping())
    flight = flight_of(found)
    given = flight.leg.choice, flight.control, Stages()
    freed = Mission(hopping(after_days=[200, 240]))
    assert verdict_on(freed, *given).failed_check.name == "encounters"
    heavier = Mission(hopping(mass_change_kg=1e-3))
    assert verdict_on(heavier, *given).failed_check.name == "miss"


def test_an_arrival_speed_lies_between_a_rendezvous_and_a_flyby():
    slow, fast = (optimum(to_mars(arrival={"max_excess_speed_km_s": each})) for each in (1, 1.01))
    assert math.hypot(*slow.arrival.relative_velocity_km_s) == pytest.approx(1)
    mean = (slow.gains.per_km_s_of_arrival_speed + fast.gains.per_km_s_of_arrival_speed) / 2
    assert (fast.final_mass_kg - slow.final_mass_kg) / 0.01 == pytest.approx(mean, rel=1e-4)
    ample = optimum(to_mars(arrival={"max_excess_speed_km_s": 30}))
    flyby = optimum(to_mars(arrival={"match": "flyby"}))
    assert ample.final_mass_kg == pytest.approx(flyby.final_mass_kg, abs=1e-6)


def test_forced_coasts_and_least_time_go_with_encounters():
    problem = hopping(after_days=None, stay_days=[10, 40])
    problem = problem.replace(
        objective="time",
        time_of_flight_days=500,
        departure=problem.departure.replace(coast_days=15),
        arrival=problem.arrival.replace(coast_days=5),
    )
    found = optimum(problem)
    (visit,), days = found.encounters, found.time_of_flight_days
    expected = 15, visit.time_days, visit.time_days + 10, days - 5
    assert found.switch_times_days == pytest.approx(expected)


def test_a_ship_too_heavy_for_its_last_leg_burns_propellant_to_lighten_itself():
    def solved(mass_kg):
        problem = hopping(thrust_n=0.25, after_days=420, days=600)
        return optimum(problem.replace(spacecraft=problem.spacecraft.replace(mass_kg=mass_kg)))

    heavy, heavier = solved(1000), solved(1010)
    assert "equal_cost" in heavy.flags
    assert heavier.final_mass_kg == pytest.approx(heavy.final_mass_kg, abs=1e-5)


def test_an_infeasible_tour_names_its_leg():
    found = lt.solve(hopping(thrust_n=0.2, after_days=420, days=600, name="Second"))
    assert found.status == "infeasible"
    assert "leg 2, from Second to the arrival" in found.message
