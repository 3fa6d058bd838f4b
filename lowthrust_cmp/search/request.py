"""What a solve was asked to do, beyond its problem."""

from dataclasses import dataclass, field

from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.leg.refine import Refinement
from lowthrust_cmp.methods.method import DirectSolver, Method
from lowthrust_cmp.policy import DEFAULT, SearchPolicy
from lowthrust_cmp.search.neighbours import Neighbours
from lowthrust_cmp.verify.arcs import Node


@dataclass(frozen=True)
class Request:
    """The arguments of `solve`, the policy, and in a sweep what the cases before have found."""

    solver: DirectSolver = field(default_factory=HermiteSimpson().solver)
    # Whether other methods may step in.
    auto: bool = True
    revolutions: int | None = None
    polish: bool = True
    # In a thorough search, the method behind `solver`, which other processes build again.
    restart_method: Method | None = None
    policy: SearchPolicy = DEFAULT
    neighbours: Neighbours | None = None
    # The rest are for a single step. A direct solve may refine its mesh.
    refinement: Refinement | None = None
    # Shooting has its coordinates, and the nodes of the solution that it starts from.
    coordinates: str | None = None
    nodes: tuple[Node, ...] = ()
    # A start that is borrowed from another problem's extremal gets less effort.
    is_borrowed: bool = False

    @property
    def option_of_a_mesh(self) -> str | None:
        """An option that asks for a direct solve of the whole flight, which averaging is not."""
        if not self.auto:
            return f"the method {self.solver.name}"
        if self.solver.nodes is not None:
            return "a given number of nodes"
        return None if self.polish else "a solve without polishing"
