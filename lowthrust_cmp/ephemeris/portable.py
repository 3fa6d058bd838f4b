"""A body as plain data, for a worker that does not have its file."""

from typing import Any

import numpy as np

from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.tabulated import TabulatedBody

# A kernel is sampled this often, which follows a planet to well under a metre.
_STEP_DAYS = 1.0
_SPARE_ROWS = 4


def packed(body: Body, first_day: float, last_day: float) -> dict[str, Any]:
    """It holds between these days."""
    if isinstance(body, KeplerBody):
        return {"name": body.name, "epoch_days": body.epoch_days, "state": body.state.tolist()}
    first, last = np.clip([first_day - _STEP_DAYS, last_day + _STEP_DAYS], *body.span_days).tolist()
    if isinstance(body, TabulatedBody):
        start, stop = np.searchsorted(body.days, [first, last])
        kept = slice(max(start - _SPARE_ROWS, 0), stop + _SPARE_ROWS)
        days, rows = body.days[kept], body.rows[kept]
    else:
        days = np.linspace(first, last, _SPARE_ROWS + int((last - first) / _STEP_DAYS))
        rows = body.states(days)
    return {"name": body.name, "days": days.tolist(), "rows": rows.tolist(), "span": [first, last]}


def unpacked(data: dict[str, Any]) -> Body:
    if "state" in data:
        return KeplerBody(data["name"], data["epoch_days"], np.array(data["state"]))
    days, rows = np.array(data["days"]), np.array(data["rows"])
    return TabulatedBody(data["name"], days, rows, tuple(data["span"]))
