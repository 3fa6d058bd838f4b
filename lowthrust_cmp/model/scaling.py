"""A model's statement in other units. Those are parameters, so new ones compile nothing."""

from dataclasses import replace

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.model.expressions import Conditions, index_in
from lowthrust_cmp.model.flight import values_at
from lowthrust_cmp.model.parameters import Parameters
from lowthrust_cmp.model.stated_phase import StatedPhase
from lowthrust_cmp.model.statement import Statement, Units
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.system import System

# A size within this factor of 1 is near enough, and its unit stays 1.
NEAR_ENOUGH = 10.0


def units_for(sizes: Array | float) -> Array:
    """Return a unit for each size: 1 if that will do, or else a power of 2, to round nothing."""
    with np.errstate(all="ignore"):
        powers = np.log2(sizes)
    is_far = np.isfinite(powers) & (abs(powers) > np.log2(NEAR_ENOUGH))
    return 2.0 ** np.where(is_far, np.rint(powers), 0)


def in_units(statement: Statement, units: Units) -> Statement:
    """Return a statement that is in the user's units, in these. Its symbols stay the same."""
    return _in_units(statement, tuple(units.states), tuple(units.controls), units.cost)


@built_once
def _in_units(
    statement: Statement, states: tuple[float, ...], controls: tuple[float, ...], cost: float
) -> Statement:
    return _Scaler(statement, Units(np.array(states), np.array(controls), cost)).statement()


class _Scaler:
    def __init__(self, statement: Statement, units: Units) -> None:
        self._statement, self._units, self._state = statement, units, statement.state
        self._numbers = [ca.SX(ca.DM(each)) for each in (units.states, units.controls, units.cost)]
        self._symbols = [ca.SX.sym("unit", each.numel()) for each in self._numbers]
        self._rows = [ca.SX.sym("unit", each.smooth.path.numel()) for each in statement.phases]
        self._parameters = ca.vertcat(statement.parameters.symbols, *self._symbols, *self._rows)

    def statement(self) -> Statement:
        old, units, count = self._statement, self._units, self._statement.control.numel()
        phases = tuple(map(self._phase, old.phases, self._rows))
        values = [old.parameters.values, units.states, units.controls, np.array([units.cost])]
        values += [each.row_units for each in phases]
        guess = old.guess
        if isinstance(guess, Path):
            states, controls = guess.states / units.states, guess.controls / units.controls[:count]
            guess = Path(states[:, -1], states, controls)
        elif guess is not None:
            guess = self._of_state(guess) / units.controls[:count]
        return replace(
            old,
            parameters=Parameters(self._parameters, np.concatenate(values)),
            start=self._conditions(old.start),
            phases=phases,
            terminal_costs=self._of_state(old.terminal_costs) / units.cost,
            guess=guess,
            units=units,
        )

    def _phase(self, phase: StatedPhase, rows: ca.SX) -> StatedPhase:
        units, smooth, time = self._units, phase.smooth, self._units.states[-1]
        point = ca.vertcat(self._state, smooth.control)

        def of_point(expression: ca.SX) -> ca.SX:
            return ca.substitute(expression, point, point * np.r_[units.states, units.controls])

        row_units = _row_units(of_point(self._statement.parameters.valued(smooth.path)), point)
        scaled = self._system(smooth, *self._symbols)
        path = scaled.path / rows
        if smooth.cone_rows:  # all its controls have one unit, and its rounding is in that
            path[0], row_units[0] = smooth.path[0], 1
        slack_units = units.controls[phase.system.control_count :][: phase.slacks.numel()]
        return replace(
            phase,
            system=self._system(phase.system, *self._numbers),
            smooth=replace(scaled, parameters=self._parameters, path=path),
            slacks=of_point(phase.slacks) / ca.DM(slack_units).reshape((-1, 1)),
            bounds=of_point(phase.bounds),
            row_units=row_units,
            earliest=phase.earliest / time,
            latest=phase.latest / time,
            end=self._conditions(phase.end),
            next_state=self._of_state(phase.next_state) / units.states,
        )

    def _system(self, system: System, states: ca.SX, controls: ca.SX, cost: ca.SX) -> System:
        """Return a system in units that are symbols or numbers."""
        count, costate, law = system.control_count, self._statement.costate, system.law
        variables = ca.vertcat(self._state, system.control, costate)
        units = ca.vertcat(states, controls[:count], cost / states)

        def scaled(expression: ca.SX) -> ca.SX:
            return ca.substitute(expression, variables, units * variables)

        if law is not None:
            control = scaled(law.control) / controls[:count]
            law = replace(law, switching=scaled(law.switching), control=control)
        least, most = (each / self._units.controls[:count] for each in system.control_bounds)
        return replace(
            system,
            dynamics=ca.vertcat((scaled(system.dynamics) * (states[-1] / states))[:-1], 1),
            cost=scaled(system.cost) * (states[-1] / cost),
            path=scaled(system.path),
            control_bounds=(least, most),
            law=law,
        )

    def _of_state(self, expression: ca.SX) -> ca.SX:
        return ca.substitute(expression, self._state, self._state * self._units.states)

    def _conditions(self, conditions: Conditions) -> Conditions:
        """A state that is alone on one side stays so, since that makes an end explicit."""

        def scaled(sides: tuple[ca.SX, ca.SX]) -> tuple[ca.SX, ca.SX]:
            first, second = map(self._of_state, sides)
            if (index := index_in(self._state, sides[0])) is not None:
                return sides[0], second / self._units.states[index]
            if (index := index_in(self._state, sides[1])) is not None:
                return first / self._units.states[index], sides[1]
            (unit,) = _row_units(first - second, self._state)
            return first / unit, second / unit

        equations, inequalities = conditions.equations, conditions.inequalities
        return Conditions(tuple(map(scaled, equations)), tuple(map(scaled, inequalities)))


def _row_units(rows: ca.SX, variables: ca.SX) -> Array:
    """Return units in which each row has a slope of order 1, where its variables are about 1."""
    if not rows.numel():
        return np.zeros(0)
    point = np.linspace(0.7, 0.9, variables.numel())
    return units_for(abs(values_at(ca.jacobian(rows, variables), variables, point)).max(axis=1))
