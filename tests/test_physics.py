"""Thrusters and forces, against equations that are written out here."""

import erfa
import numpy as np
import pytest
import spiceypy as spice
from missions import optimum, orbit, to_mars
from numpy.polynomial.polynomial import polyval
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.lookup import find_body

AU, DAY = erfa.DAU / 1e3, 86400
MU = {"sun": 1.32712440018e11, "earth": 398_600.435507, "moon": 4_902.800118}
MU |= {"venus": 324_858.592, "jupiter": 126_712_764.1}
SUNLIGHT = {"radiation_pressure": {"area_m2": 0.3, "reflectivity": 1.3}}


def m_argo(distance_au):
    """Thrust in N, and specific impulse."""
    power = min(polyval(distance_au, [840.11, -1754.3, 1625.01, -739.87, 134.45]), 120)
    return (-0.7253 + 0.02481 * power) / 1e3, polyval(power, [2652, -18.123, 0.3887, -0.00174])


def asteroid():
    problem = lt.load_problem("margo-sg344")
    return problem.replace(
        time_of_flight_days=700,
        arrival=problem.arrival.replace(coast_days=20),
        forces=problem.forces.replace(**SUNLIGHT),
    )


def near_earth():
    return lt.Problem(
        time_of_flight_days=1.5,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 100, "thrust_n": 1, "isp_s": 2000},
        departure={"elements": orbit(20_000, 0.1, 30), "epoch": "2028-01-01", "frame": "ecliptic"},
        arrival={"elements": orbit(24_000, 0.05, 28), "match": "orbit", "frame": "ecliptic"},
        forces={"j2": True, "third_bodies": ["moon", "sun"]} | SUNLIGHT,
    )


def acceleration(problem, day, position, mass):
    """All but the thrust, in km/s²."""
    centre = problem.central_body.name

    def place(name):
        return (find_body(name).states([day]) - find_body(centre).states([day]))[0, :3]

    def pull(offset):
        return offset / np.linalg.norm(offset) ** 3

    total = -MU[centre] * pull(position)
    for name in problem.forces.third_bodies:
        total += MU[name] * (pull((body := place(name)) - position) - pull(body))
    total += 4.5398e-6 * 1.3 * 0.3 / mass / 1e3 * AU**2 * pull(position - place("sun"))
    if problem.forces.j2:
        pole = spice.pxform("J2000", "ECLIPJ2000", 0) @ erfa.c2i06a(2_451_545, day)[2]
        radius = np.linalg.norm(position)
        sine, size = pole @ position / radius, 1.5 * 1.08263e-3 * MU["earth"] * 6378.1366**2
        total += size / radius**4 * ((5 * sine**2 - 1) * position / radius - 2 * sine * pole)
    return total


@pytest.fixture(scope="module", params=[asteroid, near_earth])
def best(request):
    return optimum(request.param())


def test_each_arc_obeys_the_forces(best):
    problem, flight, start = best.problem, best.trajectory, Epoch.parse(best.departure.epoch).days
    arcs = np.split(
        np.arange(len(flight.time_days)), np.flatnonzero(np.diff(flight.time_days) == 0) + 1
    )
    scale = np.repeat(np.linalg.norm(flight.states[0, :6].reshape(2, 3), axis=1), 3)
    for rows in filter(lambda rows: len(rows) > 5, arcs):
        seconds = flight.time_days[rows] * DAY
        thrust = CubicSpline(seconds, flight.thrust_n[rows])

        def rates(time, state, thrust=thrust):
            isp = problem.spacecraft.isp_s or m_argo(np.linalg.norm(state[:3]) / AU)[1]
            push = acceleration(problem, start + time / DAY, state[:3], state[6])
            flow = np.linalg.norm(thrust(time)) / isp / 9.80665
            return np.r_[state[3:6], push + thrust(time) / state[6] / 1e3, -flow]

        end = solve_ivp(
            rates, seconds[[0, -1]], flight.states[rows[0]], "DOP853", rtol=1e-10, atol=1e-12
        ).y[:, -1]
        assert abs((end - flight.states[rows[-1]])[:6] / scale).max() < 1e-6
        assert end[6] == pytest.approx(flight.mass_kg[rows[-1]], rel=1e-6)


def test_a_fine_direct_solve_agrees(best):
    guess = lt.solve_direct(best.problem, lt.HermiteSimpson(nodes=250), guess=best)
    assert guess.status == "feasible"
    assert guess.cost_kg == pytest.approx(best.cost_kg, rel=2e-3)


def test_the_costate_is_the_slope_of_the_cost(best):
    def cost(extra_kg):
        craft = best.problem.spacecraft
        heavier = best.problem.replace(spacecraft=craft.replace(mass_kg=craft.mass_kg + extra_kg))
        return lt.shoot(heavier, best).cost_kg

    assert best.initial_costate[6] == pytest.approx((cost(0.01) - cost(-0.01)) / 0.02, rel=1e-4)


def test_the_thruster_follows_its_polynomials_on_both_sides_of_the_cap():
    assert m_argo(0.8) == pytest.approx((2.2519e-3, 3067.8), rel=1e-5)
    problem = lt.load_problem("margo-sg344")
    inward = {"body": "venus", "match": "flyby"}
    fastest = optimum(
        problem.replace(time_of_flight_days=None, objective="time", arrival=inward, forces={})
    ).trajectory
    distances = np.linalg.norm(fastest.position_km, axis=1) / AU
    expected = [m_argo(distance)[0] for distance in distances]
    np.testing.assert_allclose(np.linalg.norm(fastest.thrust_n, axis=1), expected, rtol=1e-9)
    assert min(expected) < 2e-3 and max(expected) == pytest.approx(2.2519e-3)


def test_outside_the_thrusters_range_the_flight_coasts():
    comet = {"elements": orbit(2.618e8, 0.4, 3, 150) | {"epoch": "2030-01-01 TDB"}}

    def flown(edge_au):
        thruster = {"power_w": 5000, "thrust_mn": 400, "isp_s": 3000, "range_au": [0.5, edge_au]}
        solution = optimum(to_mars(1100, craft={"thruster": thruster}).replace(arrival=comet))
        distances = np.linalg.norm(solution.trajectory.position_km, axis=1) / 149_597_870.7
        assert distances.max() > 1.6
        return solution.final_mass_kg, distances[solution.trajectory.thrust_n.any(axis=1)].max()

    (free_kg, farthest_au), (limited_kg, edge_au) = flown(3), flown(1.35)
    assert farthest_au > 1.4 and edge_au == pytest.approx(1.35) and limited_kg < free_kg


def test_a_duty_cycle_is_a_weaker_engine():
    weaker = optimum(to_mars(craft={"thrust_n": 0.27})).final_mass_kg
    assert optimum(to_mars(craft={"duty_cycle": 0.9})).final_mass_kg == pytest.approx(weaker)


def test_the_bodies_at_the_ends_do_not_pull():
    best = optimum(to_mars(forces={"third_bodies": ["earth", "moon", "mars"]}))
    assert best.left_out_bodies == ("earth", "moon", "mars")
    assert best.final_mass_kg == pytest.approx(optimum(to_mars()).final_mass_kg)
