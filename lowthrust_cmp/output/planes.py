"""The plane from which a flight's inclination counts, and in which it is drawn."""

from typing import NamedTuple

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.tracks import from_frame


class Plane(NamedTuple):
    """Its name, and its axes as rows in the result's frame. The last is its pole."""

    name: str
    axes: Array
    is_equator: bool = False


def reference_plane(problem: Problem) -> Plane:
    """A planet's equator, the ecliptic, or, where nothing is dated, the problem's own."""
    centre = problem.central_body.known_as
    if problem.three_body is not None:
        return Plane("the rotating frame", np.eye(3))
    if problem.start_epoch is None:
        return Plane("the problem's xy plane", np.eye(3))
    if centre is None or centre == "sun":
        return Plane("the ecliptic of J2000", np.eye(3))
    if any(each.given_frame == "of-date" for each in problem.places.values()):
        axes = from_frame(problem, "of-date", np.eye(3))
        return Plane("the true equator of the Earth", axes, is_equator=True)
    axes = from_frame(problem, "body", np.eye(3))
    return Plane(f"the equator of {proper_name(centre)}", axes, is_equator=True)


def proper_name(body: str) -> str:
    """A built-in body as a sentence names it."""
    return f"{'the ' * (body in ('sun', 'earth', 'moon'))}{body.capitalize()}"
