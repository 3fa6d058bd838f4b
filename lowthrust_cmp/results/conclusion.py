"""What a solve has decided, as data. `messages.py` puts it in words, `report.py` in a result."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.reachability import Shortfall
from lowthrust_cmp.mission.unpowered import Unpowered
from lowthrust_cmp.results.parts import Costate, MappedCostates, MeshPass
from lowthrust_cmp.verify.flight import Flight
from lowthrust_cmp.verify.verdict import Verdict


class Unpolished(Enum):
    """Why an answer is not an extremal."""

    NOT_TRIED = auto()
    SHOOTING_FAILED = auto()
    # Shooting found no extremal even of a smoother cost, and a direct solution was corrected.
    ONLY_STEERED = auto()
    TOO_SENSITIVE = auto()
    GRAZES_A_SHADOW = auto()
    RIDES_THE_FLOOR = auto()
    LAUNCH_UNSETTLED = auto()


@dataclass(frozen=True)
class BudgetSpent:
    """A mesh's refinement stopped short, at so many passes or at so many nodes."""

    passes: int | None = None
    nodes: int | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """A flight with its verdict, which may be a failure, and where it came from."""

    verdict: Verdict
    # At departure. For a table it is an estimate.
    costate: Costate
    mapped: MappedCostates | None = None
    unpolished: Unpolished = Unpolished.NOT_TRIED
    mesh_passes: tuple[MeshPass, ...] = ()
    budget_spent: BudgetSpent | None = None
    # The direct solver's own record, for a later call to start from. Nothing here reads it.
    direct_run: Any = None

    @property
    def flight(self) -> Flight:
        """The flight that was judged."""
        return self.verdict.flight

    @property
    def solved(self) -> bool:
        """Whether that flight passed."""
        return self.verdict.solved

    @property
    def final_mass_kg(self) -> float:
        """The mass with which that flight ended."""
        return float(self.flight.trajectory.mass_kg[-1])

    def requiring(self, revolutions: int | None) -> "Answer":
        """The answer, as a failure if so many whole turns were asked for and it flies others."""
        return replace(self, verdict=self.verdict.requiring(revolutions))


@dataclass(frozen=True)
class TooWeak:
    """The least thrust that was found to arrive, over the thrust aboard, and the counts tried."""

    factor: float
    revolutions: tuple[int, ...]


@dataclass(frozen=True)
class TooShort:
    """The fastest transfer that was found takes this long, and less is allowed."""

    least_days: float


@dataclass(frozen=True)
class BelowDryMass:
    """The cheapest transfer found ends at this mass. It is evidence if nothing could mend that."""

    final_mass_kg: float
    is_evidence: bool


@dataclass(frozen=True)
class NotFound:
    """No family gave an answer, and not all were shown to be out of reach."""

    # Whether a direct solve converged on its mesh.
    converged: bool
    has_fixed_count: bool
    # The family that was nearest to being in reach, of those that were not.
    too_weak: TooWeak | None


@dataclass(frozen=True)
class ShootingMissed:
    """Shooting from the user's own costates did not lead to an answer."""


@dataclass(frozen=True)
class WeakLeg:
    """The leg of a tour that needs the most thrust, and that thrust over the thrust aboard."""

    name: str
    factor: float
    # Whether that is beyond the mesh's error.
    is_evidence: bool


@dataclass(frozen=True)
class NoTour:
    """No family of a tour gave an answer or a least thrust."""

    # Whether a direct solve converged on its mesh.
    converged: bool


Obstacle = (
    Shortfall
    | Unpowered
    | TooWeak
    | TooShort
    | BelowDryMass
    | NotFound
    | ShootingMissed
    | WeakLeg
    | NoTour
)


@dataclass(frozen=True, eq=False)
class Conclusion:
    """An answer, or the obstacle that there is to one and perhaps the best attempt."""

    # The leg that was posed. Its problem is the one that the result is of.
    leg: Leg
    answer: Answer | None = None
    obstacle: Obstacle | None = None
    # The other optima that were found, the cheapest first.
    alternatives: tuple[Answer, ...] = ()
    ran_out_of_time: bool = False
    # Whether that ended the search after it had an answer.
    was_cut_short: bool = False
    # Whether least time was asked for, and the shortest flight allowed can be flown.
    is_shortest_allowed: bool = False

    @property
    def solved(self) -> bool:
        """Whether it has an answer that passed."""
        return self.obstacle is None and self.answer is not None and self.answer.solved

    @property
    def is_infeasible(self) -> bool:
        """Whether the obstacle shows that there is no transfer."""
        if isinstance(self.obstacle, BelowDryMass):
            return self.obstacle.is_evidence
        if isinstance(self.obstacle, WeakLeg):
            return self.obstacle.is_evidence and not self.ran_out_of_time
        return isinstance(self.obstacle, Shortfall | Unpowered | TooWeak | TooShort)
