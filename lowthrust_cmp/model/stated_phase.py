"""One phase of a model, checked: as the user wrote it, and in smooth terms for the solvers."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.model.bounds import Bound, sorted_bounds
from lowthrust_cmp.model.corners import Slack, corners_of, rounded, with_slacks
from lowthrust_cmp.model.expressions import Conditions, Symbols, comparisons
from lowthrust_cmp.model.laws import derived_law, given_law
from lowthrust_cmp.model.parameters import Parameters
from lowthrust_cmp.ocp.system import System

if TYPE_CHECKING:
    from lowthrust_cmp.model.definition import Phase

# A direct solver sees the tip of a cone rounded over this length, since it has no gradient there.
_CONE_ROUNDING = 1e-6
# A message quotes so many characters of an expression.
_LONGEST_NAME = 60


@dataclass(frozen=True, eq=False)
class StatedPhase:
    """A phase's equations, and what holds at its end."""

    # As the user wrote it, with the parameters' values. The verifier flies this.
    system: System
    # For the solvers. It keeps the parameters' symbols, and has slacks after the user's controls.
    smooth: System
    # The corner that each of this phase's slacks stands for, and words for each that is left.
    slacks: ca.SX
    corners: tuple[str, ...]
    # A row for each of the user's bounds. For each row of the smooth system's path constraints: the
    # index of the bound that it comes from, and the unit that it is in.
    bounds: ca.SX
    origins: tuple[int | None, ...]
    row_units: Array
    # The controls that are free angles, each with the least that the user allows it, or infinity.
    angles: dict[int, float]
    is_law_derived: bool
    earliest: float
    latest: float
    end: Conditions
    next_state: ca.SX


class WrittenPhase:
    """A user's phase, read. Any fault in it is an `InputError`.

    Unless `has_slacks`, the corners of its cost and its dynamics are left as they are.
    """

    def __init__(self, name: str, phase: "Phase", known: Symbols, has_slacks: bool) -> None:
        self._name, self._phase, self._known = name, phase, known
        scope, count = known.of_control, known.state.numel() - 1
        rates = scope.continuous(f"{name}.dynamics", phase.dynamics, count, for_kernels=True)
        cost = scope.continuous(f"{name}.running_cost", phase.running_cost, 1, for_kernels=True)
        entries = comparisons(f"{name}.bounds", phase.bounds)
        scope.conditions(f"{name}.bounds", [n for n in entries if not n.is_one()], for_kernels=True)
        self._is_equation = [each.op() == ca.OP_EQ for each in entries]
        rows = (-each if each.is_one() else each.dep(0) - each.dep(1) for each in entries)
        self._written = ca.vertcat(rates, cost), ca.vertcat(ca.SX(0, 1), *rows), list[Slack]()
        self._smooth = self._written
        if has_slacks:
            self._smooth = with_slacks(*self._written[:2], known.control, known.parameters)
        self.slack_count = len(self._smooth[2])

    def stated(self, slacks: ca.SX, times: tuple[float, float], end: Conditions) -> StatedPhase:
        """Return the phase with these symbols for the slacks, which all phases share."""
        name, known, state = self._name, self._known, self._known.state
        own, valued = self._smooth[2], known.parameters.valued
        written, origins, angles = self._system(*self._written, ca.SX(0, 1))
        smooth = written
        if slacks.numel():
            smooth, origins, _ = self._system(*self._smooth, slacks)
        after = state
        if self._phase.jump is not None:
            jump = known.of_state.continuous(f"{name}.jump", self._phase.jump, state.numel() - 1)
            after = ca.vertcat(jump, state[-1])
        parts = {"dynamics": smooth.dynamics, "running_cost": smooth.cost, "bounds": smooth.path}
        return StatedPhase(
            system=_valued(written, known.parameters),
            smooth=smooth,
            slacks=valued(ca.vertcat(ca.SX(0, 1), *(rounded(each.corner) for each in own))),
            corners=tuple(
                f"{str(corner)[:_LONGEST_NAME]} in {name}.{key}"
                for key, part in parts.items()
                for corner in corners_of(part)
            ),
            bounds=valued(rounded(self._written[1])),
            origins=origins,
            row_units=np.ones(len(origins)),
            angles=angles,
            is_law_derived=self._phase.law is None,
            earliest=times[0],
            latest=times[1],
            end=end,
            next_state=after,
        )

    def _system(
        self, motion: ca.SX, rows: ca.SX, own: list[Slack], slacks: ca.SX
    ) -> tuple[System, tuple[int | None, ...], dict[int, float]]:
        """Return the system, the origins of its path constraints, and its free angles."""
        known, count = self._known, self._known.control.numel()
        control, bounds = ca.vertcat(known.control, slacks), []
        for index, row in enumerate(rows.elements()):
            bounds += [Bound(row, index, self._is_equation[index])] * (not row.is_constant())
        bounds += [Bound(row) for each in own for row in each.rows]
        cone = next(((count + n, *each.cone) for n, each in enumerate(own) if each.cone), ())
        if cone:
            length = control[cone[0]]
            tip = ca.sumsqr(control[list(cone[1:])]) - length * (length + _CONE_ROUNDING)
            bounds = [Bound(tip), Bound(-length), *bounds]
        old = ca.vertcat(ca.SX(0, 1), *(each.symbol for each in own))

        def shared(expression: ca.SX) -> ca.SX:
            return ca.substitute(expression, old, slacks[: len(own)]) if own else expression

        motion, bounds = rounded(shared(motion)), [n._replace(row=shared(n.row)) for n in bounds]
        limits = sorted_bounds(f"{self._name}.bounds", bounds, control, motion, known.parameters)
        system = System(
            "model",
            known.state,
            control,
            known.parameters.symbols,
            dynamics=ca.vertcat(motion[:-1], 1),
            cost=motion[-1],
            path=limits.path,
            control_bounds=limits.numbers,
            cone=cone,
            cone_rows=int(bool(cone)),
            cone_rounding=_CONE_ROUNDING * bool(cone),
            cone_may_be_loose=True,
        )
        law = None
        if self._phase.law is not None:
            given = known.of_costate.read(f"{self._name}.law", self._phase.law, count, True)
            # So one law serves the phases in which a control is fixed too.
            for index in np.flatnonzero(np.equal(*limits.numbers)[:count]).tolist():
                given[index] = limits.expressions[0][index]
            law = given_law(given, known.costate)
            corners = ca.vertcat(
                *(rounded(n.corner) for n in own), ca.SX(slacks.numel() - len(own), 1)
            )
            tight = ca.substitute(ca.densify(corners), known.control, law.control)
            law = replace(law, control=ca.vertcat(law.control, tight))
        elif not ca.depends_on(limits.path, control):
            law = derived_law(system, limits, known.costate)
        return replace(system, law=law), limits.origins, limits.angles


def _valued(system: System, parameters: Parameters) -> System:
    """Return a phase's system with the parameters' values in place of their symbols."""
    valued, law = parameters.valued, system.law
    if law is not None:
        law = replace(law, switching=valued(law.switching), control=valued(law.control))
    dynamics, cost, path = map(valued, (system.dynamics, system.cost, system.path))
    return replace(system, dynamics=dynamics, cost=cost, path=path, law=law)
