"""Sorts a phase's bounds into limits on single controls, and path constraints."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.model.expressions import Conditions, Scope, index_in


@dataclass(frozen=True, eq=False)
class Limits:
    """The least and the greatest of each control: as expressions of parameters, and as numbers."""

    expressions: tuple[ca.SX, ca.SX]
    numbers: tuple[Array, Array]


def sorted_bounds(
    name: str, bounds: Any, scope: Scope, control: ca.SX, motion: ca.SX
) -> tuple[Limits, ca.SX]:
    """Return the controls' limits, and the other bounds as rows of at most 0.

    A control that is in neither those rows nor the `motion`, as in a coast, would leave the solvers
    no unique answer. So it is fixed, as near to 0 as it may be.
    """
    conditions = scope.conditions(name, bounds, for_kernels=True)
    least, most = (ca.SX(ca.DM.inf(control.numel()) * sign) for sign in (-1, 1))
    others = []
    both_ways = [sides for pair in conditions.equations for sides in (pair, pair[::-1])]
    for place, (low, high) in enumerate([*both_ways, *conditions.inequalities]):
        is_fixed = [not ca.depends_on(side, scope.allowed) for side in (low, high)]
        if is_fixed[1] and (index := index_in(control, low)) is not None:
            most[index] = ca.fmin(most[index], high)
        elif is_fixed[0] and (index := index_in(control, high)) is not None:
            least[index] = ca.fmax(least[index], low)
        elif place < len(both_ways):
            raise InputError(f"{name}: an equation there can only fix a control. Use <= or >=.")
        else:
            others.append((low, high))

    def numbers() -> tuple[Array, Array]:
        low, high = (ca.evalf(scope.parameters.valued(each)).full()[:, 0] for each in (least, most))
        return low, high

    low, high = numbers()
    for index in np.flatnonzero(low > high).tolist():
        raise InputError(
            f"{name}: {control[index]} must be at least {low[index]:g} and at most "
            f"{high[index]:g}. Leave it some room."
        )
    path = Conditions(inequalities=tuple(others)).rows
    for index, is_used in enumerate(ca.which_depends(ca.vertcat(motion, path), control, 1, False)):
        if not is_used:
            least[index] = most[index] = ca.fmin(ca.fmax(0, least[index]), most[index])
    return Limits((least, most), numbers()), path
