"""What the trials of one search have shown."""

import math
from dataclasses import dataclass, field, replace

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.families import Family
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.leg.direct import LegRun
from lowthrust_cmp.methods.leg.least_thrust import LeastThrust
from lowthrust_cmp.methods.leg.shooter import LegShooter
from lowthrust_cmp.results.conclusion import Answer, Unpolished
from lowthrust_cmp.search.request import Request

# A table may be cheaper than an extremal by this factor only through its miss.
TABLE_HANDICAP = 1.001


@dataclass(frozen=True)
class Beaten:
    """The family's cost is known to be above the best one's."""


@dataclass(frozen=True)
class Hopeless:
    """The family's estimate needs far more thrust than there is, and no least thrust was found."""


# What settles a family: a flight that passed, a least thrust that rules it out, a bound, or failing
# all those, its estimate.
Outcome = Answer | LeastThrust | Beaten | Hopeless


def cheapest(*answers: Answer | None) -> Answer | None:
    """Return the best of the answers that passed, and the first of equals."""

    def handicapped(answer: Answer) -> float:
        factor = 1 if answer.verdict.status == "optimal" else TABLE_HANDICAP
        return factor * answer.flight.objective_value

    return min((each for each in answers if each and each.solved), key=handicapped, default=None)


@dataclass
class Findings:
    """The best answer, the evidence against other families, and what is left if there is none."""

    request: Request
    best: Answer | None = None
    best_family: Family | None = None
    # All that passed, the best among them, each with its extremal if it is one.
    answers: dict[Answer, CostateGuess | None] = field(default_factory=dict)
    tried: list[Family] = field(default_factory=list)
    # Those that were solved, or shown to be too dear or out of reach.
    settled: set[Family] = field(default_factory=set)
    too_weak: list[LeastThrust] = field(default_factory=list)
    hopeless: list[Family] = field(default_factory=list)
    # The cost, turns and days at which each family's first direct solve ended.
    minima: list[Array] = field(default_factory=list)
    # Flights that are not the answer, and the last work that was not flown.
    misses: list[Answer] = field(default_factory=list)
    has_converged: bool = False
    last_run: LegRun | None = None
    last_stall: Extremal[LegShooter] | None = None

    @property
    def optima(self) -> list[Answer]:
        """The answers that are `optimal`, the cheapest first."""
        optimal = (each for each in self.answers if each.verdict.status == "optimal")
        return sorted(optimal, key=lambda each: each.flight.objective_value)

    @property
    def best_attempt(self) -> Answer | None:
        """The best answer, or else the flight that came nearest to arriving."""
        return self.best or min(
            self.misses, key=lambda each: each.flight.relative_miss, default=None
        )

    @property
    def has_what_it_wants(self) -> bool:
        """Whether it has an optimum, or any answer if polishing was not asked for."""
        return bool(self.optima if self.request.polish else self.answers)

    @property
    def cost_to_beat(self) -> float:
        """The least cost among those answers, in kg or days. It is infinite if there is none."""
        wanted = self.optima if self.request.polish else self.answers
        return min((each.flight.objective_value for each in wanted), default=math.inf)

    @property
    def is_too_weak(self) -> bool:
        """Whether each family that was tried needs more thrust than there is."""
        return 0 < len(self.too_weak) == len(self.tried) - len(self.hopeless)

    def add(
        self, family: Family, outcome: Outcome | None, extremal: CostateGuess | None = None
    ) -> None:
        """Take in how a family's trial ended, and the extremal of its answer if that is one."""
        self.tried.append(family)
        if isinstance(outcome, LeastThrust):
            self.too_weak.append(outcome)
        elif isinstance(outcome, Hopeless):
            self.hopeless.append(family)
        elif isinstance(outcome, Answer):
            self.add_answer(outcome, extremal, family)

    def add_answer(
        self, answer: Answer, extremal: CostateGuess | None = None, family: Family | None = None
    ) -> Answer:
        """Take in a flight that was judged, and return it as an answer to what was asked."""
        answer = answer.requiring(self.request.revolutions)
        if not answer.solved:
            self.misses.append(answer)
            return answer
        if self.request.polish and answer.unpolished is Unpolished.NOT_TRIED:
            answer = replace(answer, unpolished=Unpolished.SHOOTING_FAILED)
        elif not self.request.polish:
            answer = replace(answer, unpolished=Unpolished.NOT_TRIED)
        self.answers[answer] = extremal
        if cheapest(self.best, answer) is answer:
            self.best, self.best_family = answer, family
        return answer
