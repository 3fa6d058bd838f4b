"""An arc's flight as implicit Gauss steps, each from a node of its own.

An arc's control is the root of algebraic equations, so its steps are implicit. Their stages are
unknowns of Newton's method, and are condensed away step by step.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.arc_equations import ArcEquations

# The stages of a step. Its order is twice that.
STAGES = 6
# A step is short enough if the highest Legendre term of its change is below this share of y. Its
# error at the next node is then about 1e-13.
_MOST_TAIL = 1e-6
# And if errors grow by at most e to this power across it, so that an explicit flight can follow.
_MOST_GROWTH = 3.0
# A step that is too inexact is cut into at most so many, since that estimate is rough.
_MOST_PIECES = 4


@dataclass(frozen=True, eq=False)
class GaussRule:
    """The stages of a step on [0, 1], and the matrices that act on values there."""

    shares: Array
    weights: Array
    # From the rates to the change up to each stage, and from values to Legendre coefficients.
    integrals: Array
    coefficients: Array


@cache
def gauss_rule() -> GaussRule:
    """Return the rule with `STAGES` stages."""
    points, weights = legendre.leggauss(STAGES)
    coefficients = np.linalg.inv(legendre.legvander(points, STAGES - 1)).astype(float)
    integrals = legendre.legvander(points, STAGES) @ legendre.legint(coefficients, lbnd=-1)
    return GaussRule((points + 1) / 2, weights / 2, integrals / 2, coefficients)


@dataclass(frozen=True, eq=False)
class Steps:
    """An arc's steps. The first axis of each array is theirs, and `nodes` has one row more."""

    equations: ArcEquations
    # The nodes' shares of the arc's `length` in τ, y at each node, and [y, z] at each stage.
    shares: Array
    length: float
    nodes: Array
    stages: Array

    @property
    def widths(self) -> Array:
        """Each step's length in τ."""
        return self.length * np.diff(self.shares)

    def _values(self) -> Array:
        values = self.equations.values(self.stages.reshape(-1, self.stages.shape[2]))
        return values.reshape(*self.stages.shape[:2], -1)

    @property
    def cost(self) -> float:
        """The integral of the running cost."""
        return float(self.widths @ self._values()[..., -1] @ gauss_rule().weights)

    def residuals(self) -> tuple[Array, Array]:
        """Return each step's residual at its stages, and the gap at its end."""
        rule, size, values = gauss_rule(), self.nodes.shape[1], self._values()[..., :-1]
        changes = self.widths[:, None, None] * values[..., :size]
        values[..., :size] = (
            self.stages[..., :size] - self.nodes[:-1, None] - rule.integrals @ changes
        )
        return values.reshape(len(values), -1), np.diff(self.nodes, axis=0) - rule.weights @ changes

    def at(self, shares: Array) -> Array:
        """Return [y, z] at these shares of the arc, from the polynomials of the steps."""
        rule, size = gauss_rule(), self.nodes.shape[1]
        steps = np.searchsorted(self.shares[1:-1], shares, side="right")
        points = 2 * (shares - self.shares[steps]) / np.diff(self.shares)[steps] - 1
        basis = legendre.legvander(points, STAGES)[:, None]
        found = (basis[..., :-1] @ rule.coefficients @ self.stages[steps])[:, 0]
        integrals = basis @ legendre.legint(rule.coefficients, lbnd=-1) / 2
        changes = (integrals @ self._values()[steps, :, :size])[:, 0]
        found[:, :size] = self.nodes[steps] + self.widths[steps, None] * changes
        return found

    def finer_shares(self) -> Array:
        """Return the nodes with more between any two that are too far apart."""
        size, rule = self.nodes.shape[1], gauss_rule()
        terms = abs(rule.coefficients[-2:] @ self._values()[..., :size])
        # A step that is symmetric has only every second term, so the one before counts too.
        tails = np.maximum(terms[:, 0] / (2 * STAGES), terms[:, 1]) * self.widths[:, None]
        errors = (tails / np.maximum(abs(self.nodes).max(axis=0), 1)).max(axis=1)
        pieces = np.minimum((errors / _MOST_TAIL) ** (1 / STAGES), _MOST_PIECES)
        slopes = self.equations.linearised(self.stages[:, STAGES // 2])[1]
        moves = np.linalg.solve(slopes[:, size:, size:], slopes[:, size:, :size])
        flow = slopes[:, :size, :size] - slopes[:, :size, size:] @ moves
        growths = abs(np.linalg.eigvals(flow).real).max(axis=1) * self.widths
        counts = np.ceil(np.maximum(np.maximum(pieces, growths / _MOST_GROWTH), 1))
        totals = np.r_[0, np.cumsum(counts)]
        return np.interp(np.arange(min(totals[-1], 1e6) + 1), totals, self.shares)


class CondensedSteps:
    """An arc's steps as linear maps from one node to the next. Raises `LinAlgError`."""

    def __init__(self, steps: Steps) -> None:
        rule, (count, _, width), size = gauss_rule(), steps.stages.shape, steps.nodes.shape[1]
        values, slopes = steps.equations.linearised(steps.stages.reshape(-1, width))
        rates = (
            values.reshape(count, STAGES, width)[..., :size] * np.diff(steps.shares)[:, None, None]
        )
        slopes = slopes.reshape(count, STAGES, width, width)
        of_changes = steps.widths[:, None, None, None] * slopes[:, :, :size]
        matrices = np.zeros((count, STAGES, width, STAGES, width))
        matrices[:, :, :size] = -np.einsum("ij,kjab->kiajb", rule.integrals, of_changes)
        for stage in range(STAGES):
            matrices[:, stage, :size, stage, :size] += np.eye(size)
            matrices[:, stage, size:, stage] = slopes[:, stage, size:]
        self._inverses = np.linalg.inv(matrices.reshape(count, STAGES * width, -1))
        # The stages, and then the end of each step, by its first node and by the arc's length.
        sources = np.zeros((count, STAGES, width, size + 1))
        sources[:, :, :size, :size], sources[:, :, :size, size] = (
            np.eye(size),
            rule.integrals @ rates,
        )
        self._of_stages = self._inverses @ sources.reshape(count, -1, size + 1)
        self._by_stages = np.einsum("j,kjab->kajb", rule.weights, of_changes).reshape(
            count, size, -1
        )
        self.transitions = self._by_stages @ self._of_stages
        self.transitions[..., :size] += np.eye(size)
        self.transitions[..., size] += rule.weights @ rates

    def gaps(self, at_stages: Array, at_ends: Array) -> Array:
        """Return the gaps that would be left at the nodes if the stages alone were corrected."""
        return at_ends + (self._by_stages @ (self._inverses @ at_stages[..., None]))[..., 0]

    def stage_moves(self, at_stages: Array, node_moves: Array, growth: float) -> Array:
        """Return Newton's step in the stages, for that in the nodes and in the arc's length."""
        moves = np.c_[node_moves[:-1], np.full(len(at_stages), growth)]
        return (self._of_stages @ moves[..., None] - self._inverses @ at_stages[..., None])[..., 0]
