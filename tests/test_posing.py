"""One posing for every mission: its shared expressions, and segments with dynamics of their own."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from missions import asteroid, hopping, optimum, to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.mission import chain
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.search import first_leg, search
from lowthrust_cmp.stages import Stages


def with_a_window(days):
    return to_mars(days, departure={"window_days": 20, "max_excess_speed_km_s": days / 400})


@pytest.mark.parametrize("problem", [to_mars, with_a_window, lambda days: hopping(days=days + 150)])
def test_another_problem_of_the_same_form_writes_no_expression(problem):
    optimum(problem(350))
    before = chain.written.cache_info().misses
    optimum(problem(353))
    assert chain.written.cache_info().misses == before


def test_shooting_a_problem_of_a_known_form_builds_no_function(monkeypatch):
    known = lt.shoot(with_a_window(350), optimum(with_a_window(350)))
    built, build = [], ca.Function.__init__
    monkeypatch.setattr(ca.Function, "__init__", lambda *a: built.append(a[1]) or build(*a))
    assert lt.shoot(with_a_window(352), known).status == "optimal"
    assert built == []


def solved_with(problem, last_leg):
    """The best flight when the last leg has the forces and the engine of another problem."""
    mission = Mission(problem)
    segments = mission.parts[0]
    segments[-1] = replace(segments[-1], dynamics=Mission(last_leg).dynamics)
    answer = search(first_leg(mission), Request(), Stages(quiet=True)).answer
    assert answer.verdict.status == "optimal"
    return answer.flight


@pytest.mark.parametrize("objective", ["fuel", "time"])
def test_a_leg_with_its_own_engine_and_forces_flies_as_it_would_alone(objective):
    """By the principle of optimality, what follows a rendezvous is the best flight from there."""
    tour = hopping()
    if objective == "time":
        tour = hopping(after_days=[50, 300]).replace(objective="time", time_of_flight_days=None)
    craft = {"mass_kg": 1000, "thrust_n": 0.5, "isp_s": 1800}
    forces = {"radiation_pressure": {"area_m2": 900, "reflectivity": 1.5}}
    flight = solved_with(tour, tour.replace(spacecraft=craft, forces=forces))
    first, last = (each.trajectory for each in flight.legs)
    peaks_n = [np.linalg.norm(each.thrust_n, axis=1).max() for each in (first, last)]
    assert peaks_n == pytest.approx([0.35, 0.5])
    met = f"MJD {62502 + flight.days[1, 0]:.10f} TDB"
    alone = optimum(
        lt.Problem(
            objective=objective,
            time_of_flight_days=280 if objective == "fuel" else None,
            spacecraft=craft | {"mass_kg": last.mass_kg[0]},
            forces=forces,
            departure=asteroid(2.25, 1) | {"epoch": met},
            arrival=asteroid(2.3, 3),
        )
    )
    assert last.mass_kg[-1] == pytest.approx(alone.final_mass_kg, rel=1e-7)
    assert last.time_days[-1] == pytest.approx(alone.time_of_flight_days, rel=1e-7)
