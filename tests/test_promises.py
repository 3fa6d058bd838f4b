"""Programs keep working, and stored data keeps opening. Never edit a file in `stored/` to pass."""

import inspect
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pydantic import BaseModel

import lowthrust_cmp as lt
from lowthrust_cmp.output.result import result_json
from lowthrust_cmp.problem.grid import Filter, SweepTable
from lowthrust_cmp.results.parts import EncounterGains, FlownEncounter, FlownState, Gains
from lowthrust_cmp.stages import Stage
from lowthrust_cmp.studies.sweep_lines import lines

STORED = Path(__file__).with_name("stored")
# Written by the last release in which no problem named its ephemeris.
ANALYTIC = STORED / "3a46201"
# Users get these from the library, and do not build them.
ONLY_READ = "Solution", "Study", "SweepResult", "FlownState", "Gains", "Stage"
ONLY_READ += "Route", "ScoutResult", "FlownEncounter", "EncounterGains", "CoastResult"
# The defaults that have changed on purpose. CHANGELOG.md has the step to take.
ANNOUNCED = {
    "Disturbances: keyword kick_km = 10000.0",
    "Disturbances: keyword kick_m_s = 1.0",
    "Disturbances: keyword outage_days = 2.0",
    "guide: keyword period_days = 14.0",
}


def surface():
    """A line for each public name, argument with its place and default, key and attribute."""
    things = {name: getattr(lt, name) for name in lt.__all__}
    things |= {each.__name__: each for each in (FlownState, Gains, Stage, Filter)}
    things["Grid"] = SweepTable  # only its keys are public
    things |= {each.__name__: each for each in (FlownEncounter, EncounterGains)}
    for name, thing in things.items():
        yield name
        if inspect.isclass(thing) and issubclass(thing, BaseModel):
            yield from (f"{name}: key {key}" for key in [*thing.model_fields, *thing.other_units])
            yield from [f"{name}.replace"] * hasattr(thing, "replace")
        elif inspect.isclass(thing) and thing is not lt.InputError:
            for key in dict.fromkeys([*thing.__dataclass_fields__, *vars(thing)]):
                if not key.startswith("_"):
                    yield f"{name}.{key}"
                    if inspect.isfunction(method := getattr(thing, key, None)):
                        yield from arguments(f"{name}.{key}", method)
            if name not in ONLY_READ:
                yield from arguments(name, thing)
        elif inspect.isfunction(thing):
            yield from arguments(name, thing)


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if not each.name.startswith("_") and each.name != "self":
            where = "keyword" if each.kind is each.KEYWORD_ONLY else place
            default = "" if each.default is each.empty else f" = {each.default!r}"
            yield f"{name}: {where} {each.name}{default}"
            # An argument that was required may gain a default, and every call still works.
            yield f"{name}: {where} {each.name}"


def test_the_public_names_and_signatures_stay():
    pinned = (STORED / "surface.txt").read_text("utf-8").splitlines()
    assert set(pinned) - set(surface()) == ANNOUNCED
    assert [name for name in lt.__all__ if name not in pinned] == []


def test_a_stored_problem_and_its_result_open_and_fly():
    result = lt.load_solution(STORED / "result.json")
    assert result.problem == lt.load_problem(STORED / "problem.toml").replace(ephemeris="analytic")
    assert result.trajectory.mass_kg[-1] == pytest.approx(result.final_mass_kg, rel=1e-9)
    assert result.trajectory.position_km[-1] == pytest.approx(result.arrival.position_km, abs=2)


def test_a_stored_sweep_resumes_with_nothing_left_to_do(tmp_path):
    shutil.copy(STORED / "runs.sqlite", tmp_path)
    result = lt.sweep(lt.load_sweep(STORED / "sweep.toml"), out=tmp_path, scheduler="unused")
    assert [row["status"] for row in result.rows()] == ["infeasible", "optimal"]
    assert [stage.name for stage in result.solution(2).stages] == ["verify"]


def test_a_line_that_crashed_in_a_stored_sweep_is_solved_by_a_resume(tmp_path):
    sweep, path = (
        lt.load_sweep(STORED / "sweep.toml"),
        shutil.copy(STORED / "runs.sqlite", tmp_path),
    )
    crashed = next(lines(sweep)) | {"error": "its process died, with exit code -11"}
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
        database.execute("UPDATE rows SET row = ?", [json.dumps(crashed)])
    result = lt.sweep(sweep, out=tmp_path, workers=1)
    assert [row["status"] for row in result.rows()] == ["infeasible", "optimal"]


@pytest.mark.parametrize("name", ["orbit-raising", "three-bodies"])
def test_a_result_that_left_its_model_unsaid_opens_under_that_model(name, tmp_path):
    stored = json.loads((ANALYTIC / f"{name}.json").read_text("utf-8"))
    result = lt.load_solution(ANALYTIC / f"{name}.json")
    assert result.problem.ephemeris == "analytic"
    again = json.loads(result_json(result))
    assert {key: again[key] for key in stored} | {"problem": 0} == stored | {"problem": 0}
    flown = result.trajectory.states[-1]
    assert flown[:3] == pytest.approx(stored["arrival"]["position_km"], abs=1e-4)
    assert flown[6] == pytest.approx(stored["final_mass_kg"], rel=1e-11)
    with pytest.raises(lt.InputError, match=r"(frame|radii_km): missing"):
        lt.load_problem(ANALYTIC / f"{name}.toml")


def test_an_analytic_sweep_resumes_with_the_same_digits(tmp_path, caplog):
    folder, sweep = shutil.copytree(ANALYTIC / "sweep", tmp_path / "out"), ANALYTIC / "sweep.toml"
    stored = (ANALYTIC / "sweep/results.csv").read_bytes()
    result = lt.sweep(lt.load_sweep(sweep), out=folder, scheduler="unused")
    assert (folder / "results.csv").read_bytes() == stored
    assert "analytic ephemeris, and keeps it" in caplog.text
    assert [stage.name for stage in result.solution(4).stages] == ["verify"]

    masses = [row["final_mass_kg"] for row in result.rows()]
    with closing(sqlite3.connect(folder / "runs.sqlite", isolation_level=None)) as database:
        database.execute("DELETE FROM rows WHERE number = 1")
    rows = lt.sweep(lt.load_sweep(sweep), out=folder, workers=1).rows()
    assert [row["final_mass_kg"] for row in rows] == pytest.approx(masses, rel=1e-10)
    with pytest.raises(lt.InputError, match="another problem"):
        lt.sweep(lt.load_sweep(sweep, changes={"ephemeris": "de440"}), out=folder)


def test_an_analytic_scout_and_list_resume_with_the_same_digits(tmp_path):
    problem = lt.load_problem(ANALYTIC / "scout.toml")
    folder = shutil.copytree(ANALYTIC / "scout", tmp_path / "scout")
    found = lt.scout(problem, bodies=["venus"], max_assists=1, out=folder, scheduler="unused")
    assert (folder / "scout.json").read_bytes() == (ANALYTIC / "scout/scout.json").read_bytes()
    best = found.routes[0].solution
    assert best.trajectory.position_km[-1] == pytest.approx(best.arrival.position_km, abs=0.1)
    folder = shutil.copytree(ANALYTIC / "many", tmp_path / "many")
    (listed,) = lt.solve_many([problem], out=folder, scheduler="unused")
    assert (listed.problem.ephemeris, listed.final_mass_kg) == ("analytic", best.final_mass_kg)
