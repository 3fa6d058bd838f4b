"""The ladder of meshes: a direct solve, its multipliers and shooting, on finer meshes as needed."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, Generic, NamedTuple, TypeVar

from lowthrust_cmp.methods.direct import DirectRun
from lowthrust_cmp.methods.method import UNPOLISHED_FINENESS
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Beaten, Outcome, cheapest
from lowthrust_cmp.search.trial import Trial

RunT = TypeVar("RunT", bound=DirectRun)


class Rung(NamedTuple):
    """A direct solve to try: on how many times the usual nodes, and for at most what smoothing."""

    fineness: float
    smoothing: float

    @property
    def is_flown(self) -> bool:
        """Whether its control is good enough to be flown, and not only to start the shooting."""
        return self.smoothing == 0 and self.fineness >= UNPOLISHED_FINENESS


# Finer meshes and sharper costs leave less and less to the shooting.
FOR_SHOOTING = Rung(2, 0.1), Rung(4, 0.01)
FOR_FLYING = Rung(UNPOLISHED_FINENESS, 0.0), Rung(3 * UNPOLISHED_FINENESS, 0.0)


class MeshTrial(Trial, Generic[RunT]):
    """A trial that can climb the ladder. A route says how a guess is solved, shot and flown."""

    # While there is no answer at all, a direct solve that fails is worth another on a finer mesh.
    is_worth_rescuing = False
    # What has ended the climb, if that was no answer.
    ending: Outcome | None = None

    def climbed(
        self, guess: Any, rungs: Iterable[Rung], solved: RunT | None = None
    ) -> Outcome | None:
        """Solve on each rung in turn, until shooting converges or a control can be flown.

        `solved` is the first rung's solution, if that is known already.
        """
        best, failures, self.ending = None, 0, None
        for index, rung in enumerate(rungs):
            run, solved = solved or self.solved(guess, rung), None
            if not run.result.converged:
                failures += 1
                if (
                    self.ending
                    or not self.is_worth_rescuing
                    or failures == self.policy.most_failed_meshes
                ):
                    break
                continue
            if self.is_beaten(run, is_first=index == 0):
                self.ending = Beaten()
                break
            if self.request.polish and (outcome := self.shot_from(run)):
                return outcome
            flight, is_final = self.flown(run, rung, index)
            best = cheapest(best, flight)
            if is_final:
                break
            guess = run.as_guess
        return best or self.ending

    def is_beaten(self, run: RunT, is_first: bool) -> bool:
        """Tell whether a direct solution costs more than the best answer, beyond any doubt."""
        return run.cost > self.policy.mesh_cost_margin * self.cost_to_beat

    @abstractmethod
    def solved(self, guess: Any, rung: Rung) -> RunT:
        """Solve directly from a guess, on this rung."""

    @abstractmethod
    def shot_from(self, run: RunT) -> Answer | Beaten | None:
        """Shoot from a direct solution's multipliers, and polish the extremal that they lead to."""

    @abstractmethod
    def flown(self, run: RunT, rung: Rung, index: int) -> tuple[Answer | None, bool]:
        """Return any flight to fall back on after this rung, and whether to climb no further."""
