"""What may be wrong with a problem's bodies, however well it was solved."""

import math
from collections.abc import Iterator, Sequence

from lowthrust_cmp.ephemeris.body import BuiltInBody, KeplerBody
from lowthrust_cmp.ephemeris.constants import DAY_S, MU_KM3_S2
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.roughness import roughness
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.problem.encounters import encounter_key
from lowthrust_cmp.results.messages import Clause
from lowthrust_cmp.verify.flight import Flight

# A message names no more rough bodies than this.
_MOST_NAMED = 2
# A patched conic is rough if more than this share of a leg lies in a planet's sphere of influence.
_MOST_IN_THE_SPHERE = 0.2


def rough_bodies(leg: Leg, encounter_days: Sequence[float]) -> Iterator[Clause]:
    """The bodies that are used on a date where their orbit cannot be trusted.

    `encounter_days` are from the problem's epoch.
    """
    causes = [cause for cause in _rough_causes(leg, encounter_days) if cause]
    if len(causes) > _MOST_NAMED:
        causes[1:] = [f"so are those of {len(causes) - 1} more bodies"]
    yield from (Clause(cause, "rough_ephemeris") for cause in causes)


def _rough_causes(leg: Leg, encounter_days: Sequence[float]) -> Iterator[str | None]:
    """The roughness of each file's body, and of each typed orbit about the Sun, when it is used."""
    mission, places, system = leg.mission, leg.problem.places, leg.problem.solar_system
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
        body = track.body if places[key].file is not None else None
        if (orbit := places[key].elements) and orbit.epoch and mission.centre == "sun":
            epoch = Epoch.parse(orbit.epoch).days
            body = KeplerBody(name, start, track.at(0.0), mission.mu, epoch)
        if body is None:
            continue
        is_carried = system.is_perturbed and bool(orbit or body.own_epoch)
        felt = [*mission.third_bodies, *["j2"] * leg.problem.forces.j2]
        yield roughness(body, start + day, system, felt if is_carried else ())


def slow_assists(flight: Flight) -> Iterator[Clause]:
    """Each assist at which the spacecraft is too long near the planet for a patched conic."""
    for passage in flight.passages:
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


def unfelt_oblateness(leg: Leg) -> Iterator[Clause]:
    """Each target that its file moves about a planet, where the spacecraft feels no J2."""
    problem, ephemerides = leg.problem, leg.mission.ephemerides
    if problem.forces.j2 or leg.mission.centre == "sun":
        return
    arrivals = [ephemerides.arrival] if problem.arrival.kind.needs_place else []
    for track in *ephemerides.encounters, *arrivals:
        if not isinstance(track.body, BuiltInBody | KeplerBody | None):
            yield Clause(
                f"{track.name} moves as its file says, and the spacecraft feels no J2: if that "
                "file has J2, as two-line elements do, set forces.j2 = true",
                "target_without_j2",
            )
