"""From approximate costates to the exact extremal, in four steps.

1. Shoot for the cost that the costates are for, which may be a smoothed one.
2. Lower the smoothing to the problem's own, by continuation. If the costates are for a weaker
   engine, raise the thrust too.
3. Move the free dates, which were held so far, downhill.
4. Shoot to the last digits, with the ends built again where the dates have gone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import EXHAUST_SPEED, THRUST
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.judge import Judged, judge
from lowthrust_cmp.methods.leg_shooter import LegShooter
from lowthrust_cmp.methods.method import coordinates_for
from lowthrust_cmp.methods.polishing import continued, corrected, from_the_smooth_engine
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.moving_ends import FINE_FIT, USUAL_FIT
from lowthrust_cmp.results.parts import InitialCostate
from lowthrust_cmp.shooting.burn_descent import FINE, BurnDescent
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.continuation import Progress
from lowthrust_cmp.shooting.descent import descend, downhill_freedoms
from lowthrust_cmp.shooting.propagation import COARSE
from lowthrust_cmp.shooting.shooter import BRIEF, CORRECTOR, EXACT, ROUGH, Effort, Shot
from lowthrust_cmp.shooting.strengthening import strengthened
from lowthrust_cmp.shooting.switch_times import solve_with_switch_times
from lowthrust_cmp.stages import Stage, Stages

# A smoother cost forgives a poorer costate, so these are tried in turn if the first shot fails.
_SMOOTHER_STARTS = (0.01, 0.1, 1.0)
# For an answer that need not be exact, as an early plan of the guidance need not.
_LOOSE = replace(ROUGH, residual=1e-4, integration=1e-7)
# The extremal of a smoother cost is only the start of the next.
_ON_THE_WAY = replace(BRIEF, integration=COARSE, flies_last_step=False)
# An easier engine's extremal is only a guess.
_EASED = replace(BRIEF, integration=COARSE, residual=1e-2)
# The ends are exact to first order where they were built, so this move from there costs 1e-10.
_SETTLED_MOVE = 1e-5
# Ends are built again at most so often, and after the first few with a finer fit.
_MAX_REBUILDS, _USUAL_REBUILDS = 10, 2
# Dates that have not settled after so many steps are in a valley that the burns must follow.
_FEW_STEPS = 12


@dataclass(frozen=True)
class Polished:
    """The last extremal reached. It answers the problem only if `converged`."""

    start: InitialCostate
    converged: bool
    # It in the terms of its shooter.
    extremal: Extremal
    # Whether its cost passed the limit, from where it would only have grown.
    is_beaten: bool = False
    # If it arrives, at whatever smoothing: the same, as a guess for a leg nearby.
    reached: CostateGuess | None = None
    # The guess that would lead here again by the same way, with no steps wasted.
    restart: CostateGuess | None = None
    # The extremal of the guess's own cost, if that is a smoother one.
    smooth_extremal: InitialCostate | None = None
    # How far the guess was from the first extremal, and the steps to and from that.
    error: float | None = None
    first_steps: int = 0
    later_steps: int = 0

    def judged(self, stages: Stages) -> Judged:
        """Fly it again and test it. A leg can always be flown from its first costate."""
        judged = judge(self.extremal, stages)
        assert judged is not None
        return judged


class Polisher:
    """The polishing of a guess. One `borrowed` from an estimate or neighbour gets less effort.

    `stronger` is the mission to end with, if the guess is for the same with less thrust.
    """

    def __init__(
        self,
        guess: CostateGuess,
        stages: Stages,
        coordinates: str | None = None,
        borrowed: bool = False,
        stronger: Mission | None = None,
    ) -> None:
        self._mission = stronger or guess.leg.mission
        self._guess, self._stages, self._borrowed = guess, stages, borrowed
        self._transfer = guess.transfer_in(coordinates_for(guess.leg, coordinates))
        self._objective, self._n = self._transfer.objective, self._transfer.system.state_count

    def polish(
        self,
        cost_limit: float = math.inf,
        exact: bool = True,
        dead_ends: Sequence[CostateGuess] = (),
    ) -> Polished:
        """Take the four steps as far as they go. Stop at a cost above the limit, or a dead end.

        `dead_ends` are smooth extremals from which the continuation is known to stall. Without
        `exact`, the last step is left out, and the answer may miss a little.
        """
        first_stage, own_smoothing = len(self._stages.done), self._objective.smoothing
        shot, smoothing = self._first_extremal(exact)
        if not shot.converged:
            return self._unfinished(shot, smoothing)
        guessed = self._guess.scaled_costate(self._transfer)
        first = self._shooter.powered_start(shot)[self._n : self._n + 7]
        error = math.dist(guessed, first) / (math.hypot(*first) or 1)

        # A cost with the dates held says little of the cost with them free.
        limit = math.inf if self._shooter.held.any() else self._transfer.scaled_cost(cost_limit)
        smooth_extremal, restart, is_beaten = None, None, False
        if smoothing > own_smoothing:
            extremal, smooth = self._shooter.in_user_terms(shot, smoothing)
            if any(smooth.is_like(other) for other in dead_ends):
                return self._unfinished(shot, smoothing)
            if smoothing == self._guess.smoothing:
                smooth_extremal, restart = extremal, smooth
            progress = self._continued(shot, smoothing, limit)
            shot, smoothing, is_beaten = progress.shot, progress.smoothing, progress.is_beaten

        # From here on each phase is shot as a whole, as the verifier will fly it.
        shot = replace(shot, unknowns=shot.unknowns[: self._shooter.size])
        is_weaker = self._mission is not self._guess.leg.mission
        is_beaten = (is_beaten or shot.cost > limit) and not is_weaker
        is_sharp = smoothing == own_smoothing and not is_beaten
        if is_sharp and is_weaker:
            shot, is_beaten = self._strengthened(shot, limit)
            is_sharp = not is_beaten
        if is_sharp and shot.converged:
            shot = self._with_dates_free(shot, ROUGH)
            shot = self._exact(shot) if exact else shot
        start, reached = self._shooter.in_user_terms(shot, smoothing)
        if not shot.converged:
            return self._unfinished(shot, smoothing)

        if restart is not None:
            restart = replace(restart, sharpened=reached if is_sharp else None)
        stages = self._stages.done[first_stage:]
        first_steps = sum(stage.iterations for stage in stages if stage.name == "shoot")
        return Polished(
            start,
            converged=is_sharp,
            extremal=Extremal(self._shooter, shot, smoothing),
            is_beaten=is_beaten,
            reached=reached,
            restart=restart or reached,
            smooth_extremal=smooth_extremal,
            error=error,
            first_steps=first_steps,
            later_steps=sum(stage.iterations for stage in stages) - first_steps,
        )

    def _unfinished(self, shot: Shot, smoothing: float) -> Polished:
        start = self._shooter.in_user_terms(shot, smoothing)[0]
        return Polished(start, False, Extremal(self._shooter, shot, smoothing))

    def _first_extremal(self, exact: bool) -> tuple[Shot, float]:
        """Shoot from the guess, and return the shot and the smoothing of its cost.

        If that fails, try from the direct solver's smooth engine, and then for smoother costs.
        """
        own, most = self._guess.smoothing, self._objective.most_smoothing
        smoother = [] if self._borrowed else [e for e in _SMOOTHER_STARTS if own < e <= most]
        unknowns = None
        for smoothing in [own, *smoother]:
            with self._stages.run("shoot") as stage:
                if unknowns is None:
                    self._shooter = LegShooter(self._transfer, self._guess.angle)
                    unknowns = self._eased(self._shooter.start_from(self._guess), stage)
                self._shooter.parameters[:] = self._transfer.numbers(smoothing)
                if smoothing == 0 and self._guess.burns is not None:
                    shot = self._from_burns(
                        unknowns, Burns.of_one_phase(self._guess.burns), exact, stage
                    )
                elif self._borrowed and smoothing > self._objective.smoothing:
                    shot = self._shooter.solve(unknowns, _ON_THE_WAY)
                else:
                    shot = self._shooter.solve(unknowns, BRIEF if self._borrowed else ROUGH)
                stage.iterations += shot.iterations
                stage.note = shot.progress
                if smoothing != own:
                    stage.note += f", at smoothing {smoothing:g}"
            if shot.converged or self._borrowed:
                break
            if smoothing == own > 0 and (
                real := from_the_smooth_engine(self._shooter, unknowns, ROUGH, self._stages)
            ):
                return real, smoothing
        return shot, smoothing

    def _eased(self, unknowns: Array, stage: Stage) -> Array:
        """The unknowns of the same acceleration as the least energy with the guess's easier engine.

        Below full throttle, that is T c ‖λv‖ / 2m², so the costates scale with 1 / T c.
        """
        if (easing := self._guess.easing) is None:
            return unknowns
        shooter, n = self._shooter, self._n
        scales = np.ones_like(unknowns)
        scales[:n] = scales[shooter.size :].reshape(-1, 2 * n)[:, n:] = math.prod(easing)
        shooter.parameters[:] = self._transfer.numbers(1.0)
        shooter.parameters[[THRUST, EXHAUST_SPEED]] *= easing
        shot = shooter.solve(unknowns / scales, _EASED)
        stage.iterations += shot.iterations
        return shot.unknowns * scales

    def _from_burns(self, unknowns: Array, burns: Burns, exact: bool, stage: Stage) -> Shot:
        """Shoot with the switch times as unknowns, and then without unless that was enough."""
        shot, stage.iterations = solve_with_switch_times(
            self._shooter, unknowns, burns, self._borrowed, ROUGH if exact else _LOOSE
        )
        if shot is not None and not exact:
            return shot
        free = self._shooter.solve(unknowns if shot is None else shot.unknowns, CORRECTOR)
        if free.converged or (self._borrowed and shot is None) or not exact:
            return free
        return shot or self._lowest(unknowns, burns, ROUGH, stage) or free

    def _continued(self, shot: Shot, smoothing: float, limit: float) -> Progress:
        """Lower the smoothing by continuation, with a neighbour's burns as a hint if it has any."""
        shooter, hint, known = self._shooter, None, self._guess.sharpened
        if known and known.burns is not None and not shooter.held.any():
            path = known.as_path(self._transfer, shot.unknowns[self._n])
            hint = shooter.unknowns_along(path)[: shooter.size], Burns.of_one_phase(known.burns)
        return continued(Extremal(shooter, shot, smoothing), self._stages, limit, hint)

    def _strengthened(self, shot: Shot, limit: float) -> tuple[Shot, bool]:
        """Raise the thrust to the stronger mission's, whose shooter it has from here on."""
        with self._stages.run("strengthen") as stage:
            goal = self._mission.thrust_factor / self._guess.leg.mission.thrust_factor
            numbers = partial(self._transfer.numbers, 0.0)
            reached = strengthened(self._shooter, shot, numbers, goal, limit)
            stage.iterations = reached.iterations
            stage.note = f"reached {reached.factor:.4g} of {goal:.4g} times the thrust"
            if reached.factor == goal:
                self._rebuild_at(reached.shot, USUAL_FIT)
        return replace(
            reached.shot, converged=reached.factor == goal or reached.is_beaten
        ), reached.is_beaten

    def _with_dates_free(self, shot: Shot, effort: Effort) -> Shot:
        """Move the dates that were held downhill to a minimum of the cost."""
        if not self._shooter.held.any():
            return shot
        with self._stages.run("descent") as stage:
            flat = self._shooter.flat_slope(shot, effort.residual)
            if self._objective.has_burns:
                shot = self._descended_with_burns(shot, effort, flat, stage)
            else:
                shot, stage.iterations = descend(self._shooter, self._corrected, shot, effort, flat)
            choice = self._shooter.choice(shot)
            stage.note = f"leaves on day {choice.delay_days:.6g}, flies {choice.days:.7g} days"
        return shot

    def _descended_with_burns(self, shot: Shot, effort: Effort, flat: float, stage: Stage) -> Shot:
        """Move the dates alone for a few steps, and then together with the burns if need be."""
        shooter = self._shooter
        shot, stage.iterations = descend(shooter, self._corrected, shot, effort, flat, _FEW_STEPS)
        if not (shot.converged and downhill_freedoms(shooter, shot, flat).any()):
            return shot
        return self._lowest(shot.unknowns, shot.burns, effort, stage, flat) or shot

    def _lowest(
        self, unknowns: Array, burns: Burns, effort: Effort, stage: Stage, flat: float | None = None
    ) -> Shot | None:
        descent = BurnDescent(self._shooter, EXACT if effort is EXACT else FINE, flat)
        lowest = descent.solve(unknowns, burns)
        stage.iterations += descent.models
        return lowest

    def _exact(self, shot: Shot) -> Shot:
        """Shoot to the last digits, and build the ends again wherever the dates have moved."""
        for rebuilds in range(_MAX_REBUILDS):
            if not self._is_settled(shot):
                self._rebuild_at(shot, USUAL_FIT if rebuilds < _USUAL_REBUILDS else FINE_FIT)
            with self._stages.run("shoot-exact") as stage:
                before, shot = shot, self._corrected(shot, shot.unknowns, shot.burns, EXACT)
                stage.iterations = shot.iterations
                if not shot.converged and self._objective.has_burns:
                    shot = self._lowest(before.unknowns, before.burns, EXACT, stage) or shot
                stage.note = shot.progress
            shot = self._with_dates_free(shot, EXACT)
            if not shot.converged or self._is_settled(shot):
                break
        # What is left may be rounding, and then only the verifier's flight can tell.
        return replace(shot, converged=shot.residuals[-1] < ROUGH.residual)

    def _corrected(self, before: Shot, unknowns: Array, burns: Burns, effort: Effort) -> Shot:
        return corrected(self._shooter, before, unknowns, burns, effort)

    def _rebuild_at(self, shot: Shot, fit_error: float) -> None:
        self._shooter = self._shooter.rebuilt_at(shot, fit_error, self._mission)
        self._transfer = self._shooter.model

    def _is_settled(self, shot: Shot) -> bool:
        return self._shooter.distance_moved(shot) < _SETTLED_MOVE
