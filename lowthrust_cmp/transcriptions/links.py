"""The links of a problem as terms of a direct solver's constraints."""

from functools import cached_property

import casadi as ca

from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.transcriptions.mesh import Grid


class LinkTerms:
    """Functions of a direct solver's variables, with the sparsity of the whole problem.

    `values` gives the column to add to the defects, which is x⁻ − after(x⁻, q) in each link's row,
    followed by the conditions ψ. `jacobian` is that column's.
    """

    def __init__(self, ocp: OptimalControlProblem, grid: Grid) -> None:
        n, width = ocp.system.state_count, ocp.system.state_count + ocp.system.control_count
        count, symbols = len(grid.times), ocp.ends.shape.freedoms
        variables = ca.SX.sym("x", count * width + ocp.ends.count)
        freedoms = variables[count * width :, 0]
        jumps, conditions = ca.SX((count - 1) * n, 1), []
        for link, row in zip(ocp.links, grid.link_rows.tolist(), strict=True):
            before = variables[row * width : row * width + n]
            own = [link.before - link.next_state, link.conditions]
            jump, condition = ca.substitute(own, [link.before, symbols], [before, freedoms])
            jumps[row * n : (row + 1) * n] = jump
            conditions.append(condition)
        column = ca.vertcat(jumps, *conditions)
        self.values = ca.Function("link_values", [variables], [column])
        self.jacobian = ca.Function("link_jacobian", [variables], [ca.jacobian(column, variables)])

    @cached_property
    def hessian(self) -> ca.Function:
        """The upper triangle, from the variables and a multiplier for each entry of the column."""
        column = self.values(variables := self.values.sx_in(0))
        multipliers = ca.SX.sym("lambda", column.numel())
        curvature = ca.triu(ca.hessian(ca.dot(multipliers, column), variables)[0])
        return ca.Function("link_hessian", [variables, multipliers], [curvature])


def condition_count(ocp: OptimalControlProblem) -> int:
    """The number of conditions ψ of all the links."""
    return sum(link.condition_count for link in ocp.links)
