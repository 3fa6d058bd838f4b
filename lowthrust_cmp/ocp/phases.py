"""Phases, and the links that join them."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import casadi as ca

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.ends import EndShape
from lowthrust_cmp.ocp.system import System

# The functions of this many links are kept: those of the longest tour, twice over.
_LINKS_KEPT = 256


@dataclass(frozen=True, eq=False)
class Phase:
    """An interval of τ in which one system holds."""

    first: float = 0.0
    last: float = 1.0
    # A forced coast. A direct solver pins its controls at 0, and shooting the law's first mode.
    coast: bool = False
    # None stands for the problem's own.
    system: System | None = None
    parameters: Array | None = None


@dataclass(frozen=True, eq=False)
class Link:
    """What joins two phases: x⁺ = after(x⁻, q), and the conditions ψ(x⁻, q) = 0.

    Both are expressions of `before`, the symbol for x⁻, and of the symbols of the problem's ends.
    For an inequality, write a condition with a bounded freedom as its slack.
    """

    before: ca.SX
    # None leaves the state as it is.
    after: ca.SX | None = None
    conditions: ca.SX = field(default_factory=lambda: ca.SX(0, 1))

    @property
    def next_state(self) -> ca.SX:
        """The expression for x⁺."""
        return self.before if self.after is None else self.after

    @property
    def condition_count(self) -> int:
        """The size of ψ, and of its multiplier ν."""
        return self.conditions.numel()


class LinkValues(NamedTuple):
    """A link's [after, ψ] at one point, and the Jacobians of that column by x⁻ and by q."""

    values: Array
    by_state: Array
    by_freedoms: Array


@lru_cache(maxsize=_LINKS_KEPT)
def link_function(link: Link, shape: EndShape) -> ca.Function:
    """From x⁻, q and the shape's numbers to the fields of `LinkValues`."""
    column, inputs = ca.vertcat(link.next_state, link.conditions), [link.before, shape.freedoms]
    outputs = [column, *(ca.jacobian(column, each) for each in inputs)]
    return ca.Function("link", [*inputs, shape.numbers], [ca.densify(output) for output in outputs])
