"""`coast`: the engine off, against other tools and closed forms."""

import json

import numpy as np
import pytest
from missions import orbit, to_mars

import lowthrust_cmp as lt

# The end is GMAT's, in DE440, from the tests of satkit (MIT licence).
CISLUNAR = """
time_of_flight_days = 7.0
central_body.name = "earth"
spacecraft = {mass_kg = 1000, thrust_n = 0.1, isp_s = 2000}
forces = {third_bodies = ["sun", "moon"], j2 = true}

[departure]
epoch = "2023-05-16T20:00:00 UTC"
frame = "icrf"
position_km = [-150000.0000000001, -259807.6211353315, 1.254025901535638e-11]
velocity_km_s = [0.9380472371272537, -0.541581824868005, -0.3942393273430501]
"""
GMAT_KM = 276409.4812485744, 72376.27642871566, -75731.01525464542
CRAFT = {"mass_kg": 100, "thrust_n": 1, "isp_s": 2000}


def low_orbit(days, frame="of-date", eccentricity=0.0, inclination_deg=0, **tables):
    elements = orbit(7000, eccentricity, inclination_deg, 180)
    return lt.Problem(
        time_of_flight_days=days,
        central_body={"name": "earth"},
        spacecraft=CRAFT,
        departure={"epoch": "2030-01-01", "frame": frame, "elements": elements},
        **tables,
    )


def test_a_week_in_cislunar_space_ends_where_gmat_does(lowthrust, tmp_path):
    (tmp_path / "week.toml").write_text(CISLUNAR)
    printed = json.loads(lowthrust("coast", "week.toml", "--json", "--out", "week").stdout)
    assert printed["position_km"] == pytest.approx(GMAT_KM, abs=0.02)
    assert (printed["frame"], printed["epoch"]) == ("icrf", "2023-05-23T20:00:00 UTC")
    assert json.loads((tmp_path / "week/coast.json").read_text()) == printed
    rows = np.loadtxt(tmp_path / "week/trajectory.csv", delimiter=",", skiprows=1)
    assert (rows[-1, 0], np.ptp(rows[:, 7]), abs(rows[:, 8:]).max()) == (7, 0, 0)
    run = lowthrust("solve", "week.toml")
    assert (run.returncode, "arrival: missing" in run.stderr) == (2, True)


def test_an_orbit_stays_in_the_true_equator_and_not_in_that_of_j2000():
    true, mean = (lt.coast(low_orbit(5, each, forces={"j2": True})) for each in ("of-date", "icrf"))

    def tilt_m_s(end):
        return 1e3 * np.hypot(end.velocity_km_s[2], end.position_km[2] * 7.55 / 7000)

    assert tilt_m_s(true) < 0.01 and tilt_m_s(mean) > 10


def test_sunlight_pushes_and_a_shadow_stops_it():
    sunlight = {"forces": {"radiation_pressure": {"area_m2": 50, "reflectivity": 1}}}
    plain, lit, shaded = (
        np.array(lt.coast(low_orbit(1, **tables)).position_km)
        for tables in ({}, sunlight, sunlight | {"constraints": {"shadow": "cone"}})
    )
    assert np.linalg.norm(lit - plain) > 0.1 and np.linalg.norm(lit - shaded) > 0.01


def test_a_long_coast_is_flown_in_parts_that_join(monkeypatch):
    problem = low_orbit(1, inclination_deg=50, forces={"j2": True, "third_bodies": ["moon"]})
    whole = lt.coast(problem)
    monkeypatch.setattr("lowthrust_cmp.results.coast._TURNS_IN_A_PART", 4)
    parts = lt.coast(problem)
    assert parts.position_km == pytest.approx(whole.position_km, abs=1e-6)
    assert (np.diff(parts.trajectory.time_days) > 0).all() and parts.trajectory.time_days[-1] == 1


def test_three_bodies_rest_at_l4():
    state = [0.5 - 0.012150584, 0.75**0.5, 0, 0, 0, 0]
    keys = {"three_body": {"system": "earth-moon"}, "departure": {"state": state}}
    end = lt.coast(lt.Problem(time_of_flight_days=10, spacecraft=CRAFT, **keys))
    assert end.position_km == pytest.approx(384_400 * np.array(state[:3]), abs=0.01)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (low_orbit(1, eccentricity=0.3), "meets the surface on day 0.02"),
        (low_orbit(1000), "past the limit"),
        (to_mars([300, 400]), "one length"),
        (to_mars(departure={"window_days": 9}), "departure.window_days"),
    ],
)
def test_a_coast_that_cannot_be_flown_is_refused(problem, words):
    with pytest.raises(lt.InputError, match=words):
        lt.coast(problem)
