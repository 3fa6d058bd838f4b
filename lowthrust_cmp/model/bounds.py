"""Sorts a phase's bounds into limits on single controls, and path constraints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.model.corners import smooth_bounds
from lowthrust_cmp.model.parameters import Parameters

# An angle's range counts as a whole turn if it is this near to one, for the rounding of its limits.
_WHOLE_TURN = math.tau * (1 - 1e-9)


class Bound(NamedTuple):
    """A row that is at most 0, and the index of the user's bound that it comes from, if any."""

    row: ca.SX
    origin: int | None = None
    is_equation: bool = False


@dataclass(frozen=True, eq=False)
class SortedBounds:
    """A phase's limits on single controls, and its other bounds as the rows of `path`."""

    # The least and the greatest of each control: as expressions of parameters, and as numbers.
    expressions: tuple[ca.SX, ca.SX]
    numbers: tuple[Array, Array]
    path: ca.SX
    origins: tuple[int | None, ...]
    # The controls that are angles with a whole turn to move in, each with the least that the user
    # allows it. They have no limits, since those would stop them on their way round.
    angles: dict[int, float]


def sorted_bounds(
    name: str, bounds: Sequence[Bound], control: ca.SX, motion: ca.SX, parameters: Parameters
) -> SortedBounds:
    """Sort the bounds of a phase whose dynamics and running cost are `motion`.

    A control that is in neither the path constraints nor the `motion`, as in a coast, would leave
    the solvers no unique answer. So it is fixed, as near to 0 as it may be.
    """
    least, most = (ca.SX(ca.DM.inf(control.numel()) * sign) for sign in (-1, 1))
    others = []
    for bound in bounds:
        for row in [bound.row] if bound.is_equation else smooth_bounds(bound.row, parameters):
            if (limit := _limit(row, control, parameters)) is not None:
                index, value, is_upper = limit
                if is_upper or bound.is_equation:
                    most[index] = ca.fmin(most[index], value)
                if bound.is_equation or not is_upper:
                    least[index] = ca.fmax(least[index], value)
            elif bound.is_equation:
                raise InputError(f"{name}: an equation there can only fix a control. Use <= or >=.")
            else:
                others.append(Bound(row, bound.origin))

    def numbers() -> tuple[Array, Array]:
        low, high = (ca.evalf(parameters.valued(each)).full()[:, 0] for each in (least, most))
        return low, high

    low, high = numbers()
    for index in np.flatnonzero(low > high).tolist():
        raise InputError(
            f"{name}: {control[index]} must be at least {low[index]:g} and at most "
            f"{high[index]:g}. Leave it some room."
        )
    path, angles = ca.vertcat(ca.SX(0, 1), *(each.row for each in others)), {}
    column = ca.vertcat(motion, path)
    for index, is_used in enumerate(ca.which_depends(column, control, 1, False)):
        if not is_used:
            least[index] = most[index] = ca.fmin(ca.fmax(0, least[index]), most[index])
        elif high[index] - low[index] >= _WHOLE_TURN and _is_an_angle(
            parameters.valued(column), control[index]
        ):
            angles[index] = low[index] if np.isfinite(low[index]) else high[index] - math.tau
            least[index], most[index] = -np.inf, np.inf
    origins = tuple(each.origin for each in others)
    return SortedBounds((least, most), numbers(), path, origins, angles)


def _limit(row: ca.SX, control: ca.SX, parameters: Parameters) -> tuple[int, ca.SX, bool] | None:
    """Return the control's index, its limit and whether that is the upper, if a row is such."""
    variables = ca.symvar(parameters.valued(row))
    used = np.flatnonzero(ca.which_depends(row, control, 1, False)).tolist()
    if len(variables) != 1 or len(used) != 1 or not ca.is_linear(row, control[used]):
        return None
    slope = ca.jacobian(row, control[used])
    limit = -ca.substitute(row, control[used], ca.SX(0)) / slope
    return used[0], limit, float(ca.evalf(parameters.valued(slope))) > 0


def _is_an_angle(column: ca.SX, control: ca.SX) -> bool:
    """Tell whether a column repeats with each turn of a control, and not at half a radian."""
    variables = ca.vertcat(*ca.symvar(column))
    moved = (ca.substitute(column, control, control + each) for each in (0, math.tau, 0.5))
    point = np.random.default_rng(0).uniform(0.5, 1.5, variables.numel())
    here, turned, beside = ca.Function("turned", [variables], [ca.hcat([*moved])])(point).full().T
    return bool(np.nansum(abs(turned - here)) < 1e-9 * np.nansum(abs(beside - here)))
