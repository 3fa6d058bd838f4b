"""Two-body orbits in the analytic model: the right centre and GM, and a flag where they fail."""

import json
from functools import partial

import body_samples as samples
import numpy as np
import pytest
import spiceypy as spice
from body_samples import AU, DAY, J2000, MU, horizons

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.body import KeplerBody
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.lookup import find_body
from lowthrust_cmp.ephemeris.roughness import roughness as roughness_in
from lowthrust_cmp.ephemeris.solar_system import ANALYTIC

# Apophis, under another name. It passes the Earth on 2029 April 13.
VISITOR = """name,epoch,a,e,i,om,w,ma
Visitor,61000,0.92238032,0.19116633,3.3409586,203.899639,126.672844,312.805467
"""
TRANSFER = """
ephemeris = "analytic"
time_of_flight_days = 600
spacecraft = {mass_kg = 600, thrust_n = 0.2, isp_s = 3000}
departure = {body = "earth", epoch = "2030-06-01 UTC"}
arrival = {file = "visitor.csv"}
"""
roughness = partial(roughness_in, system=ANALYTIC)
JUPITER_MU = 126_712_764.1
# The barycentre from the Sun, in the ecliptic frame, as SPICE reads it from de440.bsp.
DE440_DATES = [2425000.5, 2460000.5, 2480000.5]
DE440_BARYCENTRE_KM = [
    [443082.9, -425411.5, -628.9],
    [1344005.5, 59153.2, -31791.0],
    [-409860.5, -961056.1, 13386.1],
]


def day(date):
    return Epoch.parse(date).days


def travelled(body, first, last):
    return samples.travelled(body, first, last, ANALYTIC)


@pytest.fixture
def visitor(tmp_path):
    (tmp_path / "visitor.csv").write_text(VISITOR)
    return find_body(None, tmp_path / "visitor.csv", ANALYTIC)


@pytest.fixture
def page(tmp_path):
    def read(states, days, **header):
        (tmp_path / "page").write_text(
            horizons(np.ascontiguousarray(states), days, elements=True, **header)
        )
        return find_body(None, tmp_path / "page", ANALYTIC)

    return read


def test_an_orbit_is_rough_only_past_its_close_approach(visitor):
    for body in visitor, travelled(visitor, 0, 1):
        assert roughness(body, day("2029-03-15")) is None
        assert "earth around 2029-04-1" in roughness(body, day("2029-06-01"))


@pytest.mark.parametrize(("planet", "miss_au"), [("venus", 0.04), ("mars", 0.04), ("jupiter", 0.9)])
@pytest.mark.parametrize("lead_days", [-1003, 1003])
def test_any_planet_counts_on_either_side_of_the_epoch(planet, miss_au, lead_days):
    def passing(miss_au):
        state = find_body(planet).states([9000])[0]
        state[3:] *= 1.15 if planet != "jupiter" else 1.5
        state[2] += miss_au * AU
        return KeplerBody("rock", 9000, state, osculation_days=9000 + lead_days / 4)

    assert planet in roughness(passing(miss_au), 9000 - lead_days / 20)
    assert roughness(passing(1.5 * miss_au), 9000 - lead_days / 20) is None


def test_ten_years_count_from_the_epoch_and_not_from_perihelion(tmp_path):
    (tmp_path / "far").write_text("name,epoch,a,e,i,om,w,ma\nFar,60000,43,0.05,20,1,2,170\n")
    body, epoch = find_body(None, tmp_path / "far", ANALYTIC), day("MJD 60000")
    for sign in -1, 1:
        assert roughness(body, epoch + sign * 3650) is None
        assert "10.0 years" in roughness(body, epoch + sign * 3660)


def test_a_table_is_rough_only_beyond_its_rows(visitor, page):
    days = day("2029-01-01") + np.arange(0.0, 200, 10)
    through, before = page(visitor.states(days), days), page(visitor.states(days[:3]), days[:3])
    later = day("2029-10-01")
    assert roughness(through, later) is None
    assert "earth" in roughness(before, later)
    assert "earth" in roughness(travelled(before, later, later + 9), later)
    assert roughness(find_body("mars"), later) is None


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("centre", ["Sun (10)", "Solar System Barycenter (0)"])
def test_a_planets_elements_go_on_with_its_own_mass(page, rows, centre):
    start, mu = find_body("jupiter").states([9000])[0], MU + JUPITER_MU
    days = 9000 + 20.0 * np.arange(rows)
    states = np.array([spice.prop2b(mu, start, (each - 9000) * DAY) for each in [*days, 10_000]])
    seen = states[:-1] - ANALYTIC.centres[0].states(days) * ("(0)" in centre)
    stated = mu if "Sun" in centre else 0.9985 * MU
    body = page(seen, days, mu=stated, centre=centre, target="Jupiter Barycenter (5)")
    for each in body, travelled(body, 9900, 10_000):
        assert each.states([10_000])[0] == pytest.approx(states[-1], abs=0.01)
        assert roughness(each, 10_000) is None


@pytest.mark.parametrize("rows", [1, 3])
def test_a_distant_body_goes_on_about_the_barycentre(page, rows):
    mu, days = 1.00134 * MU, np.r_[9000 + 20.0 * np.arange(rows), 10_000]
    seen = np.array([spice.conics([30 * AU, 0.1, 0.2, 1, 2, 3, 0, mu], d * DAY) for d in days])
    body = page(seen[:-1], days[:-1], mu=mu, centre="Solar System Barycenter (0) {source: DE441}")
    for each in body, travelled(body, 9000, 10_000):
        assert each.states(days) == pytest.approx(
            seen + ANALYTIC.de440_barycentre.states(days), abs=0.01
        )


def test_the_barycentre_of_de440_is_where_that_kernel_puts_it():
    days = np.array(DE440_DATES) - J2000
    errors = ANALYTIC.de440_barycentre.states(days)[:, :3] - DE440_BARYCENTRE_KM
    assert np.linalg.norm(errors, axis=1).max() < 8


def test_the_commands_say_so_and_the_flag_is_saved(visitor, tmp_path, lowthrust):
    (tmp_path / "late.toml").write_text(TRANSFER)
    run = lowthrust("solve", "late.toml", "--out", "late")
    assert (run.returncode, "use Horizons vectors" in run.stdout) == (0, True)
    for date, is_rough in ("2031-01-01", True), ("2027-01-01", False):
        run = lowthrust(
            "ephemeris",
            "visitor",
            date,
            "--file",
            "visitor.csv",
            "--json",
            "--ephemeris",
            "analytic",
        )
        assert len(json.loads(run.stdout)["position_km"]) == 3
        assert ("Horizons vectors" in run.stderr) == is_rough
    (tmp_path / "visitor.csv").unlink()
    assert lt.load_solution(tmp_path / "late").flags == ("rough_ephemeris",)


@pytest.mark.parametrize(("epoch", "is_rough"), [("2015-01-01", True), ("2030-01-01", False)])
def test_elements_in_a_problem_are_judged_like_a_files(epoch, is_rough):
    angles = "inclination_deg", "ascending_node_deg", "periapsis_argument_deg", "mean_anomaly_deg"
    orbit = {"semi_major_axis_au": 2.5, "eccentricity": 0.1, "epoch": epoch}
    problem = lt.Problem(
        time_of_flight_days=30,
        spacecraft={"mass_kg": 600, "thrust_n": 0.01, "isp_s": 3000},
        departure={"body": "earth", "epoch": "2030-06-01"},
        arrival={"elements": orbit | dict.fromkeys(angles, 5)},
    )
    assert ("rough_ephemeris" in lt.solve(problem).flags) == is_rough
