"""Pontryagin's conditions at the ends and links, as functions of the shooting's unknowns.

The unknowns are λ at the start, the freedoms q, and then x⁺, λ⁺ and ν of each link. The residual
has a block of the same size for each: the miss at the end, the cost's slope by q, and then each
link's gap in the state, gap in the costate, and conditions ψ.
"""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca

from lowthrust_cmp.ocp.ends import EndShape
from lowthrust_cmp.ocp.phases import Link

# The conditions of this many problems are kept: more than a search has in hand at once.
_PROBLEMS_KEPT = 32


@dataclass(frozen=True)
class Conditions:
    """The two functions between which the phases are flown."""

    # From the unknowns and the ends' numbers: y at the start, and its slopes by the `moving`.
    start: ca.Function
    # From the unknowns, y at the end of each phase, and the ends' numbers: the residual, its
    # sparse Jacobians by the first two, and the cost of the ends.
    end: ca.Function
    # For each phase, the unknowns that move its start. After a link they are that start.
    moving: list[list[int]]


@lru_cache(maxsize=_PROBLEMS_KEPT)
def conditions_of(ends: EndShape, links: tuple[Link, ...]) -> Conditions:
    """The conditions of problems that have these ends and links."""
    n = ends.start.numel()
    costate, finals = ca.SX.sym("lambda", n), ca.SX.sym("y", 2 * n, len(links) + 1)
    unknowns = ca.vertcat(costate, ends.freedoms)
    # Transversality: costates are gradients of the cost, so this has the cost's slope by q.
    lagrangian = ends.cost + ca.dot(costate, ends.start) - ca.dot(finals[n:, -1], ends.end)
    link_rows, link_starts = [], []
    for index, link in enumerate(links):
        own = ca.SX.sym("link", 2 * n + link.condition_count)
        rows, terms = _at_link(link, finals[:, index], own)
        link_rows.append(rows)
        link_starts.append([unknowns.numel() + entry for entry in range(2 * n)])
        unknowns, lagrangian = ca.vertcat(unknowns, own), lagrangian + terms
    miss = finals[:n, -1] - ends.end
    residual = ca.vertcat(miss, ca.gradient(lagrangian, ends.freedoms), *link_rows)

    initial, finals = ca.vertcat(ends.start, costate), ca.vec(finals)
    seeds = ca.jacobian(initial, unknowns)
    moving = sorted(set(seeds.sparsity().get_col()))
    slopes = [ca.jacobian(residual, unknowns), ca.jacobian(residual, finals)]
    return Conditions(
        _dense("start", [unknowns, ends.numbers], [initial, seeds[:, moving]]),
        ca.Function(
            "end",
            [unknowns, finals, ends.numbers],
            [ca.densify(residual), *slopes, ca.densify(ends.cost)],
        ),
        [moving, *link_starts],
    )


def _at_link(link: Link, arriving: ca.SX, own: ca.SX) -> tuple[ca.SX, ca.SX]:
    """A link's rows of the residual, and its terms λ⁺ · after + ν · ψ of the Lagrangian."""
    n = link.before.numel()
    state, costate, multipliers = ca.vertsplit(own, [0, n, 2 * n, own.numel()])
    terms = ca.dot(costate, link.next_state) + ca.dot(multipliers, link.conditions)
    costate_gap = arriving[n:] - ca.gradient(terms, link.before)
    rows = ca.vertcat(link.next_state - state, costate_gap, link.conditions)
    rows, terms = ca.substitute([rows, terms], [link.before], [arriving[:n]])
    return rows, terms


def _dense(name: str, inputs: list[ca.SX], outputs: list[ca.SX]) -> ca.Function:
    return ca.Function(name, inputs, [ca.densify(output) for output in outputs])
