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
from lowthrust_cmp.problem.grid import Filter, SweepTable
from lowthrust_cmp.results.parts import EncounterGains, FlownEncounter, FlownState, Gains
from lowthrust_cmp.stages import Stage
from lowthrust_cmp.studies.sweep_lines import lines

STORED = Path(__file__).with_name("stored")
# Users get these from the library, and do not build them.
ONLY_READ = "Solution", "Study", "SweepResult", "FlownState", "Gains", "Stage"
ONLY_READ += "Route", "ScoutResult", "FlownEncounter", "EncounterGains"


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
    assert sorted(set(pinned) - set(surface())) == []
    assert [name for name in lt.__all__ if name not in pinned] == []


def test_a_stored_problem_and_its_result_open_and_fly():
    result = lt.load_solution(STORED / "result.json")
    assert result.problem == lt.load_problem(STORED / "problem.toml")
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
