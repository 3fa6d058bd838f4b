"""A body as plain data, for a worker that does not have its file."""

from typing import Any

import numpy as np

from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2
from lowthrust_cmp.ephemeris.planets import BUILT_IN, CENTRES, DE440_BARYCENTRE
from lowthrust_cmp.ephemeris.satellite import MeanElements, Satellite
from lowthrust_cmp.ephemeris.segmented import SegmentedBody
from lowthrust_cmp.ephemeris.tabulated import TabulatedBody

# A kernel is sampled this often, which follows a planet to well under a metre.
_STEP_DAYS = 1.0
_SPARE_ROWS = 4
_CENTRES = {body.name: body for body in (*BUILT_IN.values(), *CENTRES.values(), DE440_BARYCENTRE)}


def packed(body: Body, first_day: float, last_day: float) -> dict[str, Any]:
    """The body as data for JSON, which holds between these days."""
    if isinstance(body, KeplerBody):
        orbit = {"epoch_days": body.epoch_days, "state": body.state.tolist(), "mu": body.mu}
        return {"name": body.name, "osculation_days": body.osculation_days} | orbit
    if isinstance(body, Satellite):
        return {"name": body.name, "utc_days": body.utc_days, "elements": list(body.elements)}
    first, last = np.clip([first_day - _STEP_DAYS, last_day + _STEP_DAYS], *body.span_days).tolist()
    data: dict[str, Any] = {"name": body.name, "span": [first, last]}
    if isinstance(body, SegmentedBody):
        return data | {"segments": [packed(each, first_day, last_day) for each in body.segments]}
    if isinstance(body, TabulatedBody):
        start, stop = np.searchsorted(body.days, [first, last])
        kept = slice(max(start - _SPARE_ROWS, 0), stop + _SPARE_ROWS)
        days, rows = body.days[kept], body.rows[kept]
        data |= {"mu": body.mu, "centre": body.centre.name}
        # The search for close approaches starts at the table's end.
        data["span"] = [min(first, float(days[-1])), max(last, float(days[0]))]
    else:
        days = np.linspace(first, last, _SPARE_ROWS + int((last - first) / _STEP_DAYS))
        rows = body.states(days)
        data |= {"mu": MU_KM3_S2["sun"], "centre": "sun"}
    return data | {"days": days.tolist(), "rows": rows.tolist()}


def unpacked(data: dict[str, Any]) -> Body:
    """The inverse of `packed`."""
    name = data["name"]
    if "state" in data:
        state = np.array(data["state"])
        return KeplerBody(name, data["epoch_days"], state, data["mu"], data["osculation_days"])
    if "elements" in data:
        return Satellite(name, data["utc_days"], MeanElements(*data["elements"]))
    span = tuple(data["span"])
    if "segments" in data:
        return SegmentedBody(name, tuple(map(unpacked, data["segments"])), span)
    days, rows = np.array(data["days"]), np.array(data["rows"])
    return TabulatedBody(name, days, rows, span, data["mu"], _CENTRES[data["centre"]])
