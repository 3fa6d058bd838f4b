"""A body as plain data, for a worker that does not have its file. No digit of it changes."""

from base64 import b64decode, b64encode
from typing import Any

import numpy as np

from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.formats.spice import SpiceBody, from_excerpt
from lowthrust_cmp.ephemeris.satellite import MeanElements, Satellite, SatelliteHistory
from lowthrust_cmp.ephemeris.segmented import SegmentedBody
from lowthrust_cmp.ephemeris.small_body import SmallBody
from lowthrust_cmp.ephemeris.solar_system import ANALYTIC, SolarSystem
from lowthrust_cmp.ephemeris.tabulated import TabulatedBody

# A rate is a difference, which reaches a little past the days that a flight may use.
_SPARE_DAYS = 1.0
# The interpolation between two rows of a table uses their neighbours.
_SPARE_ROWS = 4


def packed(body: Body, first_day: float, last_day: float) -> dict[str, Any]:
    """Turn a file's body into data for JSON, which holds at least between these days."""
    data: dict[str, Any] = {"name": body.name, "kind": type(body).__name__}
    first, last = np.clip(
        [first_day - _SPARE_DAYS, last_day + _SPARE_DAYS], *body.span_days
    ).tolist()
    match body:
        case KeplerBody():
            epoch = body.own_epoch and [body.own_epoch.days, body.own_epoch.scale]
            data |= {"epoch_days": body.epoch_days, "state": body.state.tolist(), "mu": body.mu}
            data |= {"osculation_days": body.osculation_days, "is_conic": body.is_conic}
            return data | {"stated_epoch": epoch, "centre": body.centre.name}
        case SmallBody():
            state = body.state.tolist()
            return data | {"epoch_days": body.epoch_days, "state": state, "span": body.span_days}
        case Satellite():
            return data | {"utc_days": body.utc_days, "elements": list(body.elements)}
        case SatelliteHistory():
            return data | {"sets": [packed(each, first_day, last_day) for each in body.sets]}
        case SegmentedBody():
            segments = [packed(each, first_day, last_day) for each in body.segments]
            return data | {"segments": segments, "span": [first, last]}
        case SpiceBody():
            kernel = b64encode(body.excerpt(first, last)).decode()
            return data | {"kernel": kernel, "target": body.target, "file": str(body.path)}
    assert isinstance(body, TabulatedBody)
    start, stop = np.searchsorted(body.days, [first, last])
    kept = slice(max(start - _SPARE_ROWS, 0), stop + _SPARE_ROWS)
    days, rows = body.days[kept], body.rows[kept]
    # The search for close approaches starts at the table's end.
    span = [min(first, float(days[-1])), max(last, float(days[0]))]
    data |= {"mu": body.mu, "centre": body.centre.name, "span": span}
    return data | {"days": days.tolist(), "rows": rows.tolist()}


def unpacked(data: dict[str, Any], system: SolarSystem) -> Body:
    """Make the body that `packed` was given, in the solar system in which it was read."""
    name = data["name"]
    match data["kind"]:
        case KeplerBody.__name__:
            orbit = data["epoch_days"], np.array(data["state"]), data["mu"], data["osculation_days"]
            epoch = data["stated_epoch"] and Epoch(*data["stated_epoch"])
            return KeplerBody(name, *orbit, epoch, _centre(data, system), data["is_conic"])
        case SmallBody.__name__:
            return SmallBody(name, data["epoch_days"], np.array(data["state"]), tuple(data["span"]))
        case Satellite.__name__:
            elements = MeanElements(*data["elements"])
            return Satellite(name, data["utc_days"], elements, system.bodies["earth"])
        case SatelliteHistory.__name__:
            return SatelliteHistory(name, tuple(unpacked(each, system) for each in data["sets"]))
        case SegmentedBody.__name__:
            segments = tuple(unpacked(each, system) for each in data["segments"])
            return SegmentedBody(name, segments, tuple(data["span"]))
        case SpiceBody.__name__:
            kernel = b64decode(data["kernel"])
            return from_excerpt(kernel, data["file"], data["target"], system, name)
    days, rows = np.array(data["days"]), np.array(data["rows"])
    return TabulatedBody(name, days, rows, tuple(data["span"]), data["mu"], _centre(data, system))


def _centre(data: dict[str, Any], system: SolarSystem) -> Body:
    known = *system.centres.values(), system.de440_barycentre, ANALYTIC.centres[0]
    return next(each for each in known if each.name == data["centre"])
