"""Shooting with all freedoms free at once: within their bounds, and tied to an anchor by springs.

A bound is a complementarity condition, so Newton's method finds which are active. The springs add
k |q − anchor|² / 2 to the cost. Moving the anchor to each answer in turn is the proximal point
method, which goes downhill and is not lost where the cost is flat. `docs/phases.md` derives it.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.shooting.flights import Arrival
from lowthrust_cmp.shooting.residual import Linear
from lowthrust_cmp.shooting.shooter import EXACT, Shooter, Shot

# A phase that need not burn leaves its costate open. If the state at its end is taken to move by
# this times the costate, Newton's step keeps that costate as it is. Only the Jacobian is changed.
USUAL_SOFTNESS = 1e-10


class AnchoredShooter(Shooter):
    """A freedom that enters linearly, and so has no guess, has no spring."""

    # The springs keep its system regular, and a tiny tilt gives it scales that no rank survives.
    _most_dense = 0

    def __init__(self, ocp: OptimalControlProblem) -> None:
        super().__init__(ocp)
        guess = np.broadcast_to(ocp.ends.guess, ocp.ends.count)
        self._has_spring = ~np.isnan(guess)
        self.anchor, self.stiffness = np.nan_to_num(guess), 0.0
        self.softness = USUAL_SOFTNESS
        # The cost has this more slope by each freedom.
        self.tilt = np.zeros(ocp.ends.count)

    def use_ends_of(self, ocp: OptimalControlProblem) -> None:
        """Take the ends and links of a problem that has the same phases and the same unknowns."""
        super().use_ends_of(ocp)
        self._least, self._most = (bound[self.freedoms] for bound in self.bounds)

    def start_near(self, shot: Shot) -> None:
        """Move the anchor to a shot's freedoms."""
        self.anchor = shot.unknowns[self.freedoms]

    def pull(self, unknowns: Array) -> Array:
        """The springs' force on each freedom, which the cost's slope balances."""
        return self.stiffness * self._has_spring * (unknowns[self.freedoms] - self.anchor)

    def at_bounds(self, unknowns: Array) -> NDArray[np.bool_]:
        """For each freedom of a converged shot, whether a bound holds it."""
        values = unknowns[self.freedoms]
        return np.minimum(values - self._least, self._most - values) < EXACT.acceptable

    def assembled(self, unknowns: Array, arrivals: list[Arrival]) -> Linear:
        """With the springs, and with q − bound in place of a slope that pushes q past a bound."""
        linear = super().assembled(unknowns, [each.softened(self.softness) for each in arrivals])
        rows = np.arange(self.freedoms.start, self.freedoms.stop)
        values, pull = unknowns[rows], self.pull(unknowns)
        cost = linear.cost + float(pull @ (values - self.anchor) / 2 + self.tilt @ values)
        pull += self.tilt
        linear.jacobian[rows, rows] += self.stiffness * self._has_spring
        stepped = values - linear.residual[rows] - pull
        nearest = np.clip(stepped, self._least, self._most)
        stopped = nearest != stepped
        for column in linear.residual, linear.aim:
            column[rows] = np.where(stopped, values - nearest, column[rows] + pull)
        linear.jacobian[rows[stopped]] = linear.by_finals[:, rows[stopped]] = 0
        linear.jacobian[rows[stopped], rows[stopped]] = 1
        return replace(linear, cost=cost)
