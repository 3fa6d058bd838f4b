"""How large a model's variables are: estimated from its guess, and then read off a solution."""

from itertools import product

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.model.flight import values_at
from lowthrust_cmp.model.scaling import NEAR_ENOUGH, units_for
from lowthrust_cmp.model.statement import Statement, Units
from lowthrust_cmp.ocp.path import Path

# The sizes that are tried for a variable which is zero on the guess.
_LADDER = 2.0 ** np.arange(-40, 61)
# In a solution, a variable below this share of its unit is zero but for the solver's tolerance.
_NOISE = 1e-6
# The costates at so many points are passed over, as those of the two ends may have to be.
_OUTLIERS = 2


def estimated_units(statement: Statement, parts: list[Path]) -> Units:
    """Return units for a statement in the user's own, from a guess of each of its phases.

    A variable that is zero on the guess gets the least size at which it matters: at which it moves
    a state of known size by that size in the flight's time, or a bound by all its room.
    """
    n, guess = statement.state.numel(), Path.joined(parts)
    limits = np.abs([phase.smooth.control_bounds for phase in statement.phases])
    # A limit on one side says little, since it may only keep the control from zero.
    controls = np.where(np.all(np.isfinite(limits), axis=1, keepdims=True), limits, 0).max(
        axis=(0, 1)
    )
    if statement.guess is not None:
        controls = np.maximum(controls, abs(guess.controls).max(axis=0))
    sizes = np.r_[abs(guess.states).max(axis=0), controls]
    sizes[[n + index for phase in statement.phases for index in phase.angles]] = 1
    probes = [_Probe(statement, index, part) for index, part in enumerate(parts)]
    while unknown := np.flatnonzero(sizes == 0).tolist():
        found = np.min([[each.least_size(j, sizes) for j in unknown] for each in probes], axis=0)
        if np.isinf(found).all():  # so they are states that only the others move
            moves = np.max([each.moves(sizes)[:n] for each in probes], axis=0)
            # They may hardly move on the guess and much on the optimum, so none is taken as small.
            found = np.r_[np.maximum(moves, moves > 0), 0 * controls][unknown]
        if not (is_found := (found > 0) & (found < np.inf)).any():
            break
        sizes[np.compress(is_found, unknown)] = found[is_found]
    sizes[sizes == 0] = 1
    if statement.slack_count:
        sizes[-statement.slack_count :] = _slack_sizes(statement, sizes)
    slopes = values_at(
        ca.jacobian(statement.terminal_costs, statement.state),
        statement.state,
        guess.states[-1] + sizes[:n] / 8,
    )
    cost = max(
        np.nanmax(abs(slopes) * sizes[:n], initial=0), *(each.moves(sizes)[n] for each in probes)
    )
    return _units(statement, units_for(sizes), float(units_for(cost)))


def _slack_sizes(statement: Statement, sizes: Array) -> Array:
    """Return the size of each slack's corner, where the other variables have these sizes."""
    point, found = ca.vertcat(statement.state, statement.control), np.zeros(statement.slack_count)
    for phase, sign in product(statement.phases, (-0.7, 0.9)):
        if count := phase.slacks.numel():
            values = values_at(phase.slacks, point, sign * sizes[: point.numel()])
            found[:count] = np.fmax(found[:count], abs(values))
    return np.where(found > 0, found, 1)


def corrected_units(statement: Statement, path: Path) -> Units | None:
    """Return better units for a statement, if its solution with costates is far from its own."""
    units, n = statement.units, statement.state.numel()
    sizes = abs(np.c_[path.states[:, :n], path.controls]).max(axis=0)
    sizes[[n + index for phase in statement.phases for index in phase.angles]] = 1
    if count := statement.slack_count:  # one that costs nothing at some point has any size there
        sizes[-count:] = _slack_sizes(statement, sizes)
    is_off = (sizes > NEAR_ENOUGH) | ((sizes > _NOISE) & (sizes < 1 / NEAR_ENOUGH))
    old = np.r_[units.states, units.controls]
    new = _units(statement, np.where(is_off, units_for(sizes * old), old), units.cost)
    costates = (abs(path.known_costates[:, :n]) * new.states / units.states).max(axis=1)
    costate = np.sort(costates)[-1 - _OUTLIERS] if len(costates) > _OUTLIERS else 1.0
    if costate > _NOISE and not 1 / NEAR_ENOUGH < costate < NEAR_ENOUGH:
        new = Units(new.states, new.controls, float(units_for(costate * units.cost)))
    is_same = np.array_equal(np.r_[new.states, new.controls, new.cost], np.r_[old, units.cost])
    return None if is_same else new


def _units(statement: Statement, units: Array, cost: float) -> Units:
    """Return these units, with one for all the controls that share a bound such as a ball."""
    states, controls = np.split(units, [statement.state.numel()])
    for system in (phase.smooth for phase in statement.phases):
        for row in system.control_constraints:
            if ca.is_quadratic(row, system.control) and not ca.depends_on(row, system.state):
                is_curved = np.array(ca.which_depends(row, system.control, 2, False))
                controls[is_curved] = controls[is_curved].max(initial=0)
    return Units(states, controls, cost)


class _Probe:
    """One phase's rates, cost and path constraints, near the middle of its guess."""

    def __init__(self, statement: Statement, index: int, part: Path) -> None:
        system, self._n = statement.phases[index].smooth, statement.state.numel()
        column = statement.parameters.valued(ca.vertcat(system.dynamics, system.cost, system.path))
        point = ca.vertcat(system.state, system.control)
        self._function = ca.Function("probe", [point], [ca.densify(column)])
        self._middle = np.c_[part.states, part.controls].mean(axis=0)
        self._is_the_users = [each is not None for each in statement.phases[index].origins]
        self._duration = np.ptp(part.times)

    def _changes(self, moves: Array) -> tuple[Array, Array]:
        """Return the values at the middle, and the size of their change for each row of moves."""
        (values,) = for_each_row(self._function, self._middle + np.r_[0 * moves[:1], moves])
        with np.errstate(invalid="ignore"):
            return abs(values[0]), np.nan_to_num(abs(values[1:] - values[0]), posinf=0)

    def least_size(self, index: int, sizes: Array) -> float:
        """Return the least size at which a variable matters, or infinity."""
        here, changes = self._changes(np.outer(_LADDER, np.arange(len(sizes)) == index))
        rooms = here[self._n + 1 :] * self._is_the_users
        needed = np.r_[sizes[: self._n] / self._duration, 0, rooms]
        return float(_LADDER[((changes >= needed) & (needed > 0)).any(axis=1)].min(initial=np.inf))

    def moves(self, sizes: Array) -> Array:
        """Return about how far each state and then the cost move, for variables of these sizes."""
        here, changes = self._changes(np.diag(sizes) / 2)
        return self._duration * np.fmax(here, 2 * changes.max(axis=0))[: self._n + 1]
