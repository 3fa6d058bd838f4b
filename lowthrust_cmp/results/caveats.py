"""What may be wrong with a problem's bodies, however well it was solved."""

import math
from collections.abc import Iterator, Sequence

from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.constants import DAY_S, MU_KM3_S2
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.roughness import roughness
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.problem.encounters import encounter_key
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.results.messages import Clause
from lowthrust_cmp.verify.flight import Flight
from lowthrust_cmp.verify.tour import TourFlight

# A message names no more rough bodies than this.
_MOST_NAMED = 2
# A patched conic is rough if more than this share of a leg lies in a planet's sphere of influence.
_MOST_IN_THE_SPHERE = 0.2


def rough_bodies(leg: Leg, encounter_days: Sequence[float]) -> Iterator[Clause]:
    """The bodies whose two-body orbit is used on a date where it cannot be trusted.

    `encounter_days` are from the problem's epoch.
    """
    causes = [cause for each in _dated_bodies(leg, encounter_days) if (cause := roughness(*each))]
    if len(causes) > _MOST_NAMED:
        causes[1:] = [f"so are those of {len(causes) - 1} more bodies"]
    yield from (Clause(cause, "rough_ephemeris") for cause in causes)


def _dated_bodies(leg: Leg, encounter_days: Sequence[float]) -> Iterator[tuple[Body, float]]:
    """Each that is a file's body or dated elements about the Sun, and the day it is used."""
    mission, places = leg.mission, leg.problem.places
    if mission.epoch is None:
        return
    start, used = mission.epoch.days, []
    for name in "departure", "arrival":
        if places[name].moves:
            end = getattr(mission, name)
            # An orbit to arrive in is the one that the body has when the window opens.
            day = mission.window_days[0] if end.has_free_phase else end.day(leg.choice)
            used.append((name, f"the {name}", getattr(mission.ephemerides, name), day))
    for index, day in enumerate(encounter_days):
        track = mission.ephemerides.encounters[index]
        used.append((encounter_key(index), f"encounter {index + 1}", track, day))
    for key, name, track, day in used:
        if places[key].file is not None:
            yield track.body, start + day
        elif (orbit := places[key].elements) and orbit.epoch and mission.centre == "sun":
            epoch = Epoch.parse(orbit.epoch).days
            yield KeplerBody(name, start, track.at(0.0), mission.mu, epoch), start + day


def slow_assists(flight: Flight) -> Iterator[Clause]:
    """Each assist at which the spacecraft is too long near the planet for a patched conic."""
    for passage in flight.passages if isinstance(flight, TourFlight) else ():
        encounter = passage.waypoint.encounter
        if encounter.min_altitude_km is None or encounter.known_as is None:
            continue
        # Laplace's sphere of influence.
        mass_ratio = MU_KM3_S2[encounter.known_as] / flight.leg.mu
        radius_km = math.hypot(*passage.states[0, :3]) * mass_ratio**0.4
        reach_km = math.hypot(*passage.excess[0]) * DAY_S * _MOST_IN_THE_SPHERE
        if radius_km > reach_km * min(passage.before.leg.days, passage.after.leg.days):
            yield Clause(
                f"the assist at {passage.track.name} is so slow that much of a leg lies in that "
                "body's sphere of influence, so it is rough: check it with the body's own pull",
                "rough_assist",
            )


def assumed_frames(problem: Problem) -> Iterator[Clause]:
    """About a planet: the dated ends that name no frame, or the equator of another planet."""
    centre = problem.central_body.known_as
    if problem.start_epoch is None or centre == "sun":
        return
    frames = {
        name: end.given_frame
        for name, end in problem.places.items()
        if not (end.is_body or end.c3_km2_s2 is not None)
    }
    if unnamed := [name for name, frame in frames.items() if frame is None]:
        own = f'"body" if {centre}\'s equator is meant, or ' if centre else ""
        yield Clause(
            f"the {' and the '.join(unnamed)} gave no frame, so the ecliptic was assumed: "
            f'add frame = {own}"ecliptic" if that is right',
            "assumed_frame",
        )
    if centre != "earth" and "equatorial" in frames.values():
        fix = f'use frame = "body" if {centre}\'s' if centre else "turn the numbers if another"
        yield Clause(
            f'frame = "equatorial" is the Earth\'s equator: {fix} is meant', "assumed_frame"
        )
