"""Rewrites `fabs`, `fmin`, `fmax` and `norm_2` in smooth terms, where that changes no optimum.

A bound on the greater of two expressions is two bounds. A cost that rises with a convex corner has
a slack in its place, which is bounded below by each branch. Any other corner stays as it is.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from lowthrust_cmp.model.expressions import index_in, nodes_of, operands
from lowthrust_cmp.model.parameters import Parameters
from lowthrust_cmp.ocp.constraints import TINY_SQUARE

# An expression is split into at most so many branches.
_MOST_BRANCHES = 64
# The sign of a slope is read at so many random points.
_SAMPLES = 24


@dataclass(frozen=True, eq=False)
class Slack:
    """A control that stands for a corner. `rows` are at most 0 where it is on the costly side."""

    symbol: ca.SX
    corner: ca.SX
    rows: list[ca.SX]
    # If the corner is the length of some controls: their indices. It then has no rows.
    cone: tuple[int, ...] = ()


def corners_of(expression: ca.SX) -> Iterator[ca.SX]:
    """Yield each `fabs`, `fmin`, `fmax` and length of a vector, the outermost first."""
    nodes = list(nodes_of(expression))
    if not any(node.op() == ca.OP_CALL for node in nodes):  # a call cannot be written again
        yield from (node for node in reversed(nodes) if _branches(node) or _entries(node))


def branches_of(expression: ca.SX, parameters: Parameters) -> list[ca.SX]:
    """Return expressions with fewer corners, of which this scalar is the greatest."""
    waiting, found = [expression], list[ca.SX]()
    while waiting:
        each = waiting.pop()
        for corner in corners_of(each) if len(found + waiting) < _MOST_BRANCHES else ():
            if _branches(corner) and _side(corner) * _steady_slope(each, corner, parameters) > 0:
                waiting += [_replaced(each, corner, branch) for branch in _branches(corner)]
                break
        else:
            found.append(each)
    return found


def smooth_bounds(row: ca.SX, parameters: Parameters) -> list[ca.SX]:
    """Return rows that are all at most 0 just where this one is. A limit on a length is squared."""
    rows = branches_of(row, parameters)
    for index, each in enumerate(rows):
        for corner in filter(_entries, corners_of(each)):
            rest = _replaced(each, corner, ca.SX(0))
            is_a_limit = (
                _is_number(rest, parameters) and float(ca.evalf(parameters.valued(rest))) < 0
            )
            if is_a_limit and _steady_slope(each, corner, parameters) > 0:
                slope = _slope(each, corner)[0]
                rows[index] = (rest**2 - slope**2 * corner.dep(0)) / (2 * rest)
    return [rounded(each) for each in rows]


def rounded(expression: ca.SX) -> ca.SX:
    """Return the expression with each length's slope finite at zero."""
    for corner in filter(_entries, list(corners_of(expression))):
        expression = _replaced(expression, corner, ca.sqrt(corner.dep(0) + TINY_SQUARE))
    return expression


def with_slacks(
    motion: ca.SX, bounds: ca.SX, control: ca.SX, parameters: Parameters
) -> tuple[ca.SX, ca.SX, list[Slack]]:
    """Return the dynamics and the cost, and the rows of the bounds, with slacks for corners.

    `motion` is the dynamics and then the running cost. A corner gets a slack if the cost rises
    with it. So does the size of a control that drains a state, as a thrust drains the mass. That is
    a relaxation, and the verifier flies the model as it was written.
    """
    count, slacks = motion.numel(), list[Slack]()
    column = ca.cse(ca.vertcat(motion, bounds))
    while (corner := _next_corner(column[:count], control, parameters, slacks)) is not None:
        symbol, (slope, itself) = ca.SX.sym("slack"), _slope(column[count - 1], corner)
        is_a_product = not (_is_number(slope, parameters) or ca.depends_on(slope, itself))
        if is_a_product and _branches(corner):
            # Where the corner's factor is zero, a slack for the corner alone would cost nothing.
            column[count - 1] = _replaced(column[count - 1], corner, ca.SX(0)) + symbol
            rows = [slope * branch - symbol for branch in _branches(corner)]
            slacks.append(Slack(symbol, slope * corner, rows))
            continue
        is_replaced = [*(_signs(column[:count], corner, parameters) != 0), *[True] * bounds.numel()]
        replaced = _replaced(column, corner, symbol)
        for row in np.flatnonzero(is_replaced).tolist():
            column[row] = replaced[row]
        rows = [_side(corner) * (branch - symbol) for branch in _branches(corner)]
        slacks.append(Slack(symbol, corner, rows, _cone(corner, control)))
    return column[:count], column[count:, 0], slacks


def _next_corner(
    motion: ca.SX, control: ca.SX, parameters: Parameters, slacks: Sequence[Slack]
) -> ca.SX | None:
    has_a_cone = any(each.cone for each in slacks)
    for corner in corners_of(motion):
        is_known = any(ca.is_equal(corner, each.corner) for each in slacks)
        if is_known or _is_number(corner, parameters):
            continue
        if _entries(corner) and (has_a_cone or not _cone(corner, control)):
            continue
        signs = _signs(motion, corner, parameters)
        if _side(corner) * signs[-1] > 0:
            return corner
        is_a_size = corner.op() not in (ca.OP_FMIN, ca.OP_FMAX) and ca.depends_on(corner, control)
        if is_a_size and signs[:-1].any() and not ca.depends_on(_slope(motion, corner)[0], control):
            others = _replaced(motion, corner, ca.SX(0))
            if all(ca.depends_on(others, each) for each in ca.symvar(corner)):
                return corner
    return None


def _branches(node: ca.SX) -> list[ca.SX]:
    """Return the two expressions between which a corner chooses, if it is one that does."""
    if node.op() == ca.OP_FABS:
        return [node.dep(0), -node.dep(0)]
    return operands(node) if node.op() in (ca.OP_FMIN, ca.OP_FMAX) else []


def _entries(node: ca.SX) -> list[ca.SX]:
    """Return the entries of the vector whose length a node is, if it is one."""
    entries, terms = list[ca.SX](), operands(node) if node.op() == ca.OP_SQRT else []
    while terms:
        if (term := terms.pop()).op() == ca.OP_ADD:
            terms += operands(term)
        elif term.op() == ca.OP_SQ:
            entries.insert(0, term.dep(0))
        else:
            return []
    return entries


def _cone(corner: ca.SX, control: ca.SX) -> tuple[int, ...]:
    """Return the indices of the controls whose length a corner is, if it is that."""
    indices = [index for each in _entries(corner) if (index := index_in(control, each)) is not None]
    return tuple(indices) if len(set(indices)) == len(_entries(corner)) else ()


def _side(corner: ca.SX) -> int:
    """Return 1 for a convex corner, and −1 for a concave one."""
    return -1 if corner.op() == ca.OP_FMIN else 1


def _replaced(expression: ca.SX, old: ca.SX, new: ca.SX) -> ca.SX:
    """Return a column with a new expression in place of one of its nodes. The others are kept."""
    changed = {old.element_hash(): new}
    for node in nodes_of(expression):
        parts = operands(node)
        if node.element_hash() not in changed and any(n.element_hash() in changed for n in parts):
            parts = [changed.get(each.element_hash(), each) for each in parts]
            operation = ca.SX.unary if len(parts) == 1 else ca.SX.binary
            changed[node.element_hash()] = operation(node.op(), *parts)
    entries = (changed.get(each.element_hash(), each) for each in expression.elements())
    return ca.vertcat(ca.SX(0, 1), *entries)


def _slope(expression: ca.SX, corner: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Return a column's slope by a corner, and the symbol that stands for the corner in that."""
    symbol = ca.SX.sym("corner")
    return ca.densify(ca.jacobian(_replaced(expression, corner, symbol), symbol)), symbol


def _is_number(expression: ca.SX, parameters: Parameters) -> bool:
    return not ca.symvar(parameters.valued(expression))


def _steady_slope(expression: ca.SX, corner: ca.SX, parameters: Parameters) -> float:
    """Return a scalar's slope by a corner if that is the same everywhere, and else 0."""
    slope = _slope(expression, corner)[0]
    return float(ca.evalf(parameters.valued(slope))) if _is_number(slope, parameters) else 0.0


def _signs(expression: ca.SX, corner: ca.SX, parameters: Parameters) -> np.ndarray:
    """Return for each row the sign of its slope by a corner, or 0 if that changes.

    The corner's own variables take either sign. The others are taken to be positive, as a mass is.
    """
    slope, symbol = _slope(expression, corner)
    slope = parameters.valued(ca.substitute(slope, symbol, corner))
    variables, random = ca.vertcat(ca.SX(0, 1), *ca.symvar(slope)), np.random.default_rng(0)
    points = random.uniform(0.1, 2, (variables.numel(), _SAMPLES))
    for row, variable in zip(points, variables.elements(), strict=True):
        row *= random.choice([-1, 1], _SAMPLES) if ca.depends_on(corner, variable) else 1
    slopes = ca.Function("slope", [variables], [slope]).map(_SAMPLES)(points).full()
    return (slopes > 0).any(axis=1).astype(int) - (slopes < 0).any(axis=1)
