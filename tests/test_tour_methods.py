"""The methods behind a tour's guesses and its shooting, each alone."""

import math

import casadi as ca
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris import kepler
from lowthrust_cmp.ephemeris.constants import AU_KM, MU_KM3_S2
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.guesses.tour.burns import Ship
from lowthrust_cmp.guesses.tour.lambert import lambert_arcs
from lowthrust_cmp.guesses.tour.leg_estimates import LegEstimates, Reference, end_elements
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.track_fit import EXACT_FITS, TrackFit, fitted
from lowthrust_cmp.mission.trajectory import swept_angles
from lowthrust_cmp.problem.tracks import body_track
from lowthrust_cmp.problem.units import Units
from lowthrust_cmp.shooting.linear_systems import inverse_of


def test_lambert_arcs_arrive_on_every_branch():
    random = np.random.default_rng(0)
    first, last = random.normal(size=(2, 200, 3)) * [1, 1, 0.2]
    durations = random.uniform(2, 30, 200)
    arcs = lambert_arcs(first, last, durations, 3)
    starts = np.c_[first[arcs.pairs], arcs.velocities[:, 0]]
    ends = kepler.propagate(starts, durations[arcs.pairs], 1)
    misses = abs(ends - np.c_[last[arcs.pairs], arcs.velocities[:, 1]]).max(axis=1)
    assert set(arcs.branches) == set(range(7))
    assert np.median(misses) < 1e-4 and np.quantile(misses, 0.95) < 1e-2
    assert (np.cross(starts[:, :3], starts[:, 3:])[:, 2] > 0).all()


def circle(radius, angle):
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([cos, sin, 0, -sin, cos, 0]) * np.repeat([radius, radius**-0.5], 3)


def test_the_estimate_of_a_slow_climb_is_edelbaums():
    # A constant tangential acceleration lowers the circular speed steadily.
    speed, time = 1.2**-0.5, 80.0
    sweep = time * (1 - speed**4) / (4 * (1 - speed))
    ends = end_elements(np.array([[circle(1, 0), circle(1.2, sweep)]]), np.array([sweep]))[0]
    reference = Reference.straight(np.array([sweep]))
    for _ in range(3):
        found = LegEstimates(ends, np.array([time]), reference)
        reference = reference._replace(bulges=found.next_bulges)
    assert found.delta_v == pytest.approx([1 - speed], rel=3e-3)
    assert found.cost == pytest.approx([(1 - speed) ** 2 / time], rel=5e-3)


def test_the_estimate_of_a_coast_is_nothing():
    start = np.array([1, 0, 0, 0.2, 1.15, 0.1])
    states = kepler.propagate(start, np.array([0, 16.0]), 1)
    ends = end_elements(states[None], np.array([8.0]))[0]
    assert LegEstimates(ends, np.array([16.0]), Reference.straight(np.array([9]))).delta_v < 1e-4


def test_the_gradient_of_an_estimate_is_that_of_finite_differences():
    random, size = np.random.default_rng(0), 20
    # The times are on both sides of the path's own, so some estimates are doubted.
    numbers = 0.1 * random.normal(size=(size, 13)) + 15 * (np.arange(13) > 10)
    bulges, weights, charges = Reference.straight(np.full(size, 15.0))
    reference = Reference(
        0.02 * random.normal(size=bulges.shape),
        random.uniform(0.1, 2, weights.shape),
        random.uniform(0, 0.01, charges.shape),
    )

    def estimates(numbers):
        return LegEstimates(numbers[:, :12].reshape(size, 2, 6), numbers[:, 12], reference)

    steps = 1e-6 * np.eye(13)
    slopes = [(estimates(numbers + h).cost - estimates(numbers - h).cost) / 2e-6 for h in steps]
    assert estimates(numbers).doubt.min() == 1 < estimates(numbers).doubt.max()
    assert estimates(numbers).derivatives()[0] == pytest.approx(np.transpose(slopes), abs=1e-7)


def test_reweighting_turns_a_change_of_plane_into_impulses_at_the_nodes():
    # The least energy has a cosine for its thrust, which costs 4/π times as much as impulses do.
    angle, units = 0.02, Units.canonical(AU_KM, MU_KM3_S2["sun"], 1)
    sweep = time = 2 * math.tau
    tilted = Rotation.from_rotvec([angle, 0, 0]).apply(circle(1, 1).reshape(2, 3)).ravel()
    states = np.array([circle(1, 1), tilted])
    departure, arrival = (
        {"position_km": each[:3].tolist(), "velocity_km_s": each[3:].tolist()}
        for each in states * units.state[:6]
    )
    problem = lt.Problem(
        time_of_flight_days=time * units.time_days,
        spacecraft={"mass_kg": 1000, "thrust_n": 10, "isp_s": 3000},
        departure=departure,
        arrival=arrival,
    )
    ship, ends = Ship(Tour(Mission(problem))), end_elements(states[None], np.array([sweep]))[0]
    reference, totals = Reference.straight(np.array([8 * sweep])), []
    for _ in range(150):
        found = LegEstimates(ends, np.array([time]), reference)
        (reference,) = ship.reweighted([found])
        totals.append(float(found.delta_v[0]))
    assert totals[0] == pytest.approx(4 / math.pi * angle, rel=0.01)
    assert totals[-1] == pytest.approx(angle, rel=0.01)


def test_narrowing_the_dates_about_an_answer_keeps_it():
    # Its last leg sweeps just over a turn, where every Lambert arc is steeply inclined.
    elements = {"semi_major_axis_au": 2.428, "eccentricity": 0.08814, "inclination_deg": 3.445}
    elements |= {"ascending_node_deg": 51, "periapsis_argument_deg": 96, "mean_anomaly_deg": 73}
    problem = lt.Problem(
        time_of_flight_days=2200,
        spacecraft={"thruster": {"name": "pps5000"}, "mass_kg": 1262},
        departure={"body": "earth", "epoch": "2031-11-18 TDB", "max_excess_speed_km_s": 1.742}
        | {"window_days": [537, 558]},
        encounters=[
            {"kind": "assist", "body": "earth", "min_altitude_km": 1000, "after_days": [757, 778]},
            {"kind": "assist", "body": "mars", "min_altitude_km": 300, "after_days": [157, 178]},
        ],
        arrival={"elements": elements | {"epoch": "MJD 61000 TDB"}},
    )
    # The open problem has a flight of 968 kg on these dates. Other counts of turns give 786 kg.
    assert lt.solve(problem).final_mass_kg > 960


@pytest.mark.parametrize("name", ["earth", "mercury"])
def test_a_fit_follows_its_body_and_stays_sane_beyond(name):
    track, time = body_track(find_body(name), find_body("sun"), 10_000.0), ca.SX.sym("t")
    units = Units.canonical(AU_KM, MU_KM3_S2["sun"], 1)
    fit = TrackFit(track, 0.0, (-2000, 2000), 365.0, (units, np.eye(3), 1.0), EXACT_FITS)
    numbers = ca.SX.sym("p", len(fit.numbers))
    at = ca.Function("at", [numbers, time], fitted(numbers, fit.in_elements, ca.SX(1), time))
    for day in np.r_[np.linspace(*fit.days, 7), 900, -1500]:
        fit.follow(day)
        state, angle = at(fit.numbers, day / units.time_days)
        assert state.full().ravel() == pytest.approx(track.at(day) / units.state[:6], abs=1e-10)
        swept = swept_angles(track.states(np.linspace(0, day, 2000))[:, :3])[-1]
        assert float(angle) == pytest.approx(np.sign(day) * swept, abs=1e-3)
    assert abs(at(fit.numbers, 1e3)[0].full()).max() < 2.1


def test_a_banded_solve_is_exact_and_a_singular_one_is_silent(capfd):
    random = np.random.default_rng(1)
    order = random.permutation(60)
    matrix = np.triu(np.tril(random.normal(size=(60, 60)), 3), -3)[order][:, order]
    column = random.normal(size=60)
    assert matrix @ inverse_of(matrix, 0).times(column) == pytest.approx(column)
    matrix[:, 7] = 0
    assert inverse_of(matrix, 0).rank == 59
    assert capfd.readouterr() == ("", "")
