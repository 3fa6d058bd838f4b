"""Shooting with all the freedoms free at once: within their bounds, and with a proximal term.

A bound is a complementarity condition, so Newton's method finds which are active. The proximal term
adds k |q − anchor|² / 2 to the cost. Moving the anchor to each answer in turn is the proximal
point method, which goes downhill and is not lost where the cost is flat. `docs/phases.md` has more.
"""

from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.shooting.flights import Arrival
from lowthrust_cmp.shooting.residual import Linear
from lowthrust_cmp.shooting.shooter import EXACT, ROUGH, Shooter, Shot

# In a phase with no burn, the costate does not move the state, so the Jacobian is singular. This
# *softness* regularises it: the state at a phase's end is taken to move by this times the costate.
USUAL_SOFTNESS = 1e-10
# A direct solver leaves a freedom that a bound holds within this of that bound.
_NEAR_A_BOUND = 1e-4


class AnchoredShooter(Shooter):
    """A shooter with a proximal term on each freedom that has a guess. The rest enter linearly."""

    # Its system is always regular, and a tiny tie-breaking cost would mislead a test of its rank.
    _most_dense = 0

    def __init__(self, ocp: OptimalControlProblem) -> None:
        super().__init__(ocp)
        guess = np.broadcast_to(ocp.ends.guess, ocp.ends.count)
        self._is_anchored = ~np.isnan(guess)
        self.anchor, self.proximal_weight = np.nan_to_num(guess), 0.0
        self.softness = USUAL_SOFTNESS
        # The slopes, by the freedoms, of a linear cost that is added.
        self.added_slopes = np.zeros(ocp.ends.count)
        self._least, self._most = (bound[self.freedoms] for bound in self.bounds)

    def start_near(self, shot: Shot) -> None:
        """Move the anchor to a shot's freedoms."""
        self.anchor = shot.unknowns[self.freedoms]

    def proximal_slopes(self, unknowns: Array) -> Array:
        """Return the proximal term's slope by each freedom, which the cost's own slope balances."""
        return self._weights * (unknowns[self.freedoms] - self.anchor)

    @property
    def _weights(self) -> Array:
        return self.proximal_weight * (self._is_anchored & ~self.held[self.freedoms])

    def with_fitted_multipliers(self, unknowns: Array) -> Array:
        """Return these unknowns with the links' multipliers that make the residual least.

        The residual is linear in those. The rows of freedoms that are near a bound are left out,
        since the bound's own multiplier balances them. Raises `FlightBrokeOff`.
        """
        linear, values = self.linearised(unknowns, ROUGH.integration), unknowns[self.freedoms]
        rows, fitted = np.ones(self.size, bool), unknowns.copy()
        rows[self.freedoms] = np.minimum(values - self._least, self._most - values) > _NEAR_A_BOUND
        counts = (link.condition_count for link in self.ocp.links)
        firsts = np.add(self.first_costates[1:], self.state_count)
        columns = [*chain(*(range(a, a + count) for a, count in zip(firsts, counts, strict=True)))]
        slopes = linear.jacobian[rows][:, columns]
        fitted[columns] -= np.linalg.lstsq(slopes, linear.residual[rows])[0]
        return fitted

    def at_bounds(self, unknowns: Array) -> NDArray[np.bool_]:
        """For each freedom of a converged shot, whether a bound holds it."""
        values = unknowns[self.freedoms]
        return np.minimum(values - self._least, self._most - values) < EXACT.acceptable

    def assembled(self, unknowns: Array, arrivals: list[Arrival]) -> Linear:
        """Add the proximal term. Where a slope pushes q past a bound, its row is q − bound."""
        linear = super().assembled(unknowns, [each.softened(self.softness) for each in arrivals])
        rows = np.arange(self.freedoms.start, self.freedoms.stop)
        values, pull = unknowns[rows], self.proximal_slopes(unknowns)
        cost = linear.cost + float(pull @ (values - self.anchor) / 2 + self.added_slopes @ values)
        pull += self.added_slopes
        linear.jacobian[rows, rows] += self._weights
        stepped = values - linear.residual[rows] - pull
        nearest = np.clip(stepped, self._least, self._most)
        stopped = nearest != stepped
        for column in linear.residual, linear.aim:
            column[rows] = np.where(stopped, values - nearest, column[rows] + pull)
        linear.jacobian[rows[stopped]] = linear.by_finals[:, rows[stopped]] = 0
        linear.jacobian[rows[stopped], rows[stopped]] = 1
        return replace(linear, cost=cost)
