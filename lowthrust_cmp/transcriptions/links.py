"""The links of a problem as terms of a direct solver's constraints."""

from functools import lru_cache

import casadi as ca
import numpy as np

from lowthrust_cmp.ocp.ends import EndShape
from lowthrust_cmp.ocp.phases import Link
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.transcriptions.mesh import Grid

# The functions of this many problems' links are kept: more than a search has in hand at once.
_PROBLEMS_KEPT = 32


class LinkTerms:
    """Functions of a direct solver's variables, with the sparsity of the whole problem.

    `values` gives the column to add to the defects, which is x⁻ − after(x⁻, q) in each link's row,
    followed by the conditions ψ. `jacobian` is that column's. `hessian` gives an upper triangle,
    from the variables and a multiplier for each entry of the column.
    """

    def __init__(self, ocp: OptimalControlProblem, grid: Grid) -> None:
        n, width = ocp.system.state_count, ocp.system.state_count + ocp.system.control_count
        count, rows, states = len(grid.times), grid.link_rows[:, None], np.arange(n)
        picked = _picking(rows * width + states, count * width, ocp.ends.count)
        placed = _picking(rows * n + states, (count - 1) * n, condition_count(ocp)).T
        variables, weights = ca.MX.sym("x", picked.size2()), ca.MX.sym("lambda", placed.size1())
        values, jacobian, hessian = _own_functions(ocp.links, ocp.ends.shape)
        given = picked @ variables, ocp.ends.numbers
        self.values = ca.Function("link_values", [variables], [placed @ values(*given)])
        slopes = placed @ jacobian(*given) @ picked
        self.jacobian = ca.Function("link_jacobian", [variables], [slopes])
        curvature = picked.T @ hessian(*given, placed.T @ weights) @ picked
        self.hessian = ca.Function("link_hessian", [variables, weights], [curvature])


def _picking(indices: np.ndarray, size: int, more: int) -> ca.DM:
    """Return the matrix that picks these of so many entries, and so many more that follow those."""
    columns = [*indices.ravel().tolist(), *range(size, size + more)]
    return ca.DM(ca.Sparsity.triplet(len(columns), size + more, range(len(columns)), columns), 1)


@lru_cache(maxsize=_PROBLEMS_KEPT)
def _own_functions(links: tuple[Link, ...], shape: EndShape) -> list[ca.Function]:
    """Build the three functions for the links' own rows, and for x⁻ of each link and q alone."""
    befores, jumps, conditions = ca.SX.sym("x", shape.start.numel(), len(links)), [], []
    for link, before in zip(links, ca.horzsplit(befores), strict=True):
        own = [link.before - link.next_state, link.conditions]
        jump, condition = ca.substitute(own, [link.before], [before])
        jumps.append(jump)
        conditions.append(condition)
    column, own = ca.vertcat(*jumps, *conditions), ca.vertcat(ca.vec(befores), shape.freedoms)
    inputs, weights = [own, shape.numbers], ca.SX.sym("lambda", column.numel())
    curvature = ca.triu(ca.hessian(ca.dot(weights, column), own)[0])
    return [
        ca.Function("values", inputs, [column]),
        ca.Function("jacobian", inputs, [ca.jacobian(column, own)]),
        ca.Function("hessian", [*inputs, weights], [curvature]),
    ]


def condition_count(ocp: OptimalControlProblem) -> int:
    """The number of conditions ψ of all the links."""
    return sum(link.condition_count for link in ocp.links)
