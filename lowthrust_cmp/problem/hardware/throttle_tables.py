"""A throttle table from a file: plain CSV, or EMTG's layout with its settings above it."""

import math
from typing import Any

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.hardware import performance
from lowthrust_cmp.problem.hardware.sheets import Columns, Line, Quantity, best_headings, squeezed

_FLOW_NAMES = "mass flow rate", "total flow", "mass flow", "flow rate", "mdot", "flow"
_QUANTITIES = {
    "name": Quantity("the level's name", ("throttle level", "level", "name", "tl"), {"": 1}),
    "power": Quantity(
        "the power", ("ppu input power", "input power", "total power", "power"), {"W": 1, "kW": 1e3}
    ),
    "thrust": Quantity("the thrust", ("thrust",), {"mN": 1, "N": 1e3}),
    "flow": Quantity("the flow", _FLOW_NAMES, {"mg/s": 1, "g/s": 1e3, "kg/s": 1e6}),
    "isp": Quantity("the specific impulse", ("specific impulse", "isp"), {"s": 1, "sec": 1, "": 1}),
    "efficiency": Quantity("the efficiency", ("efficiency",), {"": 1, "percent": 1}),
}
_LIMITS = {"ppuminpowerkw": "min_power_w", "ppumaxpowerkw": "max_power_w"}
# A stated efficiency may leave out the power unit's losses, but is within this factor of the jet's.
_SAME_EFFICIENCY = 1.5


def table_columns(lines: list[Line]) -> Columns | None:
    """The columns, if the file has a throttle table's headings."""
    return best_headings(lines, _QUANTITIES)


def throttle_table(lines: list[Line], columns: Columns) -> dict[str, Any]:
    """The keys of the `Thruster` that the file describes."""
    for keys in ("power",), ("thrust",), ("flow", "isp"):
        columns.require(*keys)
    keys_of: dict[str, Any] = {"levels": [_level(row, columns) for row in columns.rows(lines)]}
    for line in (each for each in lines if each.number < columns.headings.number):
        setting = "" if line.is_comment else squeezed(line.cells[0])
        if setting in _LIMITS and (limit_kw := line.value(1, "the limit")) > 0:
            keys_of[_LIMITS[setting]] = 1e3 * limit_kw
        # The powers are the unit's input, so its efficiency is in them already.
        if setting == "ppuefficiency" and not 0 < line.value(1, "the efficiency") <= 1:
            raise line.error(1, "an efficiency is above 0 and at most 1. Write a share, as 0.95.")
    return keys_of


def _level(row: Line, columns: Columns) -> dict[str, Any]:
    figures = {key: columns.value(row, key) for key in columns.index if key != "name"}
    for key, value in figures.items():
        if value <= 0:
            fix = "Remove a row in which the engine is off."
            raise row.error(columns.index[key], f"this is not positive. {fix}")
    power, thrust = figures["power"], figures["thrust"]
    flow = figures.get("flow") or performance.flow_mg_s(thrust, figures["isp"])
    if "isp" in figures:
        ratio = performance.flow_mg_s(thrust, figures["isp"]) / flow
        if not math.isclose(ratio, 1, rel_tol=performance.AGREEMENT):
            raise row.error(
                columns.index["thrust"],
                f"the thrust and the flow give {ratio * figures['isp']:.5g} s, and the row says "
                f"{figures['isp']:g} s. Check the three, and the units in their headings.",
            )
    try:
        performance.require_efficiency(power, thrust, flow)
    except InputError as error:
        raise row.error(columns.index["thrust"], str(error)) from None
    if (stated := figures.get("efficiency", 0)) > 1:
        per_cent = 100 * performance.efficiency(power, thrust, flow)
        if stated > 100 or abs(math.log(stated / per_cent)) > math.log(_SAME_EFFICIENCY):
            raise row.error(
                columns.index["efficiency"],
                f"an efficiency of {stated:g} is above one, and in per cent the row gives "
                f"{per_cent:.3g}. Correct it.",
            )
    name = row.text(columns.index["name"]) if "name" in columns.index else ""
    return {"name": name or None, "power_w": power, "thrust_mn": thrust, "flow_mg_s": flow}
