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
