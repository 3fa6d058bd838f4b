"""EMTG's libraries of thrusters and of launchers: a line for each, with polynomials."""

import os
import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from lowthrust_cmp.ephemeris.constants import G0_KM_S2
from lowthrust_cmp.errors import InputError, suggestion
from lowthrust_cmp.problem.hardware.sheets import Line, squeezed
from lowthrust_cmp.problem.table import shown

# The columns of a thruster's line. Two polynomials of `_TERMS` terms follow the last.
_MODE, _TABLE, _COUNT, _LEAST_KW, _MOST_KW, _THRUST_N, _ISP_S = 1, 2, 4, 5, 6, 7, 8
_EFFICIENCY, _SCALE, _TERMS = 10, 12, 7
_CONSTANT, _FIXED_EFFICIENCY, _POLYNOMIAL = 0, 1, 3
# The columns of a launcher's. The file's header leaves out the adapter's mass.
_MODEL, _DECLINATIONS, _C3S, _ADAPTER_KG = 1, (2, 3), (4, 5), 6


def is_library(lines: list[Line]) -> bool:
    """Whether a line has a name, a model's number, and as many more cells as a launcher has."""
    long = (each.cells for each in _entries(lines) if len(each.cells) > _ADAPTER_KG + 1)
    return any(re.fullmatch(r"\d+([.,]0*)?", cells[_MODEL]) for cells in long)


def entry_named(lines: list[Line], name: str | None) -> Line:
    """The line of this name. A library of one needs none."""
    entries = _entries(lines)
    found = [each for each in entries if name is None or squeezed(each.cells[0]) == squeezed(name)]
    if len(found) == 1:
        return found[0]
    names = [each.cells[0] for each in entries]
    if name is None:
        raise InputError(f"this is a library, so it needs a name. {suggestion('', names)}")
    if found:
        raise found[1].error(0, f"{shown(name)} is on line {found[0].number} too. Keep one.")
    raise InputError(f"nothing here is named {shown(name)}. {suggestion('', names)}")


def _entries(lines: list[Line]) -> list[Line]:
    data = (each for each in lines if not each.is_comment)
    return [replace(each, cells=" ".join(each.cells).split()) for each in data]


def table_file_of(line: Line, library: Path) -> Path | None:
    """Return the file of the throttle table that a stepped thruster's line names.

    A library names its tables by their paths on its author's machine, mostly a Windows one. If
    there is no file at that path, the table is the file of that name beside the library.
    """
    if line.value(_MODE, "the mode") <= _POLYNOMIAL:
        return None
    named = PureWindowsPath(line.text(_TABLE))
    as_written = library.parent / named.as_posix()
    return as_written if os.path.isfile(as_written) else library.parent / named.name  # noqa: PTH113


def library_thruster(line: Line) -> dict[str, Any]:
    """The keys of the `Thruster` on this line, but for the levels of a stepped one."""
    first, mode = _SCALE + 1, line.value(_MODE, "the mode")
    if len(line.cells) != first + 2 * _TERMS:
        raise line.error(
            min(len(line.cells), first + 2 * _TERMS),
            f"a thruster has {first + 2 * _TERMS} cells, and this line has {len(line.cells)}. "
            "Correct it, or name a library of thrusters.",
        )
    scale = line.value(_SCALE, "the thrust's factor")
    # In EMTG, strings add only their mass to a thruster of constant thrust or fixed efficiency.
    count = line.value(_COUNT, "the count") if mode >= _POLYNOMIAL else 1
    keys: dict[str, Any] = {"name": line.text(0), "count": count}
    if mode > _POLYNOMIAL:
        if scale != 1:
            raise line.error(_SCALE, "a table takes no factor. Make it 1, and scale the table.")
        return keys
    keys["min_power_w"] = 1e3 * line.value(_LEAST_KW, "the least power")
    keys["max_power_w"] = 1e3 * line.value(_MOST_KW, "the greatest power")
    if mode == _POLYNOMIAL:
        terms = [line.value(first + n, "a term") / 1e3 ** (n % _TERMS) for n in range(2 * _TERMS)]
        thrust = [scale * each for each in terms[:_TERMS]]
        return keys | {"thrust_mn": thrust, "flow_mg_s": terms[_TERMS:]}
    if (isp_s := line.value(_ISP_S, "the specific impulse")) <= 0:
        raise line.error(_ISP_S, "the specific impulse is not positive. Correct it.")
    # The factor changes the thrust, and not the flow.
    keys["isp_s"] = [scale * isp_s]
    if mode == _CONSTANT:
        return keys | {"thrust_mn": [1e3 * scale * line.value(_THRUST_N, "the thrust")]}
    if mode != _FIXED_EFFICIENCY:
        raise line.error(_MODE, "a variable specific impulse is not modelled. Use a table.")
    if not 0 < (efficiency := line.value(_EFFICIENCY, "the efficiency")) <= 1:
        raise line.error(_EFFICIENCY, "an efficiency is above 0 and at most 1. Write a share.")
    return keys | {"thrust_mn": [0, 2 * scale * efficiency / (G0_KM_S2 * isp_s)]}


def library_launcher(line: Line) -> dict[str, Any]:
    """The keys of the `Launcher` on this line."""
    if line.value(_MODEL, "the model") != 0:
        raise line.error(_MODEL, "only model 0, a polynomial, is known. Name a launcher's line.")
    south, north = (line.value(column, "the declination") for column in _DECLINATIONS)
    if south != -north:
        raise line.error(_DECLINATIONS[0], "the limits north and south differ. Make them equal.")
    columns = range(_ADAPTER_KG + 1, max(len(line.cells), _ADAPTER_KG + 2))
    terms = [line.value(column, "a term") for column in columns]
    if not any(terms):
        raise line.error(None, "this stands for no launcher. Give spacecraft.mass_kg in its place.")
    terms[0] -= line.value(_ADAPTER_KG, "the adapter's mass")
    return {
        "name": line.text(0),
        "polynomial_kg": terms,
        "range_c3_km2_s2": [line.value(column, "the C3") for column in _C3S],
        "max_declination_deg": north,
    }
