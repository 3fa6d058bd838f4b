"""The ideal sail, against its logarithmic spiral and a search over its attitudes."""

import math
import re

import casadi as ca
import numpy as np
import pytest
from missions import optimum
from scipy.optimize import brentq

import lowthrust_cmp as lt
from lowthrust_cmp.dynamics.propulsion.sail import best_normal
from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, MU_KM3_S2

SUN = MU_KM3_S2["sun"]


def state(radius_au, angle=0.0, radial=0.0, transverse=1.0, tilt=0.0):
    """Its speeds are shares of the circular one."""
    out = np.array([math.cos(angle), math.sin(angle), 0])
    ahead = np.array([-out[1] * math.cos(tilt), out[0] * math.cos(tilt), math.sin(tilt)])
    velocity = math.sqrt(SUN / (radius_au * AU_KM)) * (radial * out + transverse * ahead)
    return {"position_au": (radius_au * out).tolist(), "velocity_km_s": velocity.tolist()}


def sailing(arrival, departure=None, acceleration=1.0, **keys):
    craft = {"mass_kg": 100, "sail": {"characteristic_acceleration_mm_s2": acceleration}}
    keys = {"objective": "time", "spacecraft": craft} | keys
    return lt.Problem(departure=departure or state(1), arrival=arrival, **keys)


def spiral_speeds(lightness, cone):
    """The radial and transverse shares p and q that a fixed cone angle keeps constant.

    The equations of motion give q² + p²/2 = 1 − β cos³α and p q = 2 β cos²α sin α.
    """
    gravity = 1 - lightness * math.cos(cone) ** 3
    product = 2 * lightness * math.cos(cone) ** 2 * math.sin(cone)
    radial = math.sqrt(gravity - math.sqrt(gravity**2 - 2 * product**2))
    return radial, product / radial


def off_the_extremal(cone, lightness):
    """Costates that scale with the spiral have the primer (−p, 2q). This is H's slope by α."""
    (radial, transverse), cos, sin = spiral_speeds(lightness, cone), math.cos(cone), math.sin(cone)
    return 3 * radial * cos * sin + 2 * transverse * (cos**2 - 2 * sin**2)


def test_the_fastest_way_between_two_points_of_the_best_logarithmic_spiral_is_that_spiral():
    lightness, last_au = 0.1, 1.4
    cone = brentq(off_the_extremal, 0.3, 1, (lightness,))
    radial, transverse = spiral_speeds(lightness, cone)
    angle = transverse / radial * math.log(last_au)
    seconds = 2 / 3 * (last_au**1.5 - 1) * math.sqrt(AU_KM**3 / SUN) / radial
    ends = state(last_au, angle, radial, transverse), state(1, 0, radial, transverse)

    found = optimum(sailing(*ends, acceleration=1e6 * lightness * SUN / AU_KM**2))
    assert found.time_of_flight_days == pytest.approx(seconds / DAY_S, rel=1e-9)
    flown = found.trajectory
    out, normal = (
        each / np.linalg.norm(each, axis=1, keepdims=True)
        for each in (flown.position_km, flown.thrust_n)
    )
    assert np.arccos((out * normal).sum(axis=1)) == pytest.approx(cone, abs=1e-5)
    assert found.final_mass_kg == 100


def test_no_attitude_has_more_force_along_the_primer_than_the_steering_law():
    random = np.random.default_rng(0)
    outward, normals = np.array([0.6, 0, 0.8]), random.normal(size=(200_000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    def along(primer, normal):
        return np.maximum(normal @ outward, 0) ** 2 * (normal @ primer)

    for primer in [*random.normal(size=(20, 3)), outward, -outward]:
        best = best_normal(ca.DM(primer), ca.DM(outward)).full().ravel()
        assert -1e-12 < along(primer, best) - along(primer, normals).max() < 1e-3


def test_a_least_distance_from_the_sun_binds(tmp_path):
    steep = state(0.6, tilt=0.52) | {"match": "orbit"}
    kept = optimum(sailing(steep, constraints={"min_radius_km": 6.5e7}))
    radii_km = np.linalg.norm(kept.trajectory.position_km, axis=1)
    assert radii_km.min() == pytest.approx(6.5e7, rel=1e-6)

    assert (kept.save(tmp_path) / "steering.png").exists()
    again = lt.load_solution(tmp_path).trajectory
    assert again.position_km[-1] == pytest.approx(kept.trajectory.position_km[-1], abs=1e-2)


@pytest.mark.parametrize(
    "keys, said",
    [
        ({"objective": "fuel", "time_of_flight_days": 400}, "a sail burns nothing"),
        ({"central_body": {"name": "earth"}}, "about the Sun"),
        ({"time_of_flight_days": [100, 500]}, "Give the longest alone"),
        ({"acceleration": -1}, "characteristic_acceleration_mm_s2"),
    ],
)
def test_a_bad_sail_gets_one_clear_error(keys, said):
    with pytest.raises(lt.InputError, match=re.escape(said)):
        sailing(state(1.5, 2), **keys)
