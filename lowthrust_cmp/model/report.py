"""A model's flight as the user's `ModelSolution`, in the user's units."""

import math
from dataclasses import replace
from itertools import groupby, pairwise

import casadi as ca
import numpy as np
from scipy.interpolate import make_interp_spline

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mapping.to_costates import inside_the_ends, mapped_path
from lowthrust_cmp.mapping.to_extremal import ShotExtremal
from lowthrust_cmp.model.checks import LIMITS, Verdict, distances
from lowthrust_cmp.model.flight import FlownArc
from lowthrust_cmp.model.polish import Polished
from lowthrust_cmp.model.posing import Posed
from lowthrust_cmp.model.solution import ModelArc, ModelSolution
from lowthrust_cmp.model.statement import Statement
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.transcriptions.result import DirectResult


def solution_of(
    posed: Posed, direct: DirectResult | None, verdict: Verdict, found: Polished | None = None
) -> ModelSolution:
    """Return a flight as a feasible answer with no message. `found` is its extremal, if any."""
    statement, units = posed.statement, posed.statement.units
    flown = Path.joined([_with_tidy_angles(statement, arc) for arc in verdict.arcs])
    mapped = replace(flown, costates=flown.states).rows(slice(0))
    if direct is not None:
        mapped = Path.joined(posed.by_phase(mapped_path(inside_the_ends(direct))))
    time, costate_units = units.states[-1], units.costates[:-1]
    end_times = {arc.phase: float(time * arc.path.times[-1]) for arc in verdict.arcs}
    multipliers = _multipliers(statement, verdict.arcs)
    return ModelSolution(
        status="feasible",
        message="",
        cost=verdict.cost * units.cost,
        end_times=tuple(end_times.values()),
        second_order=None if found is None else found.second_order,
        errors=verdict.errors,
        times=flown.times * time,
        states=(flown.states * units.states)[:, :-1],
        controls=flown.controls * units.controls[: statement.control.numel()],
        costates=None if flown.costates is None else flown.costates[:, :-1] * costate_units,
        mapped_times=mapped.times * time,
        mapped_costates=mapped.known_costates[:, :-1] * costate_units,
        arcs=() if found is None else _arcs(posed, found),
        multipliers=multipliers,
        mapped_multipliers={} if direct is None else _mapped(posed, direct, multipliers, mapped),
        state_names=tuple(map(str, statement.state.elements()[:-1])),
        control_names=tuple(map(str, statement.control.elements())),
    )


def _with_tidy_angles(statement: Statement, arc: FlownArc) -> Path:
    """Return an arc's path with each angle within its bounds, or else continuous and near 0."""
    controls = arc.path.controls.copy()
    for index, least in statement.phases[arc.phase].angles.items():
        angles = np.unwrap(controls[:, index])
        angles -= math.tau * np.rint(angles.mean() / math.tau)
        controls[:, index] = angles if math.isinf(least) else least + (angles - least) % math.tau
    return replace(arc.path, controls=controls)


def _arcs(posed: Posed, found: Polished) -> tuple[ModelArc, ...]:
    """Return the arcs of an extremal. Those of a law end where its active bounds change."""
    statement, flown = posed.statement, found.verdict.arcs
    if not isinstance(found.extremal, ShotExtremal):
        shot = [each for each in found.extremal.shot.arcs if each.phase in posed.own_phases]
        return tuple(
            replace(
                _arc(statement, arc, *arc.path.times[[0, -1]]),
                touched=tuple(statement.phases[arc.phase].origins[n] or 0 for n in own.touched[0]),
            )
            for arc, own in zip(flown, shot, strict=True)
        )
    path, pieces = found.extremal.path, list[ModelArc]()
    assert path is not None
    corners = path.at(path.corners).states[:, statement.state.numel() - 1]
    for arc in flown:
        first, last = arc.path.times[[0, -1]]
        margin = LIMITS["miss"] * (last - first)
        inner = corners[(first + margin < corners) & (corners < last - margin)]
        pieces += [_arc(statement, arc, *times) for times in pairwise([first, *inner, last])]
    groups = (list(own) for _, own in groupby(pieces, lambda each: (each.phase, each.bounds)))
    return tuple(replace(own[0], end=own[-1].end) for own in groups)


def _arc(statement: Statement, arc: FlownArc, first: float, last: float) -> ModelArc:
    phase, time = statement.phases[arc.phase], statement.units.states[-1]
    # A bound that is touched at one of these points is not active at the others.
    inner = arc.path.at(np.linspace(first, last, 5)[1:-1])
    rows = arc.path.rows(abs(arc.path.times - inner.times[:, None]).argmin(axis=1))
    point = ca.vertcat(statement.state, statement.control)
    rooms = -distances(phase.bounds, point, np.hstack([rows.states, rows.controls]))
    is_active = (abs(rooms) < LIMITS["bounds"] / 100).all(axis=0)
    kind = "regular" if arc.kelley is None else "singular"
    if any(phase.origins[row] is not None for row in arc.multipliers):
        kind = "boundary"
    bounds = tuple(np.flatnonzero(is_active).tolist())
    return ModelArc(float(first * time), float(last * time), kind, arc.phase, bounds)


def _name(phase: int, bound: int) -> str:
    return f"phases[{phase}].bounds[{bound}]"


def _multipliers(statement: Statement, arcs: list[FlownArc]) -> dict[str, Array]:
    """Return at each row the multiplier of each bound with a state in it that is ever active."""
    units, found = statement.units, dict[str, Array]()
    firsts = np.cumsum([0, *(len(arc.path.times) for arc in arcs)])
    for arc, rows in zip(arcs, pairwise(firsts), strict=True):
        phase = statement.phases[arc.phase]
        for row, values in arc.multipliers.items():
            if (origin := phase.origins[row]) is not None:
                own = found.setdefault(_name(arc.phase, origin), np.zeros(firsts[-1]))
                own[slice(*rows)] += values * units.cost / (units.states[-1] * phase.row_units[row])
    return found


def _mapped(
    posed: Posed, direct: DirectResult, wanted: dict[str, Array], mapped: Path
) -> dict[str, Array]:
    """Return the direct solver's multipliers of those bounds, for each unit of time.

    A mesh leaves open how the points of a segment share them, so each segment's mean is given.
    """
    statement, grid, size = posed.statement, direct.grid, posed.statement.state.numel()
    found, edges = {name: np.zeros(len(mapped.times)) for name in wanted}, grid.edge_points
    for index, (phase, own) in enumerate(zip(statement.phases, posed.own_phases, strict=True)):
        rows = grid.phase_rows[own]
        points = edges[(rows.start <= edges) & (edges < rows.stop)] - rows.start
        times = direct.path.states[rows, size - 1][points]
        inside = (times[0] <= mapped.times) & (mapped.times <= times[-1])
        for row, origin in enumerate(phase.origins):
            if origin is not None and _name(index, origin) in found:
                sizes = direct.multipliers.path[rows, row] / direct.scaling.cost
                totals = np.cumsum(sizes) - sizes / 2
                totals[[0, -1]] = 0, sizes.sum()
                means = np.diff(totals[points]) / np.diff(times)
                unit = statement.units.cost / (statement.units.states[-1] * phase.row_units[row])
                at_times = _linear(mapped.times, (times[1:] + times[:-1]) / 2, means)
                found[_name(index, origin)] += inside * at_times * unit
    return found


def _linear(times: Array, knots: Array, values: Array) -> Array:
    """Interpolate linearly, and go on in a straight line beyond the first and the last knot."""
    return make_interp_spline(knots, values, k=min(len(knots) - 1, 1))(times)
