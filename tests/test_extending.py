"""The examples of `docs/extending.md`, each added as its one file and its one line."""

import math
import re
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from missions import hopping, optimum, to_mars

from lowthrust_cmp.problem import kinds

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
