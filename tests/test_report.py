"""The report in a real browser, the plots in it, and the SPICE kernel beside it."""

import io
import shutil
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import spiceypy
from matplotlib.figure import Figure
from missions import about, any_with, hopping, optimum, orbit, to_mars
from playwright.sync_api import sync_playwright

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.output.checks_table import check_rows
from lowthrust_cmp.output.report import report_html
from lowthrust_cmp.output.steering_plot import orbit_angles
from lowthrust_cmp.output.summary import summary

NAME = "</script><img src=x onerror=alert(1)> $a$ & <b>"
BROWSERS = "chromium", "chromium-browser", "google-chrome"
QUIET = "background-networking", "component-update", "sync", "quic"


def launched():
    return lt.Problem(
        name=NAME,
        time_of_flight_days=400,
        spacecraft={
            "thruster": "aeps",
            "array": {"power_kw": 16, "bus_kw": 0.5},
            "propellant_margin": 0.1,
        },
        departure={"body": "earth", "epoch": "2028-10-01", "launcher": "falcon-9-rtls"},
        arrival={"body": "mars"},
    )


def spiral():
    """In the equator of Mars, which is 27° from the ecliptic."""
    arrival = any_with(semi_major_axis_km=9000, eccentricity=0)
    plain = about("mars", 4, orbit(4500, 0, 0), arrival)
    departure = plain.departure.replace(epoch="2030-01-01 TDB", frame="body")
    return plain.replace(departure=departure, arrival=plain.arrival.replace(frame="body"))


def three_bodies():
    return lt.Problem(
        time_of_flight_days=6,
        three_body={"system": "earth-moon"},
        spacecraft={"mass_kg": 1000, "thrust_n": 0.5, "isp_s": 2000},
        departure={"periodic": {"family": "dro", "period_days": 5}},
        arrival={"periodic": {"family": "dro", "period_days": 7}},
    )


CASES = {
    "planets": launched,
    "spiral": spiral,
    "tour": lambda: hopping(name=NAME, stay_days=20),
    "three bodies": three_bodies,
}


@cache
def case(name):
    return optimum(CASES[name]())


@pytest.fixture(scope="module")
def browser():
    if not (path := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        flags = [*(f"--disable-{each}" for each in QUIET), "--enable-unsafe-swiftshader"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.mark.parametrize("name", CASES)
def test_the_report_opens_offline_and_turns(browser, name, tmp_path):
    solution, errors, requests = case(name), [], []
    alone = shutil.copy(solution.save(tmp_path / "out") / "report.html", tmp_path / "alone.html")
    with browser.new_context(offline=True, viewport={"width": 700, "height": 700}) as context:
        page = context.new_page()
        page.on("console", lambda each: each.type == "error" and errors.append(each.text))
        page.on("pageerror", lambda each: errors.append(each))
        page.on("request", lambda each: requests.append(each.url))
        page.goto(alone.as_uri())
        assert page.inner_text("h1") == f"{solution.problem.name} optimal"
        assert {"Summary", "Timeline", "Burns", "Checks"} <= {*page.locator("h2").all_inner_texts()}
        assert f"{solution.final_mass_kg:.7g} kg" in page.inner_text("section")
        widths = page.eval_on_selector_all("img", "all => all.map(each => each.naturalWidth)")
        assert len(widths) == len(list(tmp_path.glob("out/*.png"))) >= 6
        assert min(widths) > 0
        assert (NAME in page.inner_text("body")) == (name in ("planets", "tour"))
        assert page.locator("b").count() == 0

        page.wait_for_selector("#view canvas")
        camera = "document.getElementById('view')._fullLayout.scene._scene.getCamera().eye.x"
        before = page.evaluate(camera)
        # On a busy machine, a drag can be over before the scene listens.
        for _ in range(10):
            page.hover("#view")
            page.mouse.down()
            page.mouse.move(250, 350, steps=2)
            page.evaluate("new Promise(requestAnimationFrame)")
            page.mouse.up()
            page.evaluate("new Promise(requestAnimationFrame)")
            if (turned := abs(page.evaluate(camera) - before)) > 0.1:
                break
        assert turned > 0.1
    assert errors == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [alone.as_uri()]


def test_without_the_extras_the_report_says_how_to_get_them(monkeypatch, tmp_path):
    for package in "plotly", "spiceypy", "pandas":
        monkeypatch.setitem(sys.modules, package, None)
    solution = case("planets")
    page = report_html(solution, {})
    assert "<script" not in page
    assert "lowthrust-cmp[plotly]" in page
    calls = {
        "plotly": solution.plot_3d,
        "pandas": solution.to_pandas,
        "spice": lambda: solution.save_spk(tmp_path / "a.bsp"),
    }
    for extra, call in calls.items():
        with pytest.raises(lt.InputError, match=rf"lowthrust-cmp\[{extra}\]"):
            call()


def test_no_transfer_has_a_report_too_and_someone_elses_is_kept(mars, tmp_path):
    weak = lt.solve(mars.replace(spacecraft=mars.spacecraft.replace(thrust_n=0.01)))
    assert "infeasible" in (weak.save(tmp_path) / "report.html").read_text("utf-8")
    weak.save(tmp_path)
    for name in "report.html", "trajectory.bsp":
        (tmp_path / name).write_text("mine")
    weak.save(tmp_path)
    assert [each.name for each in tmp_path.glob("*kept*")] == ["report-kept-1.html"]
    assert (tmp_path / "trajectory.bsp").read_text() == "mine"


def test_a_check_that_fails_is_shown_so(solved):
    good = solved("earth-mars")
    assert all(row["passed"] for row in check_rows(good))
    assert [row["passed"] for row in check_rows(case("tour")) if "encounters" in row["check"]] == [
        True
    ]
    rows = check_rows(replace(good, status="failed", miss_km=2.0))
    assert [row["check"] for row in rows if not row["passed"]] == ["miss in position (km)"]


def test_the_launch_and_the_levels_are_shown():
    solution = case("planets")
    levels = [each.level for each in solution.thruster_settings if each.thrusters]
    for text in summary(solution), report_html(solution, {}):
        assert f"{solution.launch.mass_kg:.7g} kg at a C3 of" in text
        assert f"{solution.delivered_mass_kg:.7g} kg, with a margin of 10 %" in text
        assert levels and all(level in text for level in levels)
    assert [each.get_text() for each in solution.plot("throttle").axes[0].texts] == levels


def test_an_orbit_about_a_planet_is_drawn_in_its_equator():
    (axes,) = case("spiral").plot("orbit").axes
    assert "equator of Mars" in axes.get_xlabel()
    flown = np.linalg.norm(case("spiral").trajectory.position_km, axis=1)
    path = next(each for each in axes.lines if len(each.get_xydata()) == len(flown))
    assert np.hypot(*path.get_data()) == pytest.approx(flown, rel=1e-9)


def test_the_distances_start_at_the_earth_and_have_dates():
    solution = case("planets")
    sun, earth = solution.plot("distances").axes
    days, distance_au = sun.lines[0].get_data()
    expected_km = np.linalg.norm(solution.state_at(days=days)[:, :3], axis=1)
    assert distance_au * AU_KM == pytest.approx(expected_km)
    assert earth.lines[0].get_ydata()[0] * AU_KM < 1
    assert earth.xaxis.get_major_formatter()(31.5, 0) == "31.5\n2028-11-01"


def test_steering_angles_count_from_ahead():
    states = np.tile([2.0, 0, 0, 0.5, 3, 0], (3, 1))
    angles = orbit_angles(states, np.array([[0, 1, 0], [1, 0, 0], [0, 1, 1]]))
    assert np.array(angles) == pytest.approx(np.array([[0, 90, 0], [0, 0, 45]]))


@pytest.mark.parametrize("name", ["tour", "three bodies"])
def test_plots_go_into_the_users_axes(name):
    figure = Figure()
    first, second, *pair = figure.subplots(4)
    assert case(name).plot(ax=first) is figure
    case(name).plot("distances", ax=second)
    case(name).plot("distances", ax=pair)
    assert all(each.lines for each in (first, *second.child_axes, *pair))
    assert len(second.child_axes) == 2
    figure.savefig(io.BytesIO())
    with pytest.raises(lt.InputError, match="Did you mean throttle"):
        case(name).plot("throtle")
    with pytest.raises(lt.InputError, match="ax: got"):
        case(name).plot("mass", ax=pair)


@pytest.mark.parametrize(
    ("name", "centre"), [("planets", "SUN"), ("spiral", "MARS"), ("tour", "SUN"), ("table", "SUN")]
)
def test_spice_reads_the_kernel_back(name, centre, tmp_path):
    solution = lt.solve(to_mars(), polish=False) if name == "table" else case(name)
    path = str(solution.save_spk(tmp_path / "flight.bsp", naif_id=-77))
    start = Epoch.parse(solution.departure.epoch).days * DAY_S
    windows = np.reshape(list(spiceypy.spkcov(path, -77)), (-1, 2))
    assert len(windows) == 1 + len(solution.encounters)
    assert windows.ravel()[[0, -1]] - start == pytest.approx(
        [0, solution.time_of_flight_days * DAY_S], abs=1e-3
    )
    seconds = np.concatenate([np.linspace(a + 1e-3, b - 1e-3, 499) for a, b in windows])
    spiceypy.furnsh(path)
    try:
        read = np.array(spiceypy.spkezr("-77", seconds, "ECLIPJ2000", "NONE", centre)[0])
    finally:
        spiceypy.unload(path)
    errors = read - solution.state_at(days=(seconds - start) / DAY_S)[:, :6]
    assert np.linalg.norm(errors[:, :3], axis=1).max() < 0.05
    assert np.linalg.norm(errors[:, 3:], axis=1).max() < 1e-4


def test_a_flight_with_no_dates_has_no_kernel(solved, tmp_path):
    with pytest.raises(lt.InputError, match="no dates"):
        solved("earth-mars").save_spk(tmp_path / "flight.bsp")
    with pytest.raises(lt.InputError, match="naif_id"):
        case("planets").save_spk(tmp_path / "flight.bsp", naif_id=399)
