"""Multiple shooting through a given sequence of arcs, with the junctions' times as unknowns.

It needs no control law, since each arc's control follows from its own equations. Each node is one
implicit step from the next, and nodes are added until the steps are exact and stable.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.ocp.constraints import Arc
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.shooting.gauss_steps import CondensedSteps, Steps, gauss_rule
from lowthrust_cmp.shooting.junctions import Junctions

# Newton's method has so many steps on one set of nodes, none shorter than this share.
_MOST_ITERATIONS, _LEAST_DAMPING = 30, 1e-3
# It ends with a step below the first number, or with one below the second that is only rounding.
_SETTLED, _ROUNDING = 1e-11, 1e-7
# The residual that rough steps may leave in conditions that repeat each other, and exact ones.
_ROUGH_RESIDUAL, _EXACT_RESIDUAL = 1e-2, 1e-9
# A step leaves each arc at least the first share of its length. An arc that has shrunk to the
# second share of its first length is taken not to exist.
_LEAST_KEPT, _VANISHED = 0.1, 1e-4
# Nodes are added so many times at most, and up to so many in all.
_MOST_REFINEMENTS, _MOST_NODES = 16, 20_000
# The diagonal of the augmented system of least squares. Their product is the square of the least
# singular value that counts, in rows of size 1. The second is raised in turn if a step fails, as
# it does near a family of extremals, such as those that wait in a circular orbit.
_ON_RESIDUALS, _ON_UNKNOWNS = 1e-6, (1e-13, 1e-4, 1e-1)


@dataclass(frozen=True, eq=False)
class ArcShot:
    """Arcs with their flights, as a start for shooting or as where it ended."""

    arcs: list[Arc]
    steps: list[Steps]
    # The unknowns of `shooting/conditions.py`.
    unknowns: Array
    # For each arc, z at its first τ and at its last.
    ends: list[Array]
    # The size of each of the costate's jumps, in the order that `Junctions` gives them.
    jumps: Array | float = 0.0
    cost: float = np.inf
    # The largest residual at the start and after each step.
    residuals: list[float] = field(default_factory=list)
    converged: bool = False
    # The index of an arc that shrank to nothing, if that is why it ended.
    vanished: int | None = None


def shot_through(
    ocp: OptimalControlProblem, start: ArcShot, held: Array, is_wrong: Callable[[ArcShot], bool]
) -> ArcShot:
    """Solve Pontryagin's conditions on these arcs. A freedom that is not NaN in `held` is fixed.

    No more nodes are added to a shot once it `is_wrong`.
    """
    written = partial(Junctions, ocp, start.arcs, [each.equations for each in start.steps], held)
    shot, junctions, closed = start, written(), set[int]()
    with np.errstate(all="ignore"):
        try:
            for _ in range(_MOST_REFINEMENTS):
                shot = _Newton(junctions, shot).solved()
                if not shot.converged or is_wrong(shot):
                    return shot
                # Jumps may share a sum in any way, or a junction may have roots with and without
                # one.
                if pulling := set(np.flatnonzero(np.less(shot.jumps, -_SETTLED)).tolist()) - closed:
                    junctions = written(closed := closed | pulling)
                    continue
                shares = [each.finer_shares() for each in shot.steps]
                count = sum(map(len, shares))
                if count == sum(len(each.shares) for each in shot.steps) or count > _MOST_NODES:
                    break
                shot = replace(shot, steps=[*map(_with_nodes, shot.steps, shares)])
        except (np.linalg.LinAlgError, RuntimeError):  # SuperLU raises the second
            return replace(shot, converged=False)
    return replace(shot, converged=shot.residuals[-1] < _EXACT_RESIDUAL)


def stage_shares(shares: Array) -> Array:
    """Return a row for each step between these nodes, with the shares of its stages."""
    return shares[:-1, None] + np.diff(shares)[:, None] * gauss_rule().shares


def _with_nodes(steps: Steps, shares: Array) -> Steps:
    inner, size = stage_shares(shares), steps.nodes.shape[1]
    stages = steps.at(inner.ravel()).reshape(*inner.shape, -1)
    return replace(steps, shares=shares, nodes=steps.at(shares)[:, :size], stages=stages)


@dataclass(frozen=True, eq=False)
class _Residual:
    at_junctions: Array
    # For each arc, the residuals at its stages and the gaps at its nodes.
    of_steps: list[tuple[Array, Array]]


class _Newton:
    """Damped Gauss–Newton steps on one set of nodes. All the unknowns are in one vector."""

    def __init__(self, junctions: Junctions, start: ArcShot) -> None:
        self._junctions, self._start, parts = junctions, start, list[Array]()

        def placed(values: Array) -> np.ndarray:
            first = sum(each.size for each in parts)
            parts.append(np.ravel(values))
            return first + np.arange(np.size(values)).reshape(np.shape(values))

        arcs = start.arcs
        self._own = placed(start.unknowns)
        self._nodes = [placed(each.nodes) for each in start.steps]
        self._times = placed(np.array([arcs[0].first, *(each.last for each in arcs)]))
        self._ends = [placed(each) for each in start.ends]
        self._jumps = placed(start.jumps + np.zeros(junctions.jump_count))
        # The stages come last, and are condensed away.
        self._size = sum(each.size for each in parts)
        self._stages = [placed(each.stages) for each in start.steps]
        self._vector = np.concatenate(parts)
        at_ends = (np.c_[y[[0, -1]], z] for y, z in zip(self._nodes, self._ends, strict=True))
        self._of_junctions = np.concatenate([self._own, *at_ends, self._jumps], axis=None)
        # A phase's ends are fixed in τ.
        self._is_free = np.ones(self._size, bool)
        is_inner = [one.phase == other.phase for one, other in pairwise(arcs)]
        self._is_free[self._times] = [False, *is_inner, False]

    def solved(self) -> ArcShot:
        """Return the shot at which the steps end."""
        vector, damping, ridges = self._vector, 1.0, list(_ON_UNKNOWNS)
        first_lengths, residuals = np.diff(vector[self._times]), list(self._start.residuals)
        residual = self._residual(vector)
        for _ in range(_MOST_ITERATIONS):
            seconds_left()
            self._linearise(vector, ridges[0])
            residuals.append(float(abs(self._condensed(residual)).max()))
            if not np.isfinite(residuals[-1]):
                break
            step = self._step(residual)
            size, lengths = self._norm(step, vector), np.diff(vector[self._times])
            ended = replace(self._shot(vector), residuals=residuals)
            if size < _SETTLED:
                return replace(ended, converged=residuals[-1] < _ROUGH_RESIDUAL)
            if (lengths < _VANISHED * first_lengths).any():
                return replace(ended, vanished=int((lengths / first_lengths).argmin()))
            shrinking = max((-np.diff(step[self._times]) / lengths).max(), 1e-300)
            damping = min(4 * damping, 1.0, (1 - _LEAST_KEPT) / shrinking)
            least = min(_LEAST_DAMPING, damping) if size > _ROUNDING else damping
            while damping >= least:
                trial = self._residual(vector + damping * step)
                # Deuflhard's test, which no scaling of the conditions can fool.
                if self._norm(self._step(trial), vector) < (1 - damping / 4) * size:
                    break
                damping /= 2
            else:
                is_settled = size <= _ROUNDING or residuals[-1] < _SETTLED
                if is_settled or len(ridges) == 1:
                    return replace(ended, converged=is_settled and residuals[-1] < _ROUGH_RESIDUAL)
                ridges, damping = ridges[1:], 1.0
                continue
            vector, residual = vector + damping * step, trial
        return replace(self._shot(vector), residuals=residuals)

    def _norm(self, step: Array, vector: Array) -> float:
        """Return the root mean square of a step in the nodes, plus its largest move of a time."""
        nodes = np.concatenate(self._nodes)
        relative = step[nodes] / np.maximum(abs(vector[nodes]).max(axis=0), 1)
        return float(np.sqrt(np.mean(relative**2)) + abs(step[self._times]).max())

    def _steps(self, vector: Array) -> list[Steps]:
        parts = self._start.steps, np.diff(vector[self._times]), self._nodes, self._stages
        return [
            replace(steps, length=length, nodes=vector[nodes], stages=vector[stages])
            for steps, length, nodes, stages in zip(*parts, strict=True)
        ]

    def _shot(self, vector: Array) -> ArcShot:
        times, steps = pairwise(vector[self._times].tolist()), self._steps(vector)
        pairs = zip(self._start.arcs, times, strict=True)
        end_cost = float(self._junctions.values(vector[self._of_junctions])[1])
        return ArcShot(
            arcs=[replace(arc, first=first, last=last) for arc, (first, last) in pairs],
            steps=steps,
            unknowns=vector[self._own],
            ends=[vector[each] for each in self._ends],
            jumps=vector[self._jumps],
            cost=end_cost + sum(each.cost for each in steps),
        )

    def _residual(self, vector: Array) -> _Residual:
        values = self._junctions.values(vector[self._of_junctions])[0].full()[:, 0]
        return _Residual(values, [each.residuals() for each in self._steps(vector)])

    def _linearise(self, vector: Array, ridge: float) -> None:
        """Factorise the system of least squares for the nodes, the times and the junctions."""
        self._arcs = [CondensedSteps(each) for each in self._steps(vector)]
        slopes = self._junctions.slopes(vector[self._of_junctions]).sparse().tocoo()
        entries, count = (
            [(slopes.data, slopes.row, self._of_junctions[slopes.col])],
            slopes.shape[0],
        )
        for arc, nodes, times in zip(self._arcs, self._nodes, pairwise(self._times), strict=True):
            rows = count + np.arange(nodes[1:].size).reshape(nodes[1:].shape)
            by_length, count = arc.transitions[..., -1], count + rows.size
            entries += [
                (1.0, rows, nodes[1:]),
                (-arc.transitions[..., :-1], rows[..., None], nodes[:-1, None]),
                (by_length, rows, times[0]),
                (-by_length, rows, times[1]),
            ]
        parts = zip(*(np.broadcast_arrays(*each) for each in entries), strict=True)
        values, rows, columns = (np.concatenate(each, axis=None) for each in parts)
        matrix = sparse.csr_array((values, (rows, columns)), shape=(count, self._size))
        matrix = matrix[:, self._is_free]
        self._scales = 1 / np.maximum(abs(matrix).max(axis=1).toarray(), 1)
        matrix = sparse.diags_array(self._scales) @ matrix
        first, second = (sparse.eye_array(each) for each in matrix.shape)
        blocks = [[_ON_RESIDUALS * first, matrix], [matrix.T, -ridge * second]]
        if not np.isfinite(matrix.data).all():
            raise np.linalg.LinAlgError("the slopes are not finite")
        self._factors = splu(sparse.block_array(blocks, format="csc"))

    def _condensed(self, residual: _Residual) -> Array:
        gaps = (arc.gaps(*own) for arc, own in zip(self._arcs, residual.of_steps, strict=True))
        return self._scales * np.concatenate([residual.at_junctions, *gaps], axis=None)

    def _step(self, residual: _Residual) -> Array:
        """Return the step that the latest linearisation takes for this residual."""
        condensed, step = self._condensed(residual), np.zeros_like(self._vector)
        wanted = np.r_[-condensed, np.zeros(np.count_nonzero(self._is_free))]
        step[: self._size][self._is_free] = self._factors.solve(wanted)[len(condensed) :]
        growths = np.diff(step[self._times])
        for index, (arc, stages) in enumerate(zip(self._arcs, self._stages, strict=True)):
            at_stages, node_moves = residual.of_steps[index][0], step[self._nodes[index]]
            step[stages.ravel()] = arc.stage_moves(at_stages, node_moves, growths[index]).ravel()
        return step
