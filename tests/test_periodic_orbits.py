"""The three-body motion and its periodic orbits, against closed forms and published values."""

import json
import math

import numpy as np
import pytest
from three_bodies import EARTH_MOON, coasted, jacobi

import lowthrust_cmp as lt
from lowthrust_cmp.dynamics.periodic import coasting
from lowthrust_cmp.dynamics.periodic.families import family_members, libration_points
from lowthrust_cmp.mission.mission import Mission

# Ends of ESA's TOPS problems: x, z and vy where each crosses the xz plane, its period and family.
PUBLISHED = [
    (
        [1.1648780946517576, -0.11145303634437023, -0.20191923237095796],
        3.3031221822879884,
        ("halo", "L2", "south"),
    ),
    (
        [0.8241716997696729, 0.05763660825010655, 0.1681906215591753],
        2.7629516051826917,
        ("halo", "L1", "north"),
    ),
    ([0.898335354870926, 0, 0.4759116861682023], 1.3094025367443127, ("dro", None, None)),
]


def test_a_coast_keeps_its_jacobi_constant_and_follows_the_textbook_equations():
    start = np.array([1.02, 0, -0.18, 0.01, -0.1, 0])
    rows, _ = coasting.coast(start, 12.0, EARTH_MOON)
    assert np.ptp(jacobi(rows[:, :6].T)) < 1e-10
    assert rows[-1, :6] == pytest.approx(coasted(start, rows[-1, 6]), abs=1e-8)


def test_the_libration_points_are_at_rest_and_where_hills_series_puts_them():
    for place in libration_points(EARTH_MOON).values():
        state = np.pad(place, (0, 4))
        assert coasted(state, 1.0) == pytest.approx(state, abs=1e-11)
    mu = 3e-6
    points, hill = libration_points(mu), (mu / 3) ** (1 / 3)
    assert points["L1"][0] == pytest.approx(1 - mu - hill + hill**2 / 3 + hill**3 / 9, abs=1e-8)
    assert points["L2"][0] == pytest.approx(1 - mu + hill + hill**2 / 3 - hill**3 / 9, abs=1e-8)
    assert points["L3"][0] == pytest.approx(-1 - 5 * mu / 12, abs=1e-10)
    assert (
        math.dist(points["L4"], [-mu, 0])
        == pytest.approx(1)
        == math.dist(points["L4"], [1 - mu, 0])
    )
    assert points["L5"][1] < 0 < points["L4"][1]


@pytest.mark.parametrize("crossing, period, family", PUBLISHED)
def test_a_published_orbit_is_found_by_its_period_and_by_its_jacobi_constant(
    crossing, period, family
):
    state = np.zeros(6)
    state[[0, 2, 4]] = crossing
    by_period = family_members(EARTH_MOON, *family, "period", period)
    orbit = min(by_period, key=lambda each: abs(each.jacobi - jacobi(state)))
    assert orbit.jacobi == pytest.approx(jacobi(state), abs=1e-8)
    assert abs(orbit.states(np.array([0, period / 2])) - state).max(axis=1).min() < 1e-7
    assert coasted(orbit.state, period) == pytest.approx(orbit.state, abs=1e-7)
    by_jacobi = family_members(EARTH_MOON, *family, "jacobi", jacobi(state))
    assert min(abs(each.period - period) for each in by_jacobi) < 1e-7


def test_the_stability_index_is_that_of_finite_differences():
    (orbit,) = family_members(EARTH_MOON, "halo", "L2", "south", "period", 3.3)
    moved = [
        coasted(orbit.state + each, 3.3) - coasted(orbit.state - each, 3.3)
        for each in 1e-7 * np.eye(6)
    ]
    largest = abs(np.linalg.eigvals(np.array(moved) / 2e-7)).max()
    assert orbit.stability_index == pytest.approx((largest + 1 / largest) / 2, rel=1e-4)


def test_the_command_lists_and_plots_a_family(lowthrust, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/orbits.png").write_text("mine")
    listed = lowthrust("orbit", "dro", "--system", "earth-moon", "--out", "out")
    assert listed.returncode == 0
    assert len(json.loads((tmp_path / "out/orbits.json").read_text())["orbits"]) > 5
    assert (tmp_path / "out/orbits-kept-1.png").read_text() == "mine"
    one = lowthrust("orbit", "dro", "--mass-ratio", EARTH_MOON, "--period", 3, "--json")
    (orbit,) = json.loads(one.stdout)["orbits"]
    assert coasted(orbit["state"], 3) == pytest.approx(orbit["state"], abs=1e-8)
    assert orbit["jacobi"] == pytest.approx(jacobi(orbit["state"]))


@pytest.mark.parametrize(
    "words, said",
    [
        ("dro --system earth-moon --period 9", "has a period of 9. Use 0.0"),
        ("dro --period 2", "Give --system earth-moon, or --mass-ratio"),
        ("dro --mass-ratio 0.01 --period-days 2", "needs a unit of time"),
        ("dro --mass-ratio 0.01 --period 2 --jacobi 3", "Give one of them"),
        ("dro --mass-ratio 0.01 --point L1", "--point: a dro orbit has none"),
        ("halo --mass-ratio 0.01 --point L1", "--branch: missing"),
    ],
)
def test_the_command_refuses_with_the_fix(lowthrust, words, said):
    done = lowthrust("orbit", *words.split())
    assert done.returncode == 2
    assert said in done.stderr


def test_an_orbit_between_two_far_members_has_the_jacobi_constant_that_was_asked_for():
    (orbit,) = family_members(0.012150585609624, "lyapunov", "L1", None, "jacobi", 2.9)
    assert orbit.jacobi == pytest.approx(2.9, abs=1e-9) and orbit.gap < 1e-8


@pytest.mark.parametrize(
    ("family", "point", "branch"),
    [("halo", "L1", "north"), ("halo", "L2", "south"), ("lyapunov", "L1", None)],
)
@pytest.mark.parametrize("phase", [0, 0.3])
def test_an_unstable_orbit_that_is_copied_to_four_decimals_is_read(family, point, branch, phase):
    system = lt.ThreeBody(system="earth-moon")
    true = family_members(system.mass_ratio, family, point, branch, "jacobi", 3.15)[0]
    state, days = (
        true.states(np.array([phase * true.period]))[0],
        true.period * system.units.time_days,
    )

    def track(days):
        problem = lt.Problem(
            time_of_flight_days=12,
            three_body=system,
            spacecraft={"mass_kg": 1000, "thrust_n": 0.3, "isp_s": 2000},
            departure={"state": state.round(4).tolist(), "period_days": round(days, 4)},
            arrival={"periodic": {"family": "dro", "period_days": 14}},
        )
        return Mission(problem).departure.track

    assert true.stability_index > 100
    assert track(days).at(0) / system.units.orbit == pytest.approx(state, abs=2e-4)
    with pytest.raises(lt.InputError, match="not periodic"):
        track(1.01 * days)
