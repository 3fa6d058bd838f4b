"""Eclipses, against a geometry and finite differences of their own."""

from functools import cache

import erfa
import numpy as np
import pytest
from missions import about, any_with, fixed, optimum, orbit
from scipy.optimize import brentq

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.constants import AU_KM, RADIUS_KM
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.frames import to_ecliptic
from lowthrust_cmp.output.summary import summary
from lowthrust_cmp.results.solution import flight_of
from lowthrust_cmp.verify import arcs, checks, transversality
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.flight import fly

EARTH_KM, SUN_KM = RADIUS_KM["earth"], RADIUS_KM["sun"]


def raising(shadow="cylinder", axis_km=14_000, days=None):
    arrival = any_with(semi_major_axis_km=axis_km, eccentricity=0.1)
    return about("earth", 8, orbit(11_000, 0.2, 5), arrival, days, constraints={"shadow": shadow})


@cache
def raised(*changes):
    return optimum(raising(*changes))


def off_the_axis_km(solution, shadow, day):
    """How far outside the shadow's radius it is, from similar triangles."""
    date = Epoch.parse(solution.departure.epoch).days + day
    sun = -to_ecliptic(erfa.epv00(2_451_545.0, date)[0]["p"]) * AU_KM
    position, distance = solution.state_at(days=day)[:3], np.linalg.norm(sun)
    behind = -position @ sun / distance
    sine = (SUN_KM + EARTH_KM) / distance * (shadow == "cone")
    radius = (EARTH_KM + behind * sine) / np.sqrt(1 - sine**2)
    return np.sqrt(position @ position - max(behind, 0) ** 2) - radius


@pytest.mark.parametrize("shadow", ["cylinder", "cone"])
def test_the_engine_is_off_just_where_an_independent_geometry_is_dark(shadow):
    solution = raised(shadow)

    def outside(day):
        return off_the_axis_km(solution, shadow, day)

    days = np.linspace(0, solution.time_of_flight_days, 600)[:-1]
    changes = np.flatnonzero(np.diff([outside(day) > 0 for day in days]))
    edges = [brentq(outside, days[row], days[row + 1], xtol=1e-12) for row in changes]
    assert len(edges) >= 10
    assert solution.switch_times_days == pytest.approx(edges, abs=0.01 / 86_400)
    assert solution.shadow_days == pytest.approx(np.diff(edges)[::2].sum(), rel=1e-6)
    burnt_kg = 8 / (2000 * 9.80665) * 86_400 * (solution.time_of_flight_days - solution.shadow_days)
    assert 1000 - solution.final_mass_kg == pytest.approx(burnt_kg, rel=1e-10)
    assert f"in {len(edges) // 2} eclipses" in summary(solution)


@pytest.mark.parametrize("days", [None, 2.2], ids=["time", "fuel"])
def test_the_costates_are_the_slopes_of_the_optimal_cost(days):
    solution = raised("cylinder", 14_000, days)
    direction = np.r_[0.3, -0.2, 0.4, 2e-4, 1e-4, -1e-4]

    def cost(step):
        state = np.r_[solution.departure.position_km, solution.departure.velocity_km_s]
        position, velocity = np.split(state + step * direction, 2)
        departure = {"position_km": position, "velocity_km_s": velocity, "frame": "ecliptic"}
        departure["epoch"] = "2027-03-01 TDB"
        moved = optimum(
            solution.problem.replace(departure=departure), revolutions=solution.revolutions
        )
        return moved.cost_kg or 86_400 * moved.time_of_flight_days

    slope = (cost(1) - cost(-1)) / 2
    assert np.dot(solution.initial_costate[:6], direction) == pytest.approx(slope, rel=1e-5)


def test_without_its_jumps_the_costate_does_not_arrive(monkeypatch):
    solution = raised("cylinder")
    monkeypatch.setattr(arcs, "for_each_row", lambda *_: [[0.0]])  # which gives each jump
    flight = fly(flight_of(solution).leg, Costates(solution.initial_costate))
    assert not checks.TABLE_MISS.passes(flight)
    assert not checks.DRIFT.passes(flight)


def test_a_flight_may_end_just_as_it_enters_the_shadow(monkeypatch):
    first, arrival = orbit(9000, 0, 30) | {"ascending_node_deg": 160}, any_with(inclination_deg=26)
    solution = optimum(about("earth", 30, first, arrival, constraints={"shadow": "cylinder"}))
    assert off_the_axis_km(solution, "cylinder", solution.time_of_flight_days) == pytest.approx(
        0, abs=0.01
    )
    # Its cost has a kink there, and so is not level.
    monkeypatch.setattr(transversality, "past_a_last_edge", lambda flight: flight)
    assert not checks.TRANSVERSALITY.passes(flight_of(solution))


def test_a_sweep_gives_the_time_against_the_date(tmp_path):
    sweep = lt.Sweep(problem=raising(), grid={"departure_offset_days": [0, 90]})
    result = lt.sweep(sweep, out=tmp_path, workers=1)
    first, second = result.rows()
    assert first["time_of_flight_days"] == pytest.approx(raised("cylinder").time_of_flight_days)
    assert abs(second["shadow_days"] - first["shadow_days"]) > 1e-3
    assert result.solution(2).shadow_days == pytest.approx(second["shadow_days"])


@pytest.mark.parametrize(
    ("call", "who"),
    [
        (lambda problem: lt.guide(problem), "guidance"),
        (lambda problem: lt.cubic_guess(problem, 2), "cubic_guess"),
    ],
)
def test_what_cannot_take_a_shadow_says_so(call, who):
    with pytest.raises(lt.InputError, match=f"{who} cannot take constraints.shadow"):
        call(raising())


def test_a_shadow_needs_a_date_a_planet_and_a_velocity_to_arrive_with():
    problem = raising()
    with pytest.raises(lt.InputError, match="a shadow needs a date"):
        problem.replace(
            departure={"elements": orbit(9000, 0, 0)}, arrival=any_with(eccentricity=0.1)
        )
    with pytest.raises(lt.InputError, match="the Sun casts none"):
        problem.replace(central_body={"name": "sun"})
    with pytest.raises(lt.InputError, match=r"cannot go with arrival\.match"):
        arrival = fixed(raised("cylinder").arrival) | {"match": "flyby", "frame": "ecliptic"}
        lt.solve(problem.replace(arrival=arrival))
