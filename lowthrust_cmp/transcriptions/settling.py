"""From a rough guess to a path that nearly obeys the dynamics, with little energy.

Where the dynamics are chaotic, IPOPT's first steps leave a guess's basin. This minimises the
control's energy plus ρ times the squares of the defects, by Levenberg–Marquardt steps, and raises
ρ. At a low ρ a defect is a cheap thrust, so it is a continuation from a strong engine.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve, cho_solve_banded, cholesky_banded

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.transcriptions.callbacks import nlp_callbacks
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
# A variable that is pushed against its bound gets a spring of this many times ρ.
_HOLDING = 1e6

Solver = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Settled:
    """Where it ended. Its figures are means over the path, for a control of at most 1."""

    path: Path
    freedoms: Array
    # Of the control's length, and of its cost with the smooth limit.
    throttle: float
    energy: float
    # The penalty on the defects that are left. Meeting the dynamics adds about that much energy.
    violation: float
    steps: int


def settle(
    ocp: OptimalControlProblem, grid: Grid, guess: Path, sizes: Callable[[Array], Array]
) -> Settled:
    """The system's controls must be a vector and then its length.

    For rows of states, `sizes` gives what a unit of each entry is worth, in one common measure.
    """
    return _Settling(ocp, grid, guess.at(grid.times), sizes).run()


class _Settling:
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

        problem, derivatives = nlp_callbacks(ocp, grid, Scaling())
        self._at, jacobian = self._x.copy(), derivatives["jac_g"]
        self._values, self._slopes = (Call(f, self._at, np.zeros(0)) for f in (problem, jacobian))
        pattern = jacobian.sparsity_out(1)
        self._pattern = np.array(pattern.row()), np.array(pattern.colind())
        # What full thrust costs at each point.
        points[:, n:] = np.eye(points.shape[1] - n)[-1]
        weights = abs(PointFunctions(ocp, grid).values(points)[:, n]) * grid.weights
        self._weights = weights / weights.sum()
        # For each violation and each variable, √ρ times its size.
        self._row_scales, self._scales = np.ones(len(self._rows)), np.ones(len(self._x))

    def run(self) -> Settled:
        x, steps, damping = self._within_limits(self._x), 0, _FIRST_DAMPING
        self._scale_for(x, 1.0)
        by_controls = (self._jacobian(x) ** 2).sum(axis=0)[self._vectors].mean(axis=1)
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
        return Settled(path, x[self._points.size :], throttle, energy, violation, steps)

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
        return self._row_scales * self._values.outputs[1][self._rows]

    def _jacobian(self, x: Array) -> sparse.csr_array:
        self._at[:] = x
        self._slopes.run()
        shape = len(self._slopes.outputs[0]), len(x)
        whole = sparse.csc_array((self._slopes.outputs[1], *self._pattern), shape).tocsr()
        return sparse.diags_array(self._row_scales) @ whole[self._rows]

    def _costs(self, x: Array) -> tuple[float, float]:
        """That of the control, and that of the violations."""
        with np.errstate(over="ignore", invalid="ignore"):
            lengths, violations = x[self._lengths], self._violations(x)
            of_control = self._weights @ (lengths**2 + lengths**_POWER / 4)
            return float(of_control), float(violations @ violations)

    def _stepped(self, x: Array, cost: float, damping: float) -> tuple[Array, float]:
        """A cheaper x, if one is found, and the damping to go on with."""
        jacobian, curvature, slope = self._model(x)
        violations = self._violations(x)
        for _ in range(_MOST_TRIES):
            if (solved := self._solver(curvature, damping)) is not None:
                step, trial = -solved(slope), x.copy()
                expected = violations + jacobian @ step
                for _ in range(_CORRECTIONS + 1):
                    trial[self._moved] += step
                    trial = self._within_limits(trial)
                    step = -solved(jacobian.T @ (self._violations(trial) - expected))
                if sum(self._costs(trial)) < cost:
                    return trial, damping * _EASING
            damping *= _STIFFENING
        return x, damping

    def _model(self, x: Array) -> tuple[sparse.csr_array, sparse.csr_array, Array]:
        """By what moves: the violations' Jacobian, and half the cost's curvature and slope."""
        lengths, vectors, size = x[self._lengths], x[self._vectors], len(x)
        directions = (vectors / (lengths[:, None] + 1e-9)).ravel()
        places = self._lengths.repeat(vectors.shape[1]), self._vectors.ravel()
        chain = sparse.coo_array((directions, places), (size, size)).tocsr()
        jacobian = self._jacobian(x)
        jacobian += jacobian @ chain
        slope, limit = jacobian.T @ self._violations(x), _POWER / 8 * lengths ** (_POWER - 2)
        across, along = np.zeros((2, size))
        across[self._vectors] = (self._weights * (1 + limit))[:, None]
        along[self._lengths] = self._weights * (_POWER - 2) * limit
        slope += across * x
        is_held = np.where(slope > 0, x <= self._lower, x >= self._upper)
        across += _HOLDING * self._scales**2 * is_held
        curvature = jacobian.T @ jacobian + chain.T @ sparse.diags_array(along) @ chain
        curvature = (curvature + sparse.diags_array(across + 1e-12)).tocsr()
        moved = self._moved
        return jacobian[:, moved], curvature[moved][:, moved], slope[moved]

    def _solver(self, curvature: sparse.csr_array, damping: float) -> Solver | None:
        """The points make a band, and the freedoms its border. None if it is not positive."""
        curvature = curvature + sparse.diags_array(damping * self._scales[self._moved] ** 2)
        size = np.count_nonzero(self._moved < self._points.size)
        lower = sparse.tril(curvature[:size, :size], format="coo")
        border, corner = np.split(curvature[:, size:].toarray(), [size])
        band = np.zeros(((lower.row - lower.col).max() + 1, size), order="F")
        band[lower.row - lower.col, lower.col] = lower.data
        try:
            factor = cholesky_banded(band, overwrite_ab=True, lower=True), True
            through = cho_solve_banded(factor, border)
            schur = cho_factor(corner - border.T @ through)
        except (LinAlgError, ValueError):
            return None

        def solved(column: Array) -> Array:
            inner = cho_solve_banded(factor, column[:size], check_finite=False)
            outer = cho_solve(schur, column[size:] - border.T @ inner, check_finite=False)
            return np.r_[inner - through @ outer, outer]

        return solved
