"""What a solve was asked to do, beyond its problem."""

from dataclasses import dataclass, field

from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.method import DirectSolver, Method
from lowthrust_cmp.policy import DEFAULT, SearchPolicy
from lowthrust_cmp.search.neighbours import Neighbours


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

    @property
    def option_of_the_families(self) -> str | None:
        """An option that the spiral route, with its own methods and meshes, would ignore."""
        if not self.auto:
            return f"the method {self.solver.name}"
        if self.solver.nodes is not None:
            return "a given number of nodes"
        return None if self.polish else "a solve without polishing"
