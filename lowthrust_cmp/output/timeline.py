"""A tour's events in the order flown, and what its bounds cost, for a person."""

import math

from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.results.parts import FlownEncounter, FlownState
from lowthrust_cmp.results.solution import Solution

_DATE = len("2000-01-01T12:00")


def body_name(encounter: FlownEncounter, number: int) -> str:
    """What to call an encounter's body. Elements have no name of their own."""
    return encounter.body or f"body {number}"


def timeline(solution: Solution) -> list[dict[str, object]]:
    """A row for the departure, each encounter and the arrival."""
    assert solution.arrival is not None
    rows = [_end("departure", solution.departure, 0.0, solution.problem.start_mass_kg)]
    for number, each in enumerate(solution.encounters, 1):
        row = _row(each.kind, body_name(each, number), each.epoch, each.time_days, each.mass_kg)
        more = {
            "excess_speed_km_s": each.excess_speed_km_s or None,
            "altitude_km": each.altitude_km,
            "turn_deg": each.turn_deg,
            "stay_days": each.stay_days or None,
        }
        rows.append(row | {key: value for key, value in more.items() if value is not None})
    days = float(solution.trajectory.time_days[-1])
    return [*rows, _end("arrival", solution.arrival, days, solution.final_mass_kg)]


def encounter_gains(solution: Solution, time: str, days: float) -> dict[str, float]:
    """Return what easing each binding bound of an encounter would save, by the words for it.

    Times are eased by the unit named `time`, which is so many `days` long.
    """
    worth = {}
    for number, encounter in enumerate(solution.encounters, 1):
        if (gains := encounter.gains) is not None:
            where = f"encounter {number}, {encounter.body}" if encounter.body else f"body {number}"
            worth[f"{time} of the leg to {where}"] = days * gains.per_day_of_leg
            worth[f"{time} of the stay at {where}"] = days * (gains.per_day_of_stay or 0.0)
            worth[f"km lower at {where}"] = gains.per_km_lower or 0.0
    return {words: gain for words, gain in worth.items() if gain}


def _end(event: str, end: FlownState, day: float, mass_kg: float | None) -> dict[str, object]:
    row = _row(event, end.body, end.epoch, day, mass_kg)
    if end.relative_velocity_km_s is not None:
        row["excess_speed_km_s"] = math.hypot(*end.relative_velocity_km_s)
    return row


def _row(
    event: str, body: str | None, epoch: str | None, day: float, mass_kg: float | None
) -> dict[str, object]:
    date = None if epoch is None else str(Epoch.parse(epoch))[:_DATE]
    return {"event": event, "body": body, "date": date, "day": day, "mass_kg": mass_kg}
