"""At the engine's limit, on eccentric and tilted orbits, and over many revolutions."""

import math

import numpy as np
import pytest

import lowthrust_cmp as lt

MU_EARTH = 398_600.4


def about_earth(days, thrust_n, *orbits):
    keys = "semi_major_axis_km", "eccentricity", "inclination_deg", "periapsis_argument_deg"
    keys += "true_anomaly_deg", "ascending_node_deg"
    first, last = ({"elements": dict(zip(keys, [*each, 0], strict=True))} for each in orbits)
    return lt.Problem(
        time_of_flight_days=days,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 1000, "thrust_n": thrust_n, "isp_s": 3000},
        departure=first,
        arrival=last,
    )


def with_thrust(problem, thrust_n):
    return problem.replace(spacecraft=problem.spacecraft.replace(thrust_n=thrust_n))


def edelbaum_km_s(first_km, last_km, tilt_deg):
    first, last = math.sqrt(MU_EARTH / first_km), math.sqrt(MU_EARTH / last_km)
    turn = math.pi / 2 * math.radians(tilt_deg)
    return math.sqrt(first**2 + last**2 - 2 * first * last * math.cos(turn))


def test_the_limit_of_the_engine_is_sharp(mars):
    least_n = lt.solve(with_thrust(mars, 0.25)).least_thrust_n
    weak, strong = (lt.solve(with_thrust(mars, share * least_n)) for share in (0.999, 1.001))
    assert (weak.status, strong.status) == ("infeasible", "optimal")
    assert weak.least_thrust_n == pytest.approx(least_n, rel=5e-4)
    burning_kg = 1.001 * least_n / (2000 * 9.80665) * mars.time_of_flight_days * 86400
    assert 0.9 * burning_kg < 1000 - strong.final_mass_kg < burning_kg


def test_from_a_molniya_orbit_to_a_geostationary_one():
    problem = about_earth(6, 12, (26_600, 0.74, 63, 270, 0), (42_164, 0, 0, 0, 50))
    solution = lt.solve(problem)
    assert solution.status == "optimal"
    position, velocity, _ = np.split(solution.state_at(days=6), [3, 6])
    np.testing.assert_allclose(
        np.cross(position, velocity), [0, 0, math.sqrt(MU_EARTH * 42_164)], atol=0.1
    )


def test_a_spiral_of_fifty_revolutions_costs_a_little_less_than_edelbaums():
    solution = lt.solve(about_earth(29.5, 0.42, (24_000, 0, 5, 0, 0), (36_000, 0, 0, 0, 100)))
    assert solution.status == "optimal"
    assert solution.revolutions >= 50
    # Coasting away from the nodes turns the plane more cheaply than steady thrust does.
    assert edelbaum_km_s(24_000, 36_000, 0) < solution.delta_v_km_s
    assert 0.9 < solution.delta_v_km_s / edelbaum_km_s(24_000, 36_000, 5) < 1


def test_the_least_thrust_for_a_long_spiral_is_a_little_below_edelbaums():
    solution = lt.solve(about_earth(5.2, 5, (7_000, 0, 10, 0, 0), (12_000, 0, 0, 0, 50)))
    exhaust_km_s = 3000 * 9.80665e-3
    spent_kg = 1000 * (1 - math.exp(-edelbaum_km_s(7_000, 12_000, 10) / exhaust_km_s))
    assert solution.status == "infeasible"
    # His yaw is constant in each half turn, so the best steering needs a little less.
    assert 0.95 < solution.least_thrust_n / (spent_kg * 1e3 * exhaust_km_s / (5.2 * 86400)) < 1


def test_a_free_time_is_settled_where_the_cost_is_nearly_flat():
    problem = lt.Problem(
        time_of_flight_days=[807, 1345],
        spacecraft={"mass_kg": 1000, "thrust_n": 0.64, "isp_s": 3000},
        departure={"body": "earth", "epoch": "MJD 61553"},
        arrival={"body": "mars"},
    )
    free, longest = lt.solve(problem), lt.solve(problem.replace(time_of_flight_days=1345))
    assert free.status == "optimal"
    assert free.time_of_flight_days < 1345
    assert free.final_mass_kg >= longest.final_mass_kg
