"""The problem file as a JSON Schema, by which an editor completes and checks its keys.

It is draft 7, which TOML editors know. It checks each key alone, and `load_problem` checks the
keys against each other.
"""

import re
from collections.abc import Iterator
from inspect import cleandoc
from typing import Any

from pydantic import TypeAdapter

from lowthrust_cmp.ephemeris.constants import MU_KM3_S2
from lowthrust_cmp.ephemeris.solar_system import DE440
from lowthrust_cmp.problem.grid import AXES, Filter
from lowthrust_cmp.problem.hardware.sources import Hardware
from lowthrust_cmp.problem.keys import holds_a_list, table_under
from lowthrust_cmp.problem.kinds import ENCOUNTERS, MATCHES, OBJECTIVES
from lowthrust_cmp.problem.schema import FORMAT_VERSION, Problem
from lowthrust_cmp.problem.table import Table
from lowthrust_cmp.problem.three_body import SYSTEMS, Periodic

Schema = dict[str, Any]

_NUMBER = {"type": "number"}
_AXIS = {"$ref": "#/definitions/axis"}
_SOURCE_KEYS = {"file": {"type": "string"}, "isp_s": _NUMBER}
# In a dotted key, as `[1]` or as `.1`.
_ITEM = r"(\[[0-9]+\]|\.[0-9]+)"


def problem_schema() -> Schema:
    """The schema of a problem file, which may have a [sweep] table."""
    schema = _table(Problem)
    required = schema.pop("required")
    schema["properties"]["sweep"] = _sweep(schema)
    steps = _object(dict.fromkeys(("start", "stop", "step"), _NUMBER))
    steps["required"] = list(steps["properties"])
    axis = {"anyOf": [_NUMBER, {"type": "array", "items": _NUMBER, "minItems": 1}, steps]}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "lowthrust problem file",
        **schema,
        "description": "A low-thrust transfer, or a sweep of them. Each key carries its unit.",
        # A sweep may give all the keys of a table.
        "if": {"required": ["sweep"]},
        "else": {"required": required},
        "definitions": {"axis": axis},
    }


def _object(properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _table(table: type[Table]) -> Schema:
    keys = {name: _key(table, name) for name in table.model_fields}
    for name, (field, _) in table.other_units.items():
        unitless = {word: each for word, each in keys[field].items() if word != "default"}
        keys[name] = unitless | {"description": f"In place of {field}."}
    keys |= {name: _SOURCE_KEYS[name] for name in table.source_keys}
    schema = _object(keys) | {"description": cleandoc(table.__doc__ or "")}
    # A number may come from a name, from a key in another unit or from a sweep.
    fields = table.model_fields.items()
    if required := [n for n, f in fields if f.is_required() and keys[n].get("type") != "number"]:
        schema["required"] = required
    if issubclass(table, Hardware):
        keys["name"] = {"type": "string", "examples": list(table.bundled)}
        return {"anyOf": [keys["name"], schema]}
    return schema


def _key(table: type[Table], name: str) -> Schema:
    field = table.model_fields[name]
    if (inner := table_under(table, name)) is not None:
        is_list = holds_a_list(table, name)
        return {"type": "array", "items": _table(inner)} if is_list else _table(inner)
    schema = _for_toml(TypeAdapter(field.rebuild_annotation()).json_schema())
    if table is Periodic and "enum" in schema:
        schema = {"anyOf": [schema, _in_any_case(schema["enum"])]}
    if isinstance(field.default, str | float | int):
        schema["default"] = field.default
    return schema | _words().get(name, {}) | _words().get(f"{table.__name__}.{name}", {})


def _words() -> dict[str, Schema]:
    """The words that a key takes. Those that are read in any case are only suggested."""
    return {
        "format_version": {"enum": [FORMAT_VERSION]},
        "objective": {"enum": list(OBJECTIVES)},
        "match": {"enum": list(MATCHES)},
        "kind": {"enum": list(ENCOUNTERS)},
        "body": {"examples": list(DE440.bodies)},
        "system": {"examples": list(SYSTEMS)},
        "third_bodies": {"items": {"type": "string", "examples": list(MU_KM3_S2)}},
        "CentralBody.name": {"examples": list(MU_KM3_S2)},
    }


def _in_any_case(words: list[str]) -> Schema:
    spelt = ("".join(f"[{c.lower()}{c.upper()}]" for c in word) for word in words)
    return {"type": "string", "pattern": f"^({'|'.join(spelt)})$"}


def _for_toml(schema: Schema) -> Schema:
    """Pydantic's schema in draft 7, and without the null that TOML lacks."""
    if "anyOf" in schema:
        kinds = [_for_toml(each) for each in schema["anyOf"] if each.get("type") != "null"]
        return kinds[0] if len(kinds) == 1 else {"anyOf": kinds}
    schema = dict(schema)
    if "prefixItems" in schema:
        schema["items"] = schema.pop("prefixItems")[0]
    return schema


def _sweep(problem: Schema) -> Schema:
    """Its own keys, and each numeric key of the problem: as nested tables, or in quotes."""
    nested = _swept(problem)
    assert nested is not None
    names = {"type": "array", "items": {"type": ["string", "integer"]}, "minItems": 1}
    own = {"arrival_body": {"anyOf": [{"enum": ["all"]}, names]}, "filter": _table(Filter)}
    short = {key: _AXIS for key in AXES if key not in nested["properties"]}
    quoted = (each.removeprefix(r"\.") for each in _patterns(nested))
    return _object(short | own | nested["properties"]) | {
        "description": "The values to try for some numeric keys, in every combination.",
        "patternProperties": {f"^{each}$": _AXIS for each in quoted if re.search(r"\\\.", each)},
    }


def _swept(schema: Schema) -> Schema | None:
    """The same tables with an axis for each number, and with nothing else."""
    if "anyOf" in schema:
        kinds = [each for kind in schema["anyOf"] if (each := _swept(kind)) is not None]
        return {"anyOf": kinds} if kinds else None
    if schema.get("type") == "array" and (item := _swept(schema["items"])) is not None:
        return _object({}) | {"patternProperties": {"^[0-9]+$": item}}
    if schema.get("type") == "object":
        keys = {name: _swept(each) for name, each in schema["properties"].items()}
        return _object({name: each for name, each in keys.items() if each is not None})
    return _AXIS if schema.get("type") in ("number", "integer") and "enum" not in schema else None


def _patterns(swept: Schema) -> Iterator[str]:
    """A regular expression for the dotted key of each axis."""
    if swept == _AXIS:
        yield ""
    for kind in swept.get("anyOf", ()):
        yield from _patterns(kind)
    for name, inner in swept.get("properties", {}).items():
        yield from (rf"\.{name}{rest}" for rest in _patterns(inner))
    for item in swept.get("patternProperties", {}).values():
        yield from (_ITEM + rest for rest in _patterns(item))
