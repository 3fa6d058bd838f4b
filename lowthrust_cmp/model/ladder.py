"""A model's direct solves: from several guesses, in units that suit it, and on finer meshes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import casadi as ca
import numpy as np

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.mapping.structure import readings_of
from lowthrust_cmp.mapping.to_costates import inside_the_ends, mapped_path
from lowthrust_cmp.methods.method import DirectSolver
from lowthrust_cmp.model.balls import solved_with_cones
from lowthrust_cmp.model.guess import guessed_phases
from lowthrust_cmp.model.laws import middle_of
from lowthrust_cmp.model.minimum import lowest_controls
from lowthrust_cmp.model.posing import Posed, pose
from lowthrust_cmp.model.scaling import in_units
from lowthrust_cmp.model.sizes import corrected_units, estimated_units
from lowthrust_cmp.model.statement import Statement
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.system import Unshootable
from lowthrust_cmp.transcriptions.mesh import LINK, Grid, Mesh, lay_grid
from lowthrust_cmp.transcriptions.refinement import interpolation_errors
from lowthrust_cmp.transcriptions.result import DirectResult

# The nodes of each phase, unless the method has its own. The second follow if no solve converges.
_NODES, _MORE_NODES = 40, 160
# A mesh is refined so many times at most, and while it has fewer points than the second number.
_MOST_REFINEMENTS, _MOST_POINTS = 5, 1200
# A segment is cut into so many if it is beside a junction, or has this share of the worst error.
_PIECES, _BAD_SHARE = 4, 0.05
# The units are corrected from a solution so many times at most.
_MOST_RESCALINGS = 2
# A control that lowers H by the first share of its size is worth another solve, so many times at
# most. One that lowers it by the second is taken for the guess of a finer mesh.
_PLAINLY_LOWER, _LOWER, _MOST_ESCAPES = 0.1, 1e-3, 2
# Two solutions on one mesh are as good as each other if their costs differ by less than this share.
_SAME_COST = 1e-3
# A flight whose states grow by more than this beyond the straight line's is unstable.
_MOST_GROWTH = 1e3
# The guesses, in turn: the size of a random wave that is added, and the factor on any free times.
# The first has a slight wave, since IPOPT stays on a saddle if a symmetric guess leads to one.
_GUESSES = (1e-3, 1.0), (0.1, 0.2), (0.3, 0.04), (0.3, 1.7)


def first_posing(statement: Statement) -> Posed:
    """Pose a statement that is in the user's units, in those that its guess suggests."""
    return pose(in_units(statement, estimated_units(statement, guessed_phases(statement))))


def direct_solves(
    statement: Statement, solver: DirectSolver
) -> Iterator[tuple[Posed, DirectResult]]:
    """Yield a solution from each start, and then the last of them on finer and finer meshes.

    A later start's solution is passed over if it costs plainly more. A method that has its own
    nodes gets no finer mesh.
    """
    kept: tuple[Posed, DirectResult] | None = None
    for posed, nodes, tries in _starts(statement, solver):
        if kept is not None and nodes != (solver.nodes or _NODES):
            break
        grid = posed.grid(solver.grid(nodes))
        for guess in _guesses(posed, grid)[: tries if kept is None else 1]:
            if (result := _solved(solver, posed, grid, guess)).converged:
                break
        if result.converged:
            found = _settled(statement, solver, nodes, posed, result)
            if kept is None or _cost(*found) <= _cost(*kept) + _SAME_COST * abs(_cost(*kept)):
                yield (kept := found)
        elif kept is None:
            yield posed, result
    if kept is None:
        return
    posed, result = kept
    for count in range(_MOST_REFINEMENTS if solver.nodes is None else 0):
        if len(result.grid.times) > _MOST_POINTS * len(statement.phases):
            return
        finer = lay_grid(result.grid.scheme, _finer_mesh(result, least_pieces=1 + (count == 0)))
        result = _solved(solver, posed, finer, _with_lower_controls(posed, result, _LOWER))
        yield posed, result
        if not result.converged:
            return


def _cost(posed: Posed, result: DirectResult) -> float:
    """Return a solution's cost in the user's units."""
    return result.cost * posed.statement.units.cost


def _settled(
    statement: Statement, solver: DirectSolver, nodes: int, posed: Posed, result: DirectResult
) -> tuple[Posed, DirectResult]:
    """Solve again in the units that a solution suggests, and from controls that lower its H."""
    statement = statement if posed.statement.guess is None else _with_a_guess(statement)
    for _ in range(_MOST_RESCALINGS):
        if (units := corrected_units(posed.statement, mapped_path(result))) is None:
            break
        old, other = posed.statement.units, pose(in_units(statement, units))
        states = result.path.states.copy()
        states[:, : len(old.states)] *= old.states / units.states
        controls = result.path.controls * old.controls / units.controls
        guess = Path(result.grid.times, states, controls)
        if not (again := _solved(solver, other, other.grid(solver.grid(nodes)), guess)).converged:
            break
        posed, result = other, again
    for _ in range(_MOST_ESCAPES):
        if (guess := _with_lower_controls(posed, result, _PLAINLY_LOWER)) is result.path:
            break
        again = _solved(solver, posed, result.grid, guess)
        if not (again.converged and again.cost < result.cost):
            break
        result = again
    return posed, result


def _starts(statement: Statement, solver: DirectSolver) -> Iterator[tuple[Posed, int, int]]:
    """Yield each posing to try in turn, with its nodes and how many of its guesses to try.

    With no guess of the user's, there are straight lines and the flight of a steady control. That
    flight is the better guess if no end has equations for it to miss.
    """
    nodes, own = solver.nodes or _NODES, first_posing(statement)
    starts = [(own, nodes, len(_GUESSES))]
    if statement.guess is None:
        with suppress(InputError):  # the flight breaks off
            flown = first_posing(_with_a_guess(statement))
            growth = (flown.statement.units.states / own.statement.units.states).max()
            is_open = not any(each.end.equations for each in statement.phases)
            starts.insert(0 if is_open and growth < _MOST_GROWTH else 1, (flown, nodes, 1))
    yield from starts
    if solver.nodes is None:
        yield own, _MORE_NODES, 1


@built_once
def _with_a_guess(statement: Statement) -> Statement:
    """Return a statement with the user's guess, or else with the middle of the controls' limits."""
    if statement.guess is not None:
        return statement
    return replace(
        statement, guess=ca.SX(middle_of(*map(ca.DM, statement.phases[0].system.control_bounds)))
    )


def _solved(solver: DirectSolver, posed: Posed, grid: Grid, guess: Path) -> DirectResult:
    if solver.uses_ipopt:
        return solver.solve(posed.ocp, grid, guess, rough=False)
    return solved_with_cones(solver, posed.ocp, grid, guess)


def _guesses(posed: Posed, grid: Grid) -> list[Path]:
    """Return the model's guess and others beside it, at the points of a grid."""
    guess, size = posed.guess.at(grid.times), posed.statement.state.numel()
    random, guesses = np.random.default_rng(0), []
    waves = np.sin(np.pi * np.outer(np.clip(grid.times, 0, 1), [1, 2, 3]))
    for height, factor in _GUESSES:
        states = guess.states.copy()
        states[:, : size - 1] += height * waves @ random.normal(size=(3, size - 1))
        states[:, size - 1 :] *= factor if posed.statement.has_free_times else 1
        shifts = np.c_[waves, np.ones(len(waves))] @ random.normal(
            size=(4, guess.controls.shape[1])
        )
        guesses.append(replace(guess, states=states, controls=guess.controls + height * shifts))
    # With laws and no path constraints, the second-order test finds a saddle.
    systems = [phase.smooth for phase in posed.statement.phases]
    if all(each.law is not None and not each.path.numel() for each in systems):
        guesses[0] = guess
    return guesses


def _with_lower_controls(posed: Posed, result: DirectResult, share: float) -> Path:
    """Return a solution's path, with another control wherever that lowers H by this share.

    A direct solver stops at a local minimum of H at each point, as at the wrong end of an angle's
    range. Its multipliers show where that is not the least.
    """
    statement, controls = posed.statement, result.path.controls.copy()
    costates = mapped_path(inside_the_ends(result)).at(result.grid.times).known_costates
    size, count = statement.state.numel(), statement.control.numel()
    for phase, index in zip(statement.phases, posed.own_phases, strict=True):
        path, rows = result.phase_path(index), result.grid.phase_rows[index]
        own = Path(
            path.times, path.states[:, :size], path.controls[:, :count], costates[rows, :size]
        )
        best, falls, scale = lowest_controls(phase.system, own)
        controls[rows, :count] = np.where((falls > share * scale)[:, None], best, own.controls)
    is_same = np.array_equal(controls, result.path.controls)
    return result.path if is_same else replace(result.path, controls=controls)


def _finer_mesh(result: DirectResult, least_pieces: int) -> Mesh:
    """Cut the segments that are inexact or beside a junction, and all the others into so many."""
    mesh = result.grid.mesh
    errors = interpolation_errors(result, lambda one, other: abs(one - other).max(axis=1))
    is_cut = errors >= _BAD_SHARE * errors.max()
    try:
        times = [arc.first for arc in next(readings_of(result))[1:]]
    except Unshootable:
        times = []
    for segment in np.searchsorted(mesh.edges[1:-1], times):
        is_cut[max(segment - 1, 0) : segment + 2] = True
    pieces = np.where(np.equal(mesh.degrees, LINK), 1, np.where(is_cut, _PIECES, least_pieces))
    totals = np.r_[0, np.cumsum(pieces)]
    edges = np.interp(np.arange(totals[-1] + 1), totals, mesh.edges)
    return Mesh(edges, tuple(np.repeat(mesh.degrees, pieces).tolist()))
