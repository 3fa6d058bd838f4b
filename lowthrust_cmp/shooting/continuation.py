"""Following an extremal as its smoothing falls to zero, with steps that adapt.

Now and then it tries to go straight to the bang-bang extremal, by the switching-time Newton step.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import OutOfTime
from lowthrust_cmp.shooting.arclength import Arclength
from lowthrust_cmp.shooting.burn_descent import FINE, BurnDescent
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.shooter import CORRECTOR, EXACT, Effort, Shooter, Shot
from lowthrust_cmp.shooting.switch_times import Dearer, solve_with_switch_times

# Far more than a way that ends takes, so only a crawl is cut off.
_MAX_STEPS = 150
# The first step from the energy cost. From any other smoothing, it is tried all the way.
_FIRST_STEP = 0.3
# A step below this share of the smoothing has stalled.
_STALLED = 1e-3
# A step of over the first share of the smoothing is cut to the second, since the last stretch is
# the hardest. Only below the third smoothing does it go to zero.
_NEARLY_ALL, _MOST_OF_IT, _NEARLY_SHARP = 0.9, 0.7, 0.003
# A step grows by the first factor if it took few Newton steps, and else by the second.
_FAST_GROWTH, _SLOW_GROWTH, _FEW_ITERATIONS = 1.5, 1.3, 4
# A failed step is cut by this. One that failed to reach zero is cut only to most of the way, since
# that says little about the way there, which is smoother.
_CUT = 0.4
# Bang-bang is tried again when the smoothing has fallen by the first factor. Below the second
# smoothing, the throttle shows the burns well enough for a try that is not cautious.
_BETWEEN_TRIES, _BURNS_ARE_CLEAR = 2.5, 0.12
# A rival extremal needs burns that differ from the smooth throttle's by more than the first share
# of their length, and that slide freely, as when the switching function peaks below the second.
_SAME_BURNS, _FIRM_BURNS = 0.7, 0.06
# That share falls as this power of the smoothing: a sharper throttle shows its burns better.
_SHARPENING = 0.25
# Burns that slide freely are told apart by the throttle only below this smoothing.
_SOFT_BURNS_ARE_CLEAR = 0.01
# A fold is passed when the smoothing is this share of what it was there.
_PAST_A_FOLD = 0.9
# Below this smoothing the switching function is as flat, and the burns are found by descent.
_FLAT = 1e-4
# Confirms an extremal whose costate is precise already.
_CONFIRMING = replace(EXACT, iterations=6)


@dataclass(frozen=True, eq=False)
class Progress:
    """The last extremal reached, and its smoothing."""

    shot: Shot
    smoothing: float
    iterations: int
    # Those that the way went round.
    folds: int = 0
    # Whether it stopped since the bang-bang extremal ahead costs more than the limit.
    is_beaten: bool = False


@dataclass(frozen=True)
class Pace:
    """How boldly a continuation goes."""

    # A try at bang-bang from above this smoothing gives up early.
    cautious_above: float = _BURNS_ARE_CLEAR
    # Such a try may land on any of several minima if the burns slide freely. With this, the way is
    # then followed further, and the better of the two extremals is kept.
    checks_landings: bool = False
    corrector: Effort = CORRECTOR


class Continuation:
    """Lowers the smoothing of one problem's extremal.

    `smooth` gives the shooter the cost that has some smoothing. The first switching function must
    be zero where the throttle starts to rise, and twice the smoothing where it is full. `on_branch`
    says whether one extremal may follow another, since Newton's method can land on any.
    """

    def __init__(
        self,
        shooter: Shooter,
        smooth: Callable[[float], None],
        on_branch: Callable[[Shot, Shot], bool],
        pace: Pace,
    ) -> None:
        self._pace = pace
        self._shooter, self._smooth, self._on_branch = shooter, smooth, on_branch
        self._iterations = self._folds = 0

    def follow(
        self,
        shot: Shot,
        smoothing: float,
        cost_limit: float,
        hint: tuple[Array, Burns] | None = None,
    ) -> Progress:
        """Lower the smoothing of an extremal towards zero, unless its cost passes the limit.

        `hint` is the unknowns and the burns of a bang-bang extremal of a problem nearby. It may
        lead to another minimum than this extremal does. Unless its burns are firm, or those that
        the smooth throttle points to, both ways are gone and the better is kept.
        """
        hinted = None
        if hint is not None and shot.cost <= cost_limit:
            hinted = self._bang_bang(shot, *hint, cautious=True)
        if hinted is not None and _highest_switching(hinted) > _FIRM_BURNS:
            return Progress(hinted, 0.0, self._iterations)
        # When time runs out, the last extremal is still a flight that arrives.
        self._reached, self._known = (shot, smoothing), hinted
        is_beaten = False
        try:
            with suppress(OutOfTime):
                self._step_down(shot, smoothing, cost_limit)
        except Dearer as dearer:
            is_beaten, self._iterations = True, self._iterations + dearer.flights
        progress = Progress(*self._reached, self._iterations, self._folds, is_beaten)
        known = self._known
        if known is not None and (progress.smoothing > 0 or known.cost < progress.shot.cost):
            self._smooth(0.0)
            return Progress(known, 0.0, self._iterations)
        return progress

    def _step_down(self, shot: Shot, smoothing: float, cost_limit: float) -> None:
        """Stop too if the way cannot beat a bang-bang extremal that is known, or leads to it."""
        step = _FIRST_STEP if smoothing == 1 else smoothing
        slope = bend = np.zeros_like(shot.unknowns)
        last_step = 0.0
        # A cautious try seldom lands where the burns slide, as those of the known extremal do.
        next_try = smoothing if self._known is None else _BURNS_ARE_CLEAR
        for _ in range(_MAX_STEPS):
            if smoothing == 0 or shot.cost > cost_limit:
                break
            known = self._known
            if known is not None and (shot.cost > known.cost or _points_to(known, shot, smoothing)):
                break
            stalled = step < _STALLED * smoothing
            if stalled and (beyond := self._round_the_fold(shot, smoothing)) is not None:
                self._reached = shot, smoothing = beyond
                step, last_step = _FIRST_STEP * smoothing, 0.0
                slope = bend = np.zeros_like(shot.unknowns)
                continue
            if stalled or smoothing <= next_try:
                next_try = smoothing / _BETWEEN_TRIES
                cautious = smoothing > self._pace.cautious_above and not stalled
                ahead = Burns.ahead_of(shot.traces, smoothing)
                if landed := self._bang_bang(shot, shot.unknowns, ahead, cautious, cost_limit):
                    if stalled or not self._may_have_rivals(landed, shot, smoothing):
                        self._reached = landed, 0.0
                        return
                    self._known = landed if known is None or landed.cost < known.cost else known
                    next_try = _SOFT_BURNS_ARE_CLEAR
            if stalled or smoothing < _FLAT:
                descent = BurnDescent(self._shooter, FINE)
                self._prepare(shot, 0.0)
                lowest = descent.solve(shot.unknowns, Burns.ahead_of(shot.traces, smoothing))
                self._iterations += descent.models
                if lowest is not None:
                    self._reached = lowest, 0.0
                break
            if step > _NEARLY_ALL * smoothing:
                step = smoothing if smoothing < _NEARLY_SHARP else _MOST_OF_IT * smoothing
            # A parabola through the last three extremals.
            predicted = shot.unknowns + step * (slope + bend * (step + last_step))
            trial = self._corrected(shot, predicted, smoothing - step)
            if trial is None:
                step *= _MOST_OF_IT if step == smoothing else _CUT
                continue
            secant = (trial.unknowns - shot.unknowns) / step
            if last_step > 0:
                bend = (secant - slope) / (step + last_step)
            slope, last_step = secant, step
            self._reached = shot, smoothing = trial, smoothing - step
            step *= _FAST_GROWTH if trial.iterations <= _FEW_ITERATIONS else _SLOW_GROWTH

    def _may_have_rivals(self, landed: Shot, smooth: Shot, smoothing: float) -> bool:
        """Whether the way from this smooth extremal may end at another minimum than a try did."""
        return (
            self._pace.checks_landings
            and smoothing > _SOFT_BURNS_ARE_CLEAR
            and _highest_switching(landed) <= _FIRM_BURNS
            and not _points_to(landed, smooth, smoothing)
        )

    def _round_the_fold(self, shot: Shot, smoothing: float) -> tuple[Shot, float] | None:
        """An extremal of less smoothing on the same curve, where that is one of minima again."""
        if smoothing < _NEARLY_SHARP:
            return None
        curve = Arclength(self._shooter, self._smooth, shot.unknowns)
        beyond = curve.down_to(smoothing, _PAST_A_FOLD * smoothing, most=1.0)
        self._iterations += curve.flights
        if beyond is None or (trial := self._corrected(shot, *beyond)) is None:
            return None
        self._folds += 1
        return trial, beyond[1]

    def _bang_bang(
        self, shot: Shot, unknowns: Array, burns: Burns, cautious: bool, cost_limit: float = np.inf
    ) -> Shot | None:
        """The extremal with no smoothing and burns near these. Raises `Dearer`."""
        self._prepare(shot, 0.0)
        landed, flights = solve_with_switch_times(
            self._shooter, unknowns, burns, cautious, cost_limit=cost_limit
        )
        self._iterations += flights
        if landed is None:
            return None
        confirmed = self._corrected(shot, landed.unknowns, 0.0)
        if confirmed is not None or cautious:
            return confirmed
        assert landed.planned is not None
        # Where the switching function barely leaves zero, only a precise costate flies its burns.
        landed, flights = solve_with_switch_times(
            self._shooter, landed.unknowns, landed.planned, False, EXACT
        )
        self._iterations += flights
        return None if landed is None else self._corrected(shot, landed.unknowns, 0.0, _CONFIRMING)

    def _corrected(
        self, before: Shot, unknowns: Array, smoothing: float, effort: Effort | None = None
    ) -> Shot | None:
        self._prepare(before, smoothing)
        trial = self._shooter.corrected(unknowns, effort or self._pace.corrector)
        self._iterations += trial.iterations
        return trial if trial.converged and self._on_branch(before, trial) else None

    def _prepare(self, near: Shot, smoothing: float) -> None:
        self._shooter.start_near(near)
        self._smooth(smoothing)


def _points_to(sharp: Shot, smooth: Shot, smoothing: float) -> bool:
    """Tell whether a smooth extremal's throttle shows the burns of a bang-bang one."""
    own, share = Burns.ahead_of(smooth.traces, smoothing), _SAME_BURNS * smoothing**_SHARPENING
    return own.disagreement(Burns.flown(sharp.traces)) < share * own.burning


def _highest_switching(shot: Shot) -> float:
    return max(each[:, 1].max() for each in shot.traces)
