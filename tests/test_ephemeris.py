"""Two-body motion and the built-in bodies, against SPICE, published states and geometry."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
import spiceypy as spice
from body_samples import AU, DAY, MU, equatorial

import lowthrust_cmp as lt
from lowthrust_cmp.dynamics.forces import j2, third_bodies
from lowthrust_cmp.dynamics.forces.surroundings import Context
from lowthrust_cmp.ephemeris.body import KeplerBody
from lowthrust_cmp.ephemeris.catalogue import Selection
from lowthrust_cmp.ephemeris.constants import J2, MU_KM3_S2, POLE, RADIUS_KM, SYSTEM_MU_KM3_S2
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.kepler import propagate, seconds_since_periapsis, state_from_elements
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.ephemeris.solar_system import ANALYTIC, DE440
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.grid import Filter

ECCENTRICITIES = [0, 0.3, 0.99, 1 - 1e-10, 1, 1 + 1e-10, 1.2, 30]
norm = np.linalg.norm


def state(name, date):
    return find_body(name).states([Epoch.parse(date).days])[0]


def angle_deg(one, other):
    return np.degrees(np.arccos(one @ other / norm(one) / norm(other)))


@pytest.mark.parametrize("eccentricity", ECCENTRICITIES)
def test_every_conic_moves_as_in_spice(eccentricity):
    start = spice.prop2b(MU, state_from_elements(1e8, eccentricity, 0.3, 1, 2, MU), -4e6)
    seconds = np.r_[0, np.geomspace(1, 1e9, 30), -np.geomspace(1, 1e9, 30)]
    expected = np.array([spice.prop2b(MU, start, each) for each in seconds]).reshape(-1, 2, 3)
    errors = propagate(start, seconds, MU).reshape(-1, 2, 3) - expected
    assert (norm(errors, axis=2) / norm(expected, axis=2)).max() < 1e-11


@pytest.mark.parametrize("eccentricity", [0, 0.6, 2.5])
def test_elements_and_mean_anomaly_mean_what_they_do_in_spice(eccentricity):
    orbit = 1e8, eccentricity, 2.2, 1.0, 4.0
    seconds = seconds_since_periapsis(1e8, eccentricity, MU, mean_anomaly=5.0)
    found = propagate(state_from_elements(*orbit, MU), [seconds], MU)[0]
    assert found == pytest.approx(spice.conics([*orbit, 5.0, 0, MU], 0), rel=1e-11)


@pytest.mark.parametrize("eccentricity", ECCENTRICITIES)
def test_the_true_anomaly_is_the_angle_from_periapsis(eccentricity):
    seconds = seconds_since_periapsis(1e8, eccentricity, MU, true_anomaly=2 * np.pi - 1.3)
    x, y, *_ = spice.prop2b(MU, state_from_elements(1e8, eccentricity, 0, 0, 0, MU), seconds)
    assert np.arctan2(y, x) == pytest.approx(-1.3, abs=1e-12)


def test_anomalies_that_do_not_exist_are_refused():
    with pytest.raises(InputError, match="±120°"):
        seconds_since_periapsis(1e8, 2, MU, true_anomaly=2.5)
    with pytest.raises(InputError, match="parabola"):
        seconds_since_periapsis(1e8, 1, MU, mean_anomaly=1)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("semi_major_axis_au", 2),
        ("eccentricity", 0.5),
        ("inclination_deg", 100),
        ("perihelion_au", 1),
        ("aphelion_au", 3),
    ],
)
def test_a_filter_sees_a_bodys_elements(key, value):
    body = KeplerBody("rock", 0, spice.conics([AU, 0.5, np.radians(100), 1, 2, 3, 0, MU], 0))
    for shares, passes in ((0.999, 1.001), True), ((0.9, 0.999), False), ((1.001, 1.1), False):
        assert Selection(Filter(**{key: value * np.array(shares)}).passes, 0).has(body) == passes


def test_sel2_is_where_hofmann_and_topputo_leave_from():
    found = state("SEL2", "2024-02-04T12:00:00 UTC")
    assert norm(found[:3] - [-104996858.768, 105650869.243, -5252.606]) < 100
    assert norm(found[3:] - [-21.83127038, -21.32300534, 0.00131126]) < 1e-4


def test_the_moon_covers_the_sun_in_the_eclipse_of_2024():
    earth, moon = (state(name, "2024-04-08T18:17:20")[:3] for name in ("earth", "moon"))
    # At greatest eclipse the shadow's axis passed 0.3431 Earth radii from the centre.
    assert norm(np.cross(earth, moon / norm(moon))) == pytest.approx(0.3431 * 6378, abs=60)


def test_mars_makes_its_close_approach_of_2003():
    earth, mars = (state(name, "2003-08-27T09:51")[:3] for name in ("Earth", "Mars"))
    assert norm(mars - earth) == pytest.approx(55_758_006, abs=20_000)


@pytest.mark.parametrize(
    ("name", "axis_au", "inclination_deg", "tilt_deg"),
    [
        ("mercury", 0.387, 7.005, 0.03),
        ("venus", 0.723, 3.395, 2.64),
        ("earth", 1.0, 0.0, 23.44),
        ("mars", 1.524, 1.85, 25.19),
        ("jupiter", 5.203, 1.304, 3.13),
        ("saturn", 9.54, 2.485, 26.73),
        ("uranus", 19.19, 0.772, 82.23),
        ("neptune", 30.07, 1.769, 28.32),
    ],
)
def test_orbits_and_poles_are_those_of_the_textbooks(name, axis_au, inclination_deg, tilt_deg):
    now = state(name, "2000-01-01")
    elements = spice.oscltx(now, 0, MU)
    assert elements[9] / AU == pytest.approx(axis_au, rel=0.01)
    assert np.degrees(elements[2]) == pytest.approx(inclination_deg, abs=0.01)
    # Neptune's usual figure is for its mean pole, half a degree from the true one.
    slack = 0.6 if name == "neptune" else 0.03
    assert angle_deg(POLE[name], np.cross(now[:3], now[3:])) == pytest.approx(tilt_deg, abs=slack)


def test_the_constants_cover_the_same_bodies():
    assert set(RADIUS_KM) == set(J2) == set(POLE) == set(MU_KM3_S2) == set(SYSTEM_MU_KM3_S2)
    assert equatorial(np.r_[POLE["earth"], 0, 0, 0])[:3] == pytest.approx([0, 0, 1])


def setting_in_km(problem=None, third_bodies=()):
    units = SimpleNamespace(mu_km3_s2=1, length_km=1)
    return Context(problem, third_bodies, None, units, np.eye(3))


@pytest.mark.parametrize(
    ("name", "coefficient", "radius_km"),
    [
        ("venus", 4.4044e-6, 6051),
        ("mars", 1956.6e-6, 3396),
        ("jupiter", 14696.6e-6, 71492),
        ("saturn", 16290.7e-6, 60330),
        ("uranus", 3510.7e-6, 25559),
        ("neptune", 3408.4e-6, 25225),
    ],
)
def test_j2_acts_with_its_own_reference_radius(name, coefficient, radius_km):
    body = lt.CentralBody(name=name, mu_km3_s2=1)
    keys = {"central_body": body, "start_epoch": None, "solar_system": DE440}
    problem = SimpleNamespace(forces=lt.Forces(j2=True), **keys)
    strength, *_ = j2.numbers(setting_in_km(problem))
    assert strength == pytest.approx(1.5 * coefficient * radius_km**2, rel=2e-5)


@pytest.mark.parametrize(
    ("name", "own", "moons"),
    [
        ("jupiter", 126_686_532, 26_232),
        ("saturn", 37_931_206, 9_379),
        ("uranus", 5_793_951, 605),
        ("neptune", 6_835_103, 1_424),
    ],
)
def test_a_giant_pulls_with_its_moons_only_from_afar(name, own, moons):
    assert lt.CentralBody(name=name).mu_km3_s2 == pytest.approx(own, abs=1)
    pull = third_bodies.numbers(setting_in_km(third_bodies=[name]))
    assert pull == pytest.approx([own + moons], abs=1)


@pytest.mark.parametrize("system", [DE440, ANALYTIC])
@pytest.mark.parametrize("name", DE440.bodies)
def test_velocity_is_the_rate_of_position_as_documented(name, system):
    body = find_body(name, system=system)
    days, step = np.linspace(5000, 15000, 20), 0.005
    rate = (body.states(days + step) - body.states(days - step))[:, :3] / (2 * step * DAY)
    limit = 1e-5 if system is DE440 or name in ("sun", "earth", "moon", "sel2") else 0.04
    assert norm(rate - body.states(days)[:, 3:], axis=1).max() < limit
    assert np.isfinite(body.states(body.span_days)).all()


def test_a_date_outside_the_theory_names_the_valid_ones():
    with pytest.raises(InputError, match=r"earth .* 1900-01-01.* 2100-01-01.* not at 2150.*de440"):
        find_body("earth", system=ANALYTIC).states(Epoch.parse("2150-06-01").days)
    with pytest.raises(
        InputError, match=r"mars .* 1550-02-01.* 2650-01-01.* not at 2700.*analytic"
    ):
        state("mars", "2700-06-01")


def test_the_command_prints_a_state(lowthrust):
    printed = json.loads(lowthrust("ephemeris", "Earth", "2024-03-20T03:06", "--json").stdout)
    # At this equinox the Sun is along x, but for 24 years of precession and its aberration.
    x, y, z = printed["position_km"]
    assert np.degrees(np.arctan2(-y, -x)) == pytest.approx(-0.331, abs=0.003)
    assert abs(z) < 1e4
    assert printed["velocity_km_s"][1] == pytest.approx(-29.9, abs=0.1)


@pytest.mark.parametrize(
    ("body", "epoch", "message"),
    [("marz", "2028-01-01", "Did you mean mars?"), ("mars", "03/04/2028", "ambiguous")],
)
def test_the_command_refuses_bad_input_in_one_line(lowthrust, body, epoch, message):
    run = lowthrust("ephemeris", body, epoch)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert message in run.stderr
