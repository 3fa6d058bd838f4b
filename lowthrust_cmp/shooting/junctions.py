"""The conditions at the ends of arcs: at the problem's ends and links, and at each junction.

They are all the conditions that an extremal of this structure meets, so some repeat others.
Newton's method takes them in least squares. `docs/phases.md` lists them.
"""

from collections.abc import Collection, Sequence
from itertools import groupby, pairwise

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.arc_equations import ArcEquations
from lowthrust_cmp.ocp.constraints import Arc, constraint_rates
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.shooting.conditions import conditions_of


class Junctions:
    """The conditions as a function of one column of unknowns.

    That column has the unknowns of `shooting/conditions.py`, then [y, z] at the first and the last
    τ of each arc, and last the size ν of each jump λ⁻ − λ⁺ = ν ∇S of the costate. A freedom that is
    not NaN in `held` is fixed at that value, and has no transversality condition. The jumps
    of the indices `closed` are zero.
    """

    def __init__(
        self,
        ocp: OptimalControlProblem,
        arcs: Sequence[Arc],
        equations: Sequence[ArcEquations],
        held: Array,
        closed: Collection[int] = (),
    ) -> None:
        self._ocp, self._arcs, self._equations = ocp, arcs, equations
        self._rows: list[ca.SX] = []
        self._sizes: list[ca.SX] = []
        self._ends = [
            [ca.SX.sym("end", each.y.numel() + each.z.numel()) for _ in range(2)]
            for each in equations
        ]
        for index, each in enumerate(equations):
            self._rows += [self._at(index, end, each.equations) for end in (0, 1)]
            self._rows.append(self._at(index, 0, each.hidden))
        starts, finals = [], []
        for _, grouped in groupby(range(len(arcs)), lambda index: arcs[index].phase):
            own = list(grouped)
            for before, after in pairwise(own):
                self._join(before, after)
            starts.append(self._outside(own[0], 0, arcs[own[0]].active))
            finals.append(self._outside(own[-1], 1, arcs[own[-1]].active))

        self._rows += [self._sizes[index] for index in closed]
        conditions, n = conditions_of(ocp.ends.shape, ocp.links), ocp.system.state_count
        own_unknowns, numbers = ca.SX.sym("w", conditions.start.numel_in(0)), ocp.ends.numbers
        residual, *_, end_cost = conditions.end(own_unknowns, ca.vertcat(*finals), numbers)
        for index in np.flatnonzero(~np.isnan(held)).tolist():
            residual[n + index] = own_unknowns[n + index] - held[index]
        wanted = [conditions.start(own_unknowns, numbers)[0]]
        wanted += [own_unknowns[moving] for moving in conditions.moving[1:]]
        column = ca.vertcat(residual, ca.vertcat(*starts) - ca.vertcat(*wanted), *self._rows)
        ends = (end for pair in self._ends for end in pair)
        unknowns = ca.vertcat(own_unknowns, *ends, *self._sizes)
        self.jump_count = len(self._sizes)
        self.values = ca.Function("junctions", [unknowns], [ca.densify(column), end_cost])
        self.slopes = ca.Function("slopes", [unknowns], [ca.jacobian(column, unknowns)])

    def _at(self, index: int, end: int, expression: ca.SX) -> ca.SX:
        """Return an expression of an arc's y and z, at its first τ or at its last."""
        equations = self._equations[index]
        point = ca.vertcat(equations.y, equations.z)
        return ca.substitute(expression, point, self._ends[index][end])

    def _rates(self, index: int, row: int) -> list[ca.SX]:
        """Return a state constraint of an arc's phase, and its rates up to its order."""
        phase = self._ocp.phases[self._arcs[index].phase]
        system, parameters = self._ocp.system_of(phase), self._ocp.parameters_of(phase)
        return [system.with_numbers(each, parameters) for each in constraint_rates(system, row)]

    def _outside(self, index: int, end: int, may_jump: frozenset[int]) -> ca.SX:
        """Return y just beyond an end of an arc, where the costate has made its jumps.

        It jumps at the state constraints that are touched there, and at those among `may_jump`.
        """
        equations, touched = self._equations[index], self._arcs[index].touched[end]
        system, y = equations.system, ca.SX(equations.y)
        for row in sorted((may_jump | touched).intersection(system.state_constraints)):
            constraint = self._rates(index, row)[0]
            self._sizes.append(ca.SX.sym("nu"))
            jump = self._sizes[-1] * ca.gradient(constraint, system.state)
            y[system.state_count :] += -jump if end else jump
            self._rows += [self._at(index, end, constraint)] * (row in touched)
        return self._at(index, end, y)

    def _join(self, before: int, after: int) -> None:
        """Write the conditions at a junction inside a phase."""
        one, other = self._equations[before], self._equations[after]
        on_states = frozenset(one.system.state_constraints)
        ending, starting = one.active - other.active, other.active - one.active
        changed = (ending | starting) & on_states
        ending, starting = ending - changed, starting - changed
        # Where a state constraint of the first order starts or ends, the costate is continuous. But
        # it may jump if the control meets a bound there, and then the control is continuous.
        first_order = {row for row in changed if len(self._rates(after, row)) == 2}
        continuous = set() if ending or starting else first_order
        arriving = self._outside(after, 0, (one.active | other.active) - continuous)
        self._rows.append(self._at(before, 1, one.y) - arriving)
        self._rows.append(
            self._at(before, 1, one.hamiltonian) - self._at(after, 0, other.hamiltonian)
        )
        for row in self._arcs[after].touched[0]:
            self._rows.append(self._at(after, 0, self._rates(after, row)[1]))

        # Where bounds only start or only end, the jump of H has a double root. Their multipliers
        # have a simple one.
        if (ending and starting) or first_order:
            return
        index, end, equations = (before, 1, one) if ending else (after, 0, other)
        on_controls = [equations.multiplier(row) for row in equations.rows if row not in on_states]
        is_degenerate = equations.has_an_idle_control or equations.is_at_the_tip
        if not (is_degenerate or equations.depths[on_controls].any()):
            for row in ending | starting:
                self._rows.append(self._at(index, end, equations.z[equations.multiplier(row)]))
