"""The examples of `docs/extending.md`, each added as its one file and its one line."""

import math
import re
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from missions import hopping, optimum, to_mars

from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.problem import kinds
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.search import first_leg, search
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify import checks
from lowthrust_cmp.verify.verdict import verdict_on

PAGE = (Path(__file__).parents[1] / "docs/extending.md").read_text("utf-8")


@pytest.fixture
def add(tmp_path, monkeypatch):
    modules = []

    def added(file, registry):
        source, line = re.search(
            rf"```py\n(# {file}\n.*?)```.*?```py\n(.*?)```", PAGE, re.S
        ).groups()
        package = import_module("lowthrust_cmp." + ".".join(Path(file).parts[:-1]))
        (tmp_path / Path(file).name).write_text(source, "utf-8")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
        ((name, kind),) = eval(f"{{{line}}}", dict(vars(kinds))).items()
        monkeypatch.setitem(registry, name, kind)
        modules.append(f"{package.__name__}.{name}")

    yield added
    for name in modules:
        sys.modules.pop(name, None)


def test_with_a_constant_engine_the_least_delta_v_is_the_least_fuel(add, solved, mars, tmp_path):
    add("dynamics/objectives/delta_v.py", kinds.OBJECTIVES)
    best, least_fuel = optimum(mars.replace(objective="delta_v")), solved("earth-mars")
    assert best.final_mass_kg == pytest.approx(least_fuel.final_mass_kg, rel=1e-9)
    assert best.cost_kg == pytest.approx(1000 * math.log(1000 / best.final_mass_kg), rel=1e-9)
    # The cost is m₀ ln(m₀ / m), so its slopes are the fuel's times m₀ / m.
    factor = 1000 / best.final_mass_kg
    expected = factor * np.array(least_fuel.initial_costate[:6])
    np.testing.assert_allclose(best.initial_costate[:6], expected, rtol=1e-6)
    assert (best.save(tmp_path / "out") / "throttle.png").exists()


def test_crossing_an_orbit_is_no_dearer_than_a_flyby_on_it_or_an_arrival_in_it(add):
    add("mission/boundaries/crossing.py", kinds.MATCHES)
    masses = {}
    for match in "flyby", "orbit", "crossing":
        solution = optimum(to_mars(350, arrival={"match": match}))
        masses[match] = solution.final_mass_kg
    assert masses["crossing"] > max(masses["flyby"], masses["orbit"])
    # With the velocity free, its costate ends at zero.
    primer = np.linalg.norm(solution.trajectory.costates[:, 3:6], axis=1)
    assert primer[-1] < 1e-7 * primer.max()


def test_a_slow_flyby_costs_more_than_a_free_one_and_less_than_a_rendezvous(add):
    add("mission/waypoints/slow_flyby.py", kinds.ENCOUNTERS)
    free, slow, met = (
        optimum(hopping(kind=kind)) for kind in ("flyby", "slow_flyby", "rendezvous")
    )
    assert free.final_mass_kg > slow.final_mass_kg > met.final_mass_kg
    assert slow.encounters[0].excess_speed_km_s == pytest.approx(0.2)


@pytest.fixture(scope="module")
def push():
    """The page's `Push`."""
    module = ModuleType("push")
    exec(re.search(r"```py\n(# mission/push.py\n.*?)```", PAGE, re.S)[1], vars(module))
    return module.Push


def solved_with(problem, joints):
    mission = Mission(problem, dated_joints=joints)
    answer = search(first_leg(mission), Request(), Stages(quiet=True)).answer
    assert answer.verdict.status == "optimal"
    return answer.flight


@pytest.mark.parametrize(
    ("problem", "leg"),
    [
        (to_mars(), 0),
        (to_mars(departure={"window_days": 200, "coast_days": 10}), 0),
        (hopping(after_days=[150, 300]), 1),
    ],
)
def test_a_small_push_costs_what_the_costate_says(push, problem, leg):
    km_s = np.array([1, -2, 1]) * 1e-4
    pulled, plain, pushed = (
        solved_with(problem, {leg: [push(150, (*sign * km_s,))]}) for sign in (-1, 0, 1)
    )
    assert plain.trajectory.mass_kg[-1] == pytest.approx(optimum(problem).final_mass_kg, rel=1e-9)
    rows = plain.legs[leg].trajectory
    primer = rows.costates[np.argmin(abs(rows.time_days - 150)), 3:6]
    assert (pushed.cost - pulled.cost) / 2 == pytest.approx(primer @ km_s, rel=1e-4)


def test_a_flight_that_gets_another_push_or_none_is_rejected(push):
    problem, km_s = to_mars(departure={"window_days": 200}), (0.05, -0.08, 0.03)
    flight = solved_with(problem, {0: [push(150, km_s)]})
    for joints in [push(150, (0.05, -0.08, 0.031))], [push(150, km_s), push(170, km_s)], []:
        mission = Mission(problem, dated_joints={0: joints})
        verdict = verdict_on(mission, flight.leg.choice, flight.control, Stages())
        assert verdict.failed_check is checks.EXACT_MISS
