"""Transfers among three bodies, flown again with the textbook's equations, and their files."""

import math
import re

import numpy as np
import pytest
from missions import optimum
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from three_bodies import coasted, jacobi, rates

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, G0_KM_S2, MU_KM3_S2, RADIUS_KM
from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.tour.direct import TourSolver
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.transfer import TourGuess
from lowthrust_cmp.stages import Stages


def cislunar(days=6, craft=(), **tables):
    """By default, from one distant retrograde orbit to a larger one."""
    keys = {
        "three_body": {"system": "earth-moon"},
        "departure": {"periodic": {"family": "dro", "period_days": 5}},
        "arrival": {"periodic": {"family": "dro", "period_days": 7}},
    }
    craft = {"mass_kg": 1000, "thrust_n": 0.5, "isp_s": 2000} | dict(craft)
    return lt.Problem(time_of_flight_days=days, spacecraft=craft, **keys | tables)


@pytest.fixture(scope="module")
def raised():
    return optimum(cislunar())


def scaled(solution):
    return solution.trajectory.states[:, :6] / solution.problem.three_body.units.orbit


def test_the_thrust_carries_the_textbook_equations_from_one_periodic_orbit_to_the_other(raised):
    system, flown, states = raised.problem.three_body, raised.trajectory, scaled(raised)
    times, mu = flown.time_days / system.units.time_days, system.mass_ratio
    pushes = flown.thrust_n / flown.mass_kg[:, None] * system.time_s / system.units.speed_km_s / 1e3
    for row in np.flatnonzero(np.diff(times) > 0):
        span = times[row : row + 2]

        def thrusting(time, state, row=row, span=span):
            push = [np.interp(time, span, each) for each in pushes[row : row + 2].T]
            return rates(state, mu) + np.r_[0, 0, 0, push]

        end = solve_ivp(thrusting, span, states[row], rtol=1e-11, atol=1e-12).y[:, -1]
        assert end == pytest.approx(states[row + 1], abs=2e-6)
    for state, days in (states[0], 5), (states[-1], 7):
        assert coasted(state, days / system.units.time_days, mu) == pytest.approx(state, abs=1e-7)


def test_the_jacobi_constant_changes_only_under_thrust(raised):
    is_on = raised.trajectory.thrust_n.any(axis=1)
    changes = abs(np.diff(jacobi(scaled(raised).T, raised.problem.three_body.mass_ratio)))
    assert changes[~is_on[1:] & ~is_on[:-1]].max() < 1e-9
    assert changes.sum() > 0.01


def test_a_later_phase_of_departure_is_worse(raised):
    mu, start = raised.problem.three_body.mass_ratio, scaled(raised)[0]
    moved = cislunar(departure={"state": coasted(start, 0.03, mu).tolist()})
    assert 0 < raised.final_mass_kg - optimum(moved).final_mass_kg < 0.5


def test_a_vanishing_mass_ratio_gives_the_two_body_answer(solved):
    plain = solved("earth-mars")
    length_km, seconds = 4 * AU_KM, plain.time_of_flight_days * DAY_S
    spin = np.array([0, 0, math.sqrt(plain.problem.central_body.mu_km3_s2 / length_km**3)])

    def rotating(end, time):
        axes = Rotation.from_rotvec(-spin * time)
        velocity = end.velocity_km_s - np.cross(spin, end.position_km)
        position, velocity = axes.apply([end.position_km, velocity]).tolist()
        return {"position_km": position, "velocity_km_s": velocity}

    problem = lt.Problem(
        time_of_flight_days=plain.time_of_flight_days,
        three_body={
            "mass_ratio": 1e-10,
            "length_km": length_km,
            "time_s": 1 / spin[2],
            "radii_km": (0, 0),
        },
        spacecraft=plain.problem.spacecraft,
        departure=rotating(plain.departure, 0),
        arrival=rotating(plain.arrival, seconds),
    )
    found = optimum(problem)
    assert found.final_mass_kg == pytest.approx(plain.final_mass_kg, abs=1e-4)
    assert found.switch_times_days == pytest.approx(plain.switch_times_days, abs=1e-3)


def test_a_fall_towards_the_moon_grazes_its_surface():
    ends = {"departure": [0.93, 0, 0, 0.3, 0.17, 0], "arrival": [0.93, 0, 0, -0.3, 0.17, 0]}
    found = optimum(cislunar(3, {"thrust_n": 5}, **{k: {"state": v} for k, v in ends.items()}))
    moon = [found.problem.three_body.primaries["moon"], 0, 0]
    lowest_km = np.linalg.norm(found.trajectory.position_km - moon, axis=1).min()
    assert lowest_km == pytest.approx(RADIUS_KM["moon"], abs=0.01)


def test_settling_brings_a_bent_coast_back_to_the_coast():
    system, start = lt.ThreeBody(system="earth-moon"), np.array([0.9, 0, 0, 0, 0.47, 0])
    times = np.linspace(0, 1, 40)
    coast = np.array([start, *(coasted(start, each, system.mass_ratio) for each in times[1:])])
    ends = {"departure": {"state": start.tolist()}, "arrival": {"state": coast[-1].tolist()}}
    tour = Tour(Mission(cislunar(system.units.time_days, **ends)))
    bent = np.c_[coast + 0.02 * np.sin(np.pi * times)[:, None], np.ones(40), times]
    solver = TourSolver(tour, HermiteSimpson().solver(), Stages())
    guess, refined = solver.refined(TourGuess([bent], [np.full((40, 3), 0.3)]))
    assert refined.energy + refined.violation < 1e-4
    row = guess.states[0][len(guess.states[0]) // 2]
    assert row[:6] == pytest.approx(coasted(start, row[7], system.mass_ratio), abs=1e-3)


def test_a_least_time_burns_all_the_way(raised):
    found = optimum(cislunar(None, objective="time"))
    burnt_kg = 0.5e-3 / (2000 * G0_KM_S2) * found.time_of_flight_days * DAY_S
    assert found.final_mass_kg == pytest.approx(1000 - burnt_kg)
    assert found.time_of_flight_days < raised.time_of_flight_days


def test_a_search_that_ends_below_the_dry_mass_is_no_evidence():
    found = lt.solve(cislunar(craft={"dry_mass_kg": 999.9}))
    assert found.status == "failed"
    assert "below the dry mass" in found.message


def test_a_saved_transfer_opens_and_flies_the_same(raised, tmp_path):
    folder = raised.save(tmp_path)
    assert (folder / "jacobi.png").exists()
    again = lt.load_solution(folder)
    assert again.problem == raised.problem
    assert again.departure_phase_days == raised.departure_phase_days
    assert again.trajectory.states[-1] == pytest.approx(raised.trajectory.states[-1], abs=1e-6)


def test_a_sweep_takes_three_bodies(raised, tmp_path):
    sweep = lt.Sweep(problem=raised.problem, grid={"thrust_n": [0.7]})
    (strong,) = lt.sweep(sweep, out=tmp_path, workers=1).rows()
    assert 0 < strong["final_mass_kg"] - raised.final_mass_kg < 1


def test_a_named_system_turns_at_keplers_rate():
    system = lt.ThreeBody(system="Earth-Moon")
    whole = MU_KM3_S2["earth"] + MU_KM3_S2["moon"]
    assert system.length_km**3 / system.time_s**2 == pytest.approx(whole)
    assert math.tau * system.units.time_days == pytest.approx(27.3, abs=0.03)


STATE = [0.8, 0, 0, 0, 0.5, 0]


@pytest.mark.parametrize(
    "tables, said",
    [
        ({"departure": {"state": STATE, "epoch": "2030-01-01"}}, "epoch: this has no meaning"),
        ({"arrival": {"body": "moon"}}, "arrival.body: this has no meaning"),
        ({"central_body": {"name": "earth"}}, "central_body"),
        ({"three_body": {"system": "earth-mon"}}, "earth-moon"),
        ({"three_body": {"mass_ratio": 81, "length_km": 1, "time_s": 1}}, "up to 0.5"),
        ({"three_body": None}, "needs a [three_body] table"),
        ({"departure": {"state": STATE, "period_days": 3}}, "periodic"),
        ({"departure": {"state": [0.988, 0, 0, 0, 1, 0]}}, "centre of the moon"),
        ({"arrival": {"periodic": {"family": "dro", "period_days": 90}}}, "Use 0.0"),
        ({"arrival": {"periodic": {"family": "dro"}}}, "Give one of the two"),
    ],
)
def test_a_bad_key_gets_one_clear_error(tables, said):
    with pytest.raises(lt.InputError, match=re.escape(said)):
        lt.solve(cislunar(**tables))


@pytest.mark.parametrize(
    "use",
    [
        lambda problem: lt.scout(problem, bodies=["moon"]),
        lt.guide,
    ],
)
def test_what_cannot_take_three_bodies_says_so(use):
    with pytest.raises(lt.InputError, match="cannot take three_body"):
        use(cislunar())


def between_points(system, **tables):
    ends = {
        "departure": {"state": [0.8, 0, 0, 0, 0, 0]},
        "arrival": {"state": [1.2, 0, 0, 0, 0, 0]},
    }
    craft = {"mass_kg": 1000, "thrust_n": 1, "isp_s": 2000}
    return lt.Problem(time_of_flight_days=5, three_body=system, spacecraft=craft, **ends, **tables)


def test_a_system_has_the_radii_that_it_gives_or_those_of_the_real_one():
    # As JPL's catalogue of periodic orbits has the Earth and the Moon.
    jpl = {"mass_ratio": 0.01215058560962404, "length_km": 389_703.26, "time_s": 382_981.29}
    surfaces = [floor.surface_km for floor in between_points(jpl).floors]
    assert surfaces == [RADIUS_KM["earth"], RADIUS_KM["moon"]]
    assert between_points({"system": "earth-moon", "radii_km": [0, 0]}).floors == []

    other = jpl | {"mass_ratio": 0.02}
    with pytest.raises(lt.InputError, match=r"three_body\.radii_km: missing"):
        between_points(other)
    raised = between_points(other | {"radii_km": [0, 900]}, constraints={"min_altitude_km": 100})
    assert raised.floors == [(pytest.approx(0.98 * 389_703.26), 1000, 900)]
    with pytest.raises(lt.InputError, match="an altitude needs a surface"):
        between_points(other | {"radii_km": [0, 0]}, constraints={"min_altitude_km": 100})
