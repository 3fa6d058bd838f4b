"""Penalty refinement: from a rough guess to a path of little energy that nearly obeys the dynamics.

Where the dynamics are chaotic, IPOPT's first steps leave a guess's basin. This minimises the
control's energy plus ρ times the squares of the defects, by Levenberg–Marquardt steps, and raises
ρ. At a low ρ a defect is a cheap thrust, so it is a continuation from a strong engine.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.transcriptions.banded import NormalEquations, Pattern
from lowthrust_cmp.transcriptions.callbacks import Collocation
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.nlp import limits_of
from lowthrust_cmp.transcriptions.points import PointFunctions
from lowthrust_cmp.transcriptions.result import Scaling

# Each ρ, over that at which a defect costs as much as the control that would make it.
_PENALTIES = 3.0, 30.0, 300.0, 3e3
# A ρ gets at most so many steps, and ends with one that gains less than this share.
_STEPS, _LEAST_GAIN = 8, 0.01
# The damping of the states, as a share of ρ: at first, and its factors after a good or poor step.
_FIRST_DAMPING, _EASING, _STIFFENING = 1e-5, 0.1, 10.0
# A step is tried with so many dampings, and has so many second-order corrections.
_MOST_TRIES, _CORRECTIONS = 5, 2
# A control of length u costs u² + u^p / 4 for this p, which is its limit in a smooth form.
_POWER = 12
# An energy above this is hopeless, since a higher ρ only raises it.
_HOPELESS = 4.0
# A variable that is pushed against its bound gets a penalty of this many times ρ.
_HOLDING = 1e6


@dataclass(frozen=True, eq=False)
class Refined:
    """Where it ended. Its figures are means over the path, for a control of at most 1."""

    path: Path
    freedoms: Array
    # Of the control's length, and of its cost with the smooth limit.
    throttle: float
    energy: float
    # The penalty on the defects that are left. Meeting the dynamics adds about that much energy.
    violation: float
    steps: int


def refine_by_penalty(
    ocp: OptimalControlProblem, grid: Grid, guess: Path, sizes: Callable[[Array], Array]
) -> Refined:
    """The system's controls must be a vector and then its length.

    For rows of states, `sizes` gives what a unit of each entry is worth, in one common measure.
    """
    return _PenaltyRefinement(ocp, grid, guess.at(grid.times), sizes).run()


class _PenaltyRefinement:
    """Its variables x are those of the NLP. A control's length follows from its vector."""

    def __init__(
        self, ocp: OptimalControlProblem, grid: Grid, guess: Path, sizes: Callable[[Array], Array]
    ) -> None:
        self._grid, self._sizes, n = grid, sizes, ocp.system.state_count
        points = np.hstack([guess.states, guess.controls])
        self._x = np.r_[points.ravel(), ocp.nearest_freedoms(guess)]
        self._points = columns = np.arange(points.size).reshape(points.shape)
        self._states, self._vectors, self._lengths = (
            columns[:, :n],
            columns[:, n:-1],
            columns[:, -1],
        )
        limits = limits_of(ocp, grid, points)
        self._lower, self._upper = limits["lbx"], limits["ubx"]
        self._upper[self._lengths] = np.inf
        self._rows = np.flatnonzero(limits["lbg"] == limits["ubg"])
        self._moved = np.setdiff1d(np.flatnonzero(self._lower < self._upper), self._lengths)

        self._collocation = Collocation(ocp, grid, Scaling())
        self._at, (values, jacobian) = self._x.copy(), self._collocation.constraint_functions()
        self._values, self._slopes = Call(values, self._at), Call(jacobian, self._at)
        self._lay_out(*map(np.array, jacobian.sparsity_out(0).get_triplet()))
        # What full thrust costs at each point.
        points[:, n:] = np.eye(points.shape[1] - n)[-1]
        weights = abs(PointFunctions(ocp, grid).values(points)[:, n]) * grid.weights
        self._weights = weights / weights.sum()
        # For each violation and each variable, √ρ times its size.
        self._row_scales, self._scales = np.ones(len(self._rows)), np.ones(len(self._x))

    def _lay_out(self, rows: np.ndarray, columns: np.ndarray) -> None:
        """The terms of the Jacobian of the violations, and then of the lengths, by what moves.

        Each is a nonzero of the NLP's, or a 1. One by a length goes to each entry of its vector.
        """
        count, sources = len(self._rows), np.flatnonzero(np.isin(rows, self._rows))
        rows = np.r_[
            np.searchsorted(self._rows, rows[sources]), count + np.arange(len(self._lengths))
        ]
        columns = np.r_[columns[sources], self._lengths]
        sources = np.r_[sources, np.full(len(self._lengths), -1)]
        is_chained = np.isin(columns, self._lengths)
        vectors = self._vectors[np.searchsorted(self._lengths, columns[is_chained])]
        chained = np.flatnonzero(is_chained).repeat(vectors.shape[1])
        terms = np.r_[np.arange(len(rows)), chained]
        # A term's factor is 1, or that entry of the vector's direction.
        factors = np.r_[np.full(len(rows), -1), vectors.ravel()]
        columns = np.r_[columns, vectors.ravel()]
        moves = np.isin(columns, self._moved)
        self._terms = sources[terms[moves]], rows[terms[moves]], factors[moves]
        shape = count + len(self._lengths), len(self._moved)
        self._pattern = Pattern(self._terms[1], np.searchsorted(self._moved, columns[moves]), shape)

    def run(self) -> Refined:
        x, steps, damping = self._within_limits(self._x), 0, _FIRST_DAMPING
        self._scale_for(x, 1.0)
        squares = np.zeros(len(x))
        squares[self._moved] = (self._jacobian(x, np.zeros(len(self._lengths))) ** 2).sum(axis=0)
        by_controls = squares[self._vectors].mean(axis=1)
        unit = float(np.median((self._weights / (by_controls + 1e-300))[self._weights > 0]))
        for level in _PENALTIES:
            for _ in range(_STEPS):
                seconds_left()
                self._scale_for(x, level * unit)
                before, steps = sum(self._costs(x)), steps + 1
                x, damping = self._stepped(x, before, damping)
                if not sum(self._costs(x)) < (1 - _LEAST_GAIN) * before:
                    break
            if self._costs(x)[0] > _HOPELESS:
                break
        energy, violation = self._costs(x)
        controls = x[self._points[:, self._states.shape[1] :]] / np.maximum(
            x[self._lengths, None], 1
        )
        path = Path(self._grid.times, x[self._states], self._grid.fill_idle(controls))
        throttle = float(self._weights @ x[self._lengths])
        return Refined(path, x[self._points.size :], throttle, energy, violation, steps)

    def _scale_for(self, x: Array, penalty: float) -> None:
        sizes = self._sizes(x[self._states])
        rows = np.r_[((sizes[1:] + sizes[:-1]) / 2).ravel(), sizes[0], sizes[-1]]
        self._row_scales[:] = 1
        self._row_scales[: len(rows)] = rows
        self._row_scales *= penalty**0.5
        self._scales[:] = penalty**0.5
        self._scales[self._states] *= sizes
        self._scales[self._vectors] = (penalty * self._weights[:, None]) ** 0.5

    def _within_limits(self, x: Array) -> Array:
        x = np.clip(x, self._lower, self._upper)
        x[self._lengths] = np.linalg.norm(x[self._vectors], axis=1)
        return x

    def _violations(self, x: Array) -> Array:
        self._at[:] = x
        self._values.run()
        return self._row_scales * self._values.outputs[0][self._rows]

    def _jacobian(self, x: Array, length_scales: Array) -> sparse.csr_array:
        self._at[:] = x
        self._slopes.run()
        directions = np.ones(len(x) + 1)
        directions[self._vectors] = x[self._vectors] / (x[self._lengths, None] + 1e-9)
        slopes, scales = (
            np.append(self._slopes.outputs[0], 1),
            np.r_[self._row_scales, length_scales],
        )
        sources, rows, factors = self._terms
        return self._pattern.filled(slopes[sources] * scales[rows] * directions[factors])

    def _costs(self, x: Array) -> tuple[float, float]:
        """That of the control, and that of the violations."""
        with np.errstate(over="ignore", invalid="ignore"):
            lengths, violations = x[self._lengths], self._violations(x)
            of_control = self._weights @ (lengths**2 + lengths**_POWER / 4)
            return float(of_control), float(violations @ violations)

    def _stepped(self, x: Array, cost: float, damping: float) -> tuple[Array, float]:
        """A cheaper x, if one is found, and the damping to go on with."""
        lengths, moved, violations = x[self._lengths], self._moved, self._violations(x)
        # Half the control's cost has these curvatures: every way, and further along its vector.
        limit, across = _POWER / 8 * lengths ** (_POWER - 2), np.zeros(len(x))
        across[self._vectors] = (self._weights * (1 + limit))[:, None]
        whole = self._jacobian(x, np.sqrt(self._weights * (_POWER - 2) * limit))
        normal = NormalEquations(whole, int(np.searchsorted(moved, self._points.size)))
        jacobian = whole[: len(violations)]
        transposed = jacobian.T

        slope, squares = transposed @ violations + (across * x)[moved], self._scales[moved] ** 2
        is_held = np.where(slope > 0, (x <= self._lower)[moved], (x >= self._upper)[moved])
        diagonal = across[moved] + _HOLDING * squares * is_held + 1e-12
        for _ in range(_MOST_TRIES):
            if (solved := normal.solver(diagonal + damping * squares)) is not None:
                step, trial = -solved(slope), x.copy()
                expected = violations + jacobian @ step
                for correction in range(_CORRECTIONS + 1):
                    if correction:
                        step = -solved(transposed @ (self._violations(trial) - expected))
                    trial[moved] += step
                    trial = self._within_limits(trial)
                if sum(self._costs(trial)) < cost:
                    return trial, damping * _EASING
            damping *= _STIFFENING
        return x, damping
