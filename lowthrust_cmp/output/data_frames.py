"""A solution's tables in pandas."""

from dataclasses import asdict, fields
from typing import TYPE_CHECKING

import numpy as np

from lowthrust_cmp.dynamics.objectives import objective_of
from lowthrust_cmp.errors import require_choice
from lowthrust_cmp.extras import required
from lowthrust_cmp.mission.trajectory import columns_of
from lowthrust_cmp.output.timeline import timeline
from lowthrust_cmp.results.dates import utc_dates
from lowthrust_cmp.results.parts import ThrusterSetting
from lowthrust_cmp.results.solution import Solution, departure_epoch, flight_of

if TYPE_CHECKING:
    from pandas import DataFrame

_BURN_COLUMNS = "from_day", "to_day", "propellant_kg", "delta_v_km_s"
# Each table, with the name of the date that goes with each of its columns of days.
_DATES = {
    "trajectory": {"time_days": "date"},
    "burns": {"from_day": "from_date", "to_day": "to_date"},
    "timeline": {"day": "date"},
    "thruster_settings": {"time_days": "date"},
}


def data_frame(solution: Solution, table: str) -> "DataFrame":
    """One of its tables, with dates in UTC if it has an epoch."""
    require_choice("table", table, _DATES)
    pandas, flight = required("pandas", "to_pandas"), flight_of(solution)
    if table == "trajectory":
        unit = objective_of(solution.problem).costate_unit
        frame = pandas.DataFrame(columns_of(flight.trajectory, unit))
        if flight.has_a_throttle:
            frame["throttle"] = flight.throttle
    elif table == "burns":
        burns = flight.burns if flight.has_a_throttle else np.empty((0, 4))
        frame = pandas.DataFrame(
            burns, pandas.RangeIndex(1, len(burns) + 1, name="burn"), _BURN_COLUMNS
        )
    elif table == "timeline":
        frame = pandas.DataFrame(timeline(solution)).drop(columns="date")
    else:
        names = [each.name for each in fields(ThrusterSetting)]
        frame = pandas.DataFrame(map(asdict, solution.thruster_settings), columns=names)
    if (start := departure_epoch(solution)) is not None:
        for days, name in _DATES[table].items():
            dates = pandas.to_datetime(utc_dates(start, frame[days].to_numpy(float)), utc=True)
            frame.insert(frame.columns.get_loc(days) + 1, name, dates)
    return frame
