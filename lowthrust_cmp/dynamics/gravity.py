"""A free orbit under the gravity that a problem's spacecraft feels, from the same expressions."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.body_table import POLE, vectors_of
from lowthrust_cmp.dynamics.forces import FORCES
from lowthrust_cmp.dynamics.forces.surroundings import Context, Surroundings
from lowthrust_cmp.ephemeris.picard import NODE_COUNT, Field, Piece
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.units import Units


def gravity_field(
    problem: Problem, third_bodies: list[str], origin_day: float
) -> Callable[[Piece], Field] | None:
    """The accelerations on a coast whose days count from `origin_day`, itself from J2000.

    They are those of the problem's forces that need no spacecraft. None if it has no such force.
    """
    context = Context(problem, third_bodies, None, Units(1.0, 1.0, 1.0), np.eye(3))
    gravities = {name: each for name, each in FORCES.items() if getattr(each, "IS_GRAVITY", False)}
    of_forces = {name: np.ravel(force.numbers(context)) for name, force in gravities.items()}
    if not (counts := tuple((name, len(own)) for name, own in of_forces.items() if len(own))):
        return None
    function = _accelerations(counts, len(third_bodies), context.pole_moves)
    numbers = np.concatenate([[problem.mu_km3_s2], *of_forces.values()])
    names, centre = [*third_bodies, *[POLE] * context.pole_moves], problem.central_body.known_as
    assert centre is not None

    def field_on(piece: Piece) -> Field:
        days = origin_day + piece.days
        vectors = [vectors_of(problem.solar_system, name, centre, days) for name in names]
        known = np.hstack([np.tile(numbers, (NODE_COUNT, 1)), *vectors])
        call = Call(function, np.empty(3 * NODE_COUNT), known.ravel())
        return Field(lambda positions: _columns(call.rates(0, positions.T.ravel())))

    return field_on


def _columns(flat: Array) -> Array:
    return flat.reshape(-1, 3).T


@built_once
def _accelerations(counts: tuple[tuple[str, int], ...], bodies: int, has_pole: bool) -> ca.Function:
    """A function from each node's position, and from what else is known there, to its acceleration.

    What is known is μ, each force's numbers, each third body's position and the pole if it moves.
    """
    position, mu = ca.SX.sym("r", 3), ca.SX.sym("mu")
    numbers = [ca.SX.sym(name, count) for name, count in counts]
    vectors = [ca.SX.sym("body", 3) for _ in range(bodies + has_pole)]
    nothing, pole = ca.SX(3, 1), vectors[-1] if has_pole else None
    at = Surroundings(position, nothing, ca.SX(1), ca.SX(0), nothing, vectors[:bodies], pole=pole)
    total = -mu * position / ca.norm_2(position) ** 3
    for (name, _), own in zip(counts, numbers, strict=True):
        total += FORCES[name].acceleration(at, own)
    known = ca.vertcat(mu, *numbers, *vectors)
    return ca.Function("gravity", [position, known], [total]).map(NODE_COUNT)
