"""A tour's encounters, as a result gives them."""

import math

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.results.parts import EncounterGains, FlownEncounter
from lowthrust_cmp.verify.encounters import duration_slopes
from lowthrust_cmp.verify.flight import Flight
from lowthrust_cmp.verify.passages import Passage
from lowthrust_cmp.verify.transversality import MOST_ERROR, slope_error


def flown_encounters(flight: Flight, with_gains: bool) -> tuple[FlownEncounter, ...]:
    """Those that were reached. Only an optimum's costates give gains."""
    gains = _gains(flight) if with_gains else [None] * len(flight.passages)
    days = flight.days.ravel()[1:-1].reshape(-1, 2).tolist()
    return tuple(map(_flown, flight.passages, days, gains))


def _flown(passage: Passage, days: list[float], gains: EncounterGains | None) -> FlownEncounter:
    bend = passage.waypoint.bend(passage.excess, passage.costates[:, 3:6])
    epoch = passage.before.leg.mission.epoch
    assert epoch is not None
    is_matched = passage.waypoint.matches_velocity
    return FlownEncounter(
        kind=passage.waypoint.encounter.kind,
        body=passage.track.name,
        time_days=days[0],
        epoch=str(epoch.after(float(passage.days[0]))),
        stay_days=days[1] - days[0],
        mass_kg=float(passage.states[0, 6]),
        excess_speed_km_s=0.0 if is_matched else math.hypot(*passage.excess[0]),
        altitude_km=None if bend is None else bend.altitude_km,
        turn_deg=None if bend is None else bend.turn_deg,
        position_km=plain(passage.states[0, :3]),
        body_velocity_km_s=plain(passage.states[0, 3:6] - passage.excess[0]),
        gains=gains,
    )


def _gains(flight: Flight) -> list[EncounterGains | None]:
    model, gains = flight.model, []
    # From the costate's unit of cost to the result's.
    factor = 1 / DAY_S if model.objective.unit == "days" else 1.0
    slopes = duration_slopes(flight)
    slopes[abs(slopes) <= slope_error(flight)] = 0
    for passage, (by_leg, by_stay) in zip(flight.passages, slopes.tolist(), strict=True):
        costates, encounter = passage.costates[:, 3:6], passage.waypoint.encounter
        bend, per_km = passage.waypoint.bend(passage.excess, costates), None
        if bend is not None:
            doubt = MOST_ERROR * flight.costate_size * model.costate_units[3]
            per_km = bend.slope_per_km * factor if bend.across > doubt else 0.0
        gains.append(
            EncounterGains(
                per_day_of_leg=0.0 - by_leg * DAY_S * factor,
                per_day_of_stay=None
                if encounter.stay_days is None
                else 0.0 - by_stay * DAY_S * factor,
                per_km_lower=per_km,
            )
        )
    return [*gains]
