"""What may be wrong with a problem's ends, however well it was solved."""

from collections.abc import Iterator

from lowthrust_cmp.ephemeris.body import Body, KeplerBody
from lowthrust_cmp.ephemeris.epochs import Epoch
from lowthrust_cmp.ephemeris.roughness import roughness
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.results.messages import Clause


def rough_ends(leg: Leg) -> Iterator[Clause]:
    """Each end whose two-body orbit is used on a date where it cannot be trusted."""
    for body, day in _dated_ends(leg):
        if cause := roughness(body, day):
            yield Clause(cause, "rough_ephemeris")


def _dated_ends(leg: Leg) -> Iterator[tuple[Body, float]]:
    """Each end that is a file's body or dated elements about the Sun, and the day it is used."""
    mission = leg.mission
    if mission.epoch is None:
        return
    start = mission.epoch.days
    for name in "departure", "arrival":
        end, boundary = getattr(leg.problem, name), getattr(mission, name)
        if not end.moves:
            continue
        track = getattr(mission.ephemerides, name)
        # An orbit to arrive in is the one that the body has when the window opens.
        day = start + (
            mission.window_days[0] if boundary.has_free_phase else boundary.day(leg.choice)
        )
        if end.file is not None:
            yield track.body, day
        elif end.elements and end.elements.epoch and mission.centre == "sun":
            epoch = Epoch.parse(end.elements.epoch).days
            yield KeplerBody(f"the {name}", start, track.at(0.0), mission.mu, epoch), day


def assumed_frames(problem: Problem) -> Iterator[Clause]:
    """About a planet: the dated ends that name no frame, or the equator of another planet."""
    centre = problem.central_body.known_as
    if problem.start_epoch is None or centre == "sun":
        return
    ends = {"departure": problem.departure, "arrival": problem.arrival}
    frames = {
        name: end.given_frame
        for name, end in ends.items()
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
