"""A direct solution's control as a table, with the least change that makes its flight arrive.

A direct solution obeys the dynamics only at its points, so as it is, it misses when it is flown.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import OutOfTime, seconds_left
from lowthrust_cmp.model.checks import Verdict, judge
from lowthrust_cmp.model.flight import fly_table
from lowthrust_cmp.model.posing import Posed
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.transcriptions.convex.cones import SOLVERS, ConeProgram
from lowthrust_cmp.transcriptions.convex.linearisation import Linearisation, Lineariser
from lowthrust_cmp.transcriptions.hold import hold
from lowthrust_cmp.transcriptions.mesh import Mesh, lay_grid
from lowthrust_cmp.transcriptions.result import DirectResult

# The intervals in a phase, to try in turn. A bound that has a state in it is kept only at their
# ends, and is passed between them by an eighth of its curvature times their length squared. So a
# model with a state bound starts with the second number.
_INTERVALS = 200, 1600, 6400
# A control chatters if straight lines between its points have a mean that is off by more than this.
_BIAS = 3e-3
# Gauss–Newton converges in a few steps if at all.
_ITERATIONS = 12
# The sum of the violations at which a table has arrived, far below what the verifier allows.
_ARRIVED = 1e-10
# The duality gap of each step, and the most room that it is told of, in units of the violations.
_GAP, _MOST_ROOM = 1e-8, 1e4


def flown_as_table(posed: Posed, direct: DirectResult) -> Verdict:
    """Correct a direct solution's control and fly it, with more rows until its flight is feasible.

    The control of a solve that has not converged gets only the first try.
    """
    statement = posed.statement
    is_bounded = any(phase.system.state_constraints for phase in statement.phases)
    for intervals in _INTERVALS[is_bounded:]:
        tables = _corrected_tables(posed, direct, intervals)
        verdict = judge(statement, fly_table(statement, tables))
        if verdict.is_feasible or not (direct.converged and _has_time()):
            break
    return verdict


def _has_time() -> bool:
    with suppress(OutOfTime):
        return seconds_left() > 0
    return False


def _corrected_tables(posed: Posed, direct: DirectResult, intervals: int) -> list[Path]:
    """For each of the model's phases, the table of the least violations that steps reach."""
    ocp = posed.ocp
    intervals = max(intervals, len(direct.phase_path(posed.own_phases[0]).times))
    grid = posed.grid(lay_grid(hold, Mesh.uniform(intervals, 1)))
    lineariser, path, count = Lineariser(ocp, grid), direct.path.at(grid.times), len(grid.times)

    path = replace(path, controls=_without_chatter(direct, path))

    def iterate_of(states: Array, controls: Array, freedoms: Array | float) -> Array:
        points = np.hstack([np.broadcast_to(states, path.states.shape), controls])
        return np.r_[points.ravel(), np.broadcast_to(freedoms, ocp.ends.count)]

    limits = ocp.state_bounds, lineariser.functions.control_bounds, ocp.ends.bounds
    lower, upper = map(iterate_of, *limits)
    start = np.clip(iterate_of(path.states, path.controls, direct.freedoms), lower, upper)
    weights = np.r_[np.full(lineariser.point_indices.size, 1 / count), np.ones(ocp.ends.count)]
    best = here = lineariser.at(start)
    for _ in range(_ITERATIONS):
        if not (here.violations.sum() > _ARRIVED and np.isfinite(here.merit(1)) and _has_time()):
            break
        if (step := _least_change(here, lower, upper, weights)) is None:
            break
        here = lineariser.at(np.clip(here.iterate + step, lower, upper))
        best = here if here.violations.sum() < best.violations.sum() else best
    states, controls = np.hsplit(best.iterate[lineariser.point_indices], [ocp.system.state_count])
    return posed.by_phase(Path(grid.times, states, controls))


def _without_chatter(direct: DirectResult, table: Path) -> Array:
    """Return a table's controls, with the means of the mesh's segments in a phase that chatters.

    A scheme weighs its points unevenly, so straight lines between them would have another mean.
    """
    grid, controls = direct.grid, table.controls.copy()
    for phase, rows, mesh in zip(
        direct.ocp.phases, grid.phase_rows, grid.mesh.by_phase, strict=True
    ):
        own, weights = direct.path.rows(rows), grid.weights[rows, None]
        if (
            abs(weights.T @ own.controls - np.trapezoid(own.controls, own.times, axis=0)).max()
            < _BIAS
        ):
            continue
        cells = phase.first + np.r_[0, np.cumsum(weights)]
        totals = np.cumsum(np.pad(weights * own.controls, ((1, 0), (0, 0))), axis=0)
        inside = (phase.first <= table.times) & (table.times <= phase.last)
        for column, total in enumerate(totals.T):
            means = np.diff(np.interp(mesh.edges, cells, total)) / np.diff(mesh.edges)
            middles = (mesh.edges[1:] + mesh.edges[:-1]) / 2
            controls[inside, column] = np.interp(table.times[inside], middles, means)
    return controls


def _least_change(here: Linearisation, lower: Array, upper: Array, weights: Array) -> Array | None:
    """The shortest step that meets the linearised constraints, if there is one."""
    unit, each = here.violations.sum(), sparse.eye_array(len(weights), format="csr")
    low, high = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    room = np.r_[-here.path, (here.iterate - lower)[low], (upper - here.iterate)[high]]
    program = ConeProgram(
        cost=np.zeros_like(weights),
        squares=sparse.diags_array(np.sqrt(weights), format="csr"),
        equalities=here.equality_jacobian.tocsc(),
        targets=-here.equalities / unit,
        inequalities=sparse.vstack([here.path_jacobian, -each[low], each[high]], "csc"),
        limits=np.minimum(room / unit, _MOST_ROOM),
        cones=[],
    )
    answer = SOLVERS["clarabel"](program, _GAP)
    return None if answer.quality == "failed" else unit * answer.x
