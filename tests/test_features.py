"""Every command works with every feature, or refuses it by name, as `docs/features.md` says."""

import json
import re
from functools import cache
from pathlib import Path

import pytest
from missions import about, any_with, hopping, orbit, to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.constants import AU_KM
from lowthrust_cmp.runner import child, pool
from lowthrust_cmp.studies.own_mission import mission_bench
from lowthrust_cmp.studies.own_problem import factor_row

LOW, HIGHER = orbit(26_000, 0.05, 3), any_with(semi_major_axis_km=28_500)


def sailing():
    craft = {"mass_kg": 1000, "sail": {"characteristic_acceleration_mm_s2": 1}}
    first, last = orbit(1.5e8, 0.01, 1), {"match": "orbit", "elements": orbit(1.7e8, 0.01, 1.5)}
    return lt.Problem(
        objective="time", spacecraft=craft, departure={"elements": first}, arrival=last
    )


def to_venus_above_a_floor():
    """With no floor it would pass below 0.685 au."""
    return lt.Problem(
        time_of_flight_days=380,
        spacecraft={"mass_kg": 1000, "thrust_n": 0.5, "isp_s": 2000},
        departure={"body": "earth", "epoch": "2028-03-01"},
        arrival={"body": "venus"},
        constraints={"min_radius_km": 0.69 * AU_KM},
    )


# Each feature's heading in the table, its problem, and what a refusal may call it.
FEATURES = {
    "least energy": (lambda: to_mars(objective="energy"), "energy|objective"),
    "least time": (lambda: to_mars(None, objective="time"), "time"),
    "a window": (lambda: to_mars(departure={"window_days": 10}), "window"),
    "a launch speed": (lambda: to_mars(departure={"max_excess_speed_km_s": 1}), "launch"),
    "a flyby": (lambda: to_mars(arrival={"match": "flyby"}), "flyby"),
    "forced coasts": (lambda: to_mars(departure={"coast_days": 10}), "coast"),
    "forces": (lambda: to_mars(forces={"third_bodies": ["jupiter"]}), "forces"),
    "a floor": (to_venus_above_a_floor, "min_radius_km"),
    "a table and an array": (
        lambda: to_mars(
            craft={"thruster": "aeps", "array": {"power_kw": 16, "decay_per_year": 0.02}}
        ),
        "thruster",
    ),
    "a launcher": (
        lambda: to_mars(departure={"launcher": "falcon-9-rtls"}),
        "launcher|launch speed",
    ),
    "a set of orbits": (
        lambda: about("earth", 9, LOW, HIGHER),
        "match",
    ),
    "a shadow": (
        lambda: about("earth", 9, LOW, HIGHER, constraints={"shadow": "cylinder"}),
        "shadow",
    ),
    "encounters": (hopping, "encounters"),
    "three bodies": (
        lambda: lt.Problem(
            time_of_flight_days=3,
            three_body={"system": "earth-moon"},
            spacecraft={"mass_kg": 1000, "thrust_n": 1, "isp_s": 3000},
            departure={"state": [0.488, 0.866, 0, 0, 0, 0]},
            arrival={"state": [0.498, 0.866, 0.005, 0, 0, 0]},
        ),
        "three_body",
    ),
    "a sail": (sailing, "sail"),
}


@cache
def plain(feature):
    return lt.solve(FEATURES[feature][0]())


def solving(**options):
    def solved(feature, problem, folder):
        solution = lt.solve(problem, **options)
        if not solution.solved and "below min_radius_km" in solution.message:
            raise lt.InputError("it breaks min_radius_km")
        return solution.solved

    return solved


def shooting(feature, problem, folder):
    return lt.shoot(problem, plain(feature)).solved


def sweeping(feature, problem, folder):
    result = lt.sweep(lt.Sweep(problem=problem, grid={"mass_kg": [1000]}), out=folder, workers=1)
    return next(result.rows())["status"] == "optimal"


def listing(feature, problem, folder):
    (found,) = lt.solve_many([problem], workers=1)
    return found.trajectory.mass_kg[-1] == pytest.approx(plain(feature).final_mass_kg)


def guiding(feature, problem, folder):
    study = lt.guide(problem, runs=1, period_days=100, workers=1)
    return len(study.tables["runs"]) == 1 and "errors" not in study.tables


def scouting(feature, problem, folder):
    found = lt.scout(problem, bodies=["venus"], max_assists=1, workers=1)
    has_weighed_an_assist = any(each.bodies for each in (*found.routes, *found.pruned))
    return any(each.status == "optimal" for each in found.routes) and has_weighed_an_assist


def studying(feature, problem, folder):
    """One row of the scaling study."""
    row = factor_row(mission_bench(problem), "hs", "cost-x10")
    return row["measured_k"] == pytest.approx(10, rel=0.02)


COMMANDS = {
    "solve": lambda feature, problem, folder: plain(feature).status == "optimal",
    "lgr": solving(direct="lgr"),
    "convex": solving(direct="scp-foh"),
    "no polish": solving(polish=False),
    "turns": lambda feature, problem, folder: (
        lt.solve(problem, revolutions=plain(feature).revolutions).solved
    ),
    "shoot": shooting,
    "list": listing,
    "sweep": sweeping,
    "scout": scouting,
    "guide": guiding,
    "study": studying,
}


def documented():
    lines = (Path(__file__).parents[1] / "docs/features.md").read_text("utf-8").splitlines()
    cells = [[each.strip() for each in line.split("|")[1:-1]] for line in lines]
    (heading,) = (row for row in cells if row[1:] == list(COMMANDS))
    return {
        row[0]: dict(zip(heading, row, strict=False)) for row in cells if len(row) == len(heading)
    }


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """A worker takes longer to start than these take to solve."""

    def run(_, job, case, timeout_s):
        return json.loads(child._answer(json.dumps([job, case])))

    monkeypatch.setattr(pool.ProcessPool, "run", run)


@pytest.mark.parametrize("feature", FEATURES)
def test_each_command_works_or_refuses_by_name(feature, tmp_path):
    (make, names), found = FEATURES[feature], {}
    for command, run in COMMANDS.items():
        try:
            found[command] = "yes" if run(feature, make(), tmp_path / command) else "fails"
        except lt.InputError as error:
            found[command] = "no" if re.search(names, str(error)) else str(error)
    assert found == {command: documented()[feature][command] for command in COMMANDS}
