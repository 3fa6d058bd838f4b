"""How the trial of a leg's family goes on downhill from a saddle."""

from dataclasses import dataclass, replace

from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.families import Family, FlownFamily
from lowthrust_cmp.guesses.guess import guess_along
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.judge import Judged
from lowthrust_cmp.methods.leg_shooter import LegShooter
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Findings, Outcome
from lowthrust_cmp.search.meshes import by_direct_method
from lowthrust_cmp.search.saddles import downhill_from
from lowthrust_cmp.search.trial import Trial
from lowthrust_cmp.shooting.shooter import Shot


@dataclass(frozen=True, eq=False)
class _Reached(Judged):
    """An extremal's answer, with the same as the start of shooting on a leg nearby."""

    guess: CostateGuess | None = None


def lowest_from(answer: Answer, trial: Trial) -> Answer:
    """Return the lowest extremal that is reached from a trial's answer. The trial then holds it."""
    start = _Reached(answer, trial.saddle, trial.extremal)
    lowest = downhill_from(start, _LegSolvers(trial), trial.policy, trial.stages)
    trial.extremal, trial.saddle = lowest.guess, None
    return lowest.answer


class _LegSolvers:
    """The ways on from a leg's saddle. Each start gets a trial that is not worth rescuing."""

    def __init__(self, parent: Trial) -> None:
        self._parent = parent

    def polished(self, lower: Extremal) -> _Reached | None:
        assert isinstance(lower.shooter, LegShooter)
        guess = lower.shooter.in_user_terms(lower.shot, 0)[1]
        trial = self._trial(self._parent.family)
        return _reached(trial.polished(guess, is_near=True), trial)

    def solved(self, path: Path, shot: Shot, saddle: Saddle) -> _Reached | None:
        shooter = saddle.tested.shooter
        assert isinstance(shooter, LegShooter)
        flight = shooter.model.to_trajectory(path, shooter.choice(shot))
        trial = self._trial(FlownFamily(guess_along(shooter.model.leg.mission, flight)))
        return _reached(by_direct_method(trial, trial.policy.smoothing_at_a_saddle), trial)

    def _trial(self, family: Family) -> Trial:
        parent = self._parent
        trial = Trial(family, Findings(replace(parent.request, neighbours=None)), parent.stages)
        trial.is_worth_rescuing = False
        return trial


def _reached(outcome: Outcome | None, trial: Trial) -> _Reached | None:
    if not isinstance(outcome, Answer) or trial.extremal is None:
        return None
    return _Reached(outcome, trial.saddle, trial.extremal)
