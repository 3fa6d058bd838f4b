"""The trial of one guess, for every route: polishing a first extremal, and judging the result."""

import math
from abc import ABC, abstractmethod

from lowthrust_cmp.deadline import wrapping_up
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.judge import at_least_feasible, judge
from lowthrust_cmp.methods.polish import finished, sharpened
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Beaten, Findings, Outcome
from lowthrust_cmp.stages import Stages


class Trial(ABC):
    """One guess being solved. What falls short of deciding it goes to the findings at once."""

    def __init__(self, found: Findings, stages: Stages) -> None:
        self.found, self.stages = found, stages
        self.request, self.policy = found.request, found.request.policy
        # In kg or days. It is given up once it is known to cost more.
        self.cost_to_beat = found.cost_to_beat if self.policy.stops_when_beaten else math.inf
        # The smoothing at which its latest polishing ended. It is infinite if no shot converged.
        self.last_smoothing = math.inf
        # The extremal of its answer, and the same if that may be no minimum.
        self.reached: Extremal | None = None
        self.saddle: Saddle | None = None

    def polished(self, first: Extremal, cost_limit: float = math.inf) -> Answer | Beaten | None:
        """Polish a first extremal, and return its answer unless that is no extremal."""
        found = sharpened(first, self.stages, cost_limit)
        self.last_smoothing = found.smoothing if first.shot.converged else math.inf
        if found.is_beaten:
            return Beaten()
        return self.judged(finished(found, self.stages)) if found.shot.converged else None

    def judged(self, found: Extremal) -> Answer | None:
        """Return an extremal's answer if it passes, or if it breaks a floor: no mesh mends that."""
        with wrapping_up():
            judged = judge(found, self.stages)
        if judged is None:
            return None
        verdict = judged.answer.verdict
        if verdict.is_judged_as_extremal and (verdict.solved or verdict.is_barred):
            self.reached, self.saddle = found if verdict.solved else None, judged.saddle
            return judged.answer
        self.fell_short(judged.answer, found)
        return None

    def fell_short(self, answer: Answer, found: Extremal) -> None:
        """Keep the flight of what is no extremal, since it may still arrive."""
        self.found.add_answer(at_least_feasible(answer))

    @abstractmethod
    def restarted(self, flight: Trajectory) -> Outcome | None:
        """Solve directly from a flight that lies downhill from a saddle, and polish that."""
