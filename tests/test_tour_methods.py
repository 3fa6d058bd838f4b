"""The methods behind a tour's guesses and its shooting, each alone."""

import math

import casadi as ca
import numpy as np
import pytest

from lowthrust_cmp.ephemeris import kepler
from lowthrust_cmp.ephemeris.constants import AU_KM, MU_KM3_S2
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.guesses.tour.lambert import lambert_arcs
from lowthrust_cmp.guesses.tour.leg_estimates import end_elements, estimate_legs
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
    ends = end_elements(np.array([[circle(1, 0), circle(1.2, sweep)]]), np.array([sweep]))
    found = estimate_legs(ends, np.array([time]), sweep, passes=3)
    assert found.delta_v == pytest.approx([1 - speed], rel=3e-3)
    assert (found.residuals**2).sum() == pytest.approx((1 - speed) ** 2 / time, rel=5e-3)


def test_the_estimate_of_a_coast_is_nothing():
    start = np.array([1, 0, 0, 0.2, 1.15, 0.1])
    states = kepler.propagate(start, np.array([0, 16.0]), 1)
    ends = end_elements(states[None], np.array([8.0]))
    assert estimate_legs(ends, np.array([16.0]), 9, passes=1).delta_v < 1e-4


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
