"""The search over a spiral's final longitudes. Each turn more or less has an optimum of its own."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

from lowthrust_cmp.deadline import OutOfTime, keep_back
from lowthrust_cmp.methods.first_shot import first_extremal
from lowthrust_cmp.methods.spiral.direct import (
    PATIENT,
    QUICK,
    THOROUGH,
    SpiralGuess,
    solve_averaged,
)
from lowthrust_cmp.methods.spiral.first_shot import steered_spiral
from lowthrust_cmp.methods.spiral.phase import best_longitude, first_arrival
from lowthrust_cmp.methods.spiral.starts import NoSpiral, first_guess, first_legs
from lowthrust_cmp.mission.coasts import usual_leg
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.results.conclusion import TooShort
from lowthrust_cmp.search.findings import TABLE_HANDICAP, Findings
from lowthrust_cmp.search.optima import SAME_COST
from lowthrust_cmp.search.spiral_trials import SpiralTrials, beats, longitude_of
from lowthrust_cmp.shooting.steering import MOST_STEERED
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.integrator import SAVING_SECONDS_PER_ROW

# The verifier logs about so many rows in a turn.
_ROWS_PER_TURN = 100
# Finding a turn's nodes, flying it again and testing it to second order take about this long.
_VERDICT_SECONDS_PER_TURN = 1.5e-3


class SpiralSearch:
    """The search of a leg as a spiral. It adds every flight that it judges to the findings.

    It solves the averaged problem, shoots from that to one final longitude after another, and makes
    the cheapest of those extremals exact.
    """

    def __init__(self, leg: Leg, found: Findings, stages: Stages) -> None:
        self._leg, self._found, self._stages = leg, found, stages
        self._policy, self._revolutions = found.request.policy, found.request.revolutions
        self._is_thorough = found.request.restart_method is not None
        self._trials = SpiralTrials(leg.mission, found, stages)

    def run(self) -> TooShort | None:
        """Search from no guess. If the time allowed is too short, say so."""
        for leg in first_legs(self._leg):
            guess = first_guess(leg)
            self._trials.forget_the_extremals()
            if guess is not None and not guess.has_costates:
                guess = self._averaged(guess)
            if guess is None:
                continue
            rows = _ROWS_PER_TURN * guess.turns
            to_verify = _VERDICT_SECONDS_PER_TURN * guess.turns
            keep_back(to_verify=to_verify, to_save=SAVING_SECONDS_PER_ROW * rows)
            with self._keeping_the_best():
                self._walk(guess)
                self._finish()
                self._avoid_a_graze(guess)
        return None if self._found.best else self._too_short

    def run_from(self, guess: SpiralGuess) -> None:
        """Solve for the one optimum that this guess leads to."""
        with self._keeping_the_best():
            self._trials.tried(guess, guess.longitude)
            self._finish()

    def steer(self) -> None:
        """If there is no answer, correct the cheapest direct solutions until one of them arrives.

        Those on a mesh over every turn come first, since they are nearer to a flight.
        """

        def rank(start: tuple[SpiralGuess, float]) -> tuple[bool, float, float]:
            guess, longitude = start
            cost = guess.days if self._leg.problem.finds_flight_time else -guess.final_mass
            return guess.is_averaged, cost, abs(longitude - guess.longitude)

        for start in sorted(self._trials.starts, key=rank)[:MOST_STEERED]:
            if self._found.best is None and (answer := steered_spiral(*start, self._stages)):
                self._found.add_answer(answer)

    def _averaged(self, guess: SpiralGuess) -> SpiralGuess | None:
        """Return the averaged optimum, or else the guess, or None if the time is too short."""
        fixed = None if self._revolutions is None else self._likeliest_longitude(guess)
        is_long = guess.turns > self._policy.long_spiral_turns
        averaged = solve_averaged(guess, fixed, self._stages, [THOROUGH if is_long else QUICK])
        longest = self._leg.mission.flight_days[1] - sum(self._leg.problem.coast_days)
        is_late = averaged.days > longest * (1 + SAME_COST)
        if (is_late or not averaged.converged) and self._too_short:
            return None
        if not averaged.converged:
            averaged = solve_averaged(guess, fixed, self._stages, [PATIENT])
        return guess.improved_by(averaged)

    @contextmanager
    def _keeping_the_best(self) -> Iterator[None]:
        """When time runs out, a rough extremal may still be a flight that arrives."""
        try:
            yield
        except OutOfTime:
            with suppress(OutOfTime):
                if (best := self._trials.best) and (answer := self._trials.judged(best)):
                    self._found.add_answer(answer)
            raise

    def _may_end_anywhere(self, guess: SpiralGuess) -> bool:
        return guess.spiral.fixed_longitude is None and self._revolutions is None

    def _has_short_period_terms(self, guess: SpiralGuess) -> bool:
        """Tell whether J2's short-period terms decide where on its last turn it should end."""
        is_solved = guess.is_averaged and guess.has_costates
        return self._leg.problem.forces.j2 and is_solved and self._may_end_anywhere(guess)

    def _likeliest_longitude(self, guess: SpiralGuess) -> float:
        """The likeliest final longitude, of those that are allowed."""
        spiral, count = guess.spiral, self._revolutions
        if self._has_short_period_terms(guess) and guess.turns > self._policy.short_spiral_turns:
            return best_longitude(guess)
        if spiral.fixed_longitude is None:
            return guess.longitude if count is None else spiral.longitude_after(count + 0.5)
        part = spiral.turns_to(spiral.fixed_longitude) % 1 or 1
        if count is None:
            count = max(round(guess.turns - part), 0)
        return spiral.longitude_after(count + part)

    def _walk(self, guess: SpiralGuess) -> None:
        """Try the likeliest final longitude, and then others to each side while that pays."""
        request, is_fastest = self._found.request, self._leg.problem.finds_flight_time
        may_shoot = is_fastest and not guess.smoothing and request.option_of_a_mesh is None
        if may_shoot and self._has_short_period_terms(guess):
            for each in first_arrival(guess, self._stages):
                if each[1].may_go_on and self._trials.kept(first_extremal([each], self._stages)):
                    return
        policy, middle = self._policy, self._likeliest_longitude(guess)
        is_free = guess.spiral.fixed_longitude is None
        self._trials.tried(guess, middle)
        turns = policy.spiral_step_turns if is_free else 1
        if is_free and guess.turns < policy.most_meshed_rival_turns_to_an_orbit:
            turns = policy.short_spiral_step_turns
        for side in (1, -1) if request.polish else ():
            if self._revolutions is None:
                self._walk_to_one_side(guess, middle, side * math.tau * turns)
            elif is_free and guess.turns < policy.long_spiral_turns:
                self._trials.tried(guess, middle + side * math.pi * policy.within_a_count)

    def _walk_to_one_side(self, guess: SpiralGuess, longitude: float, step: float) -> None:
        """Step the final longitude by this angle, until a turn or a few have brought no gain.

        A long flight stops as soon as it has an extremal, since its neighbours cost about the same.
        """
        policy, trials, last_won = self._policy, self._trials, longitude
        # A guess that is a flight in itself, as an escape's is, bears little stretching.
        most_turns = policy.long_spiral_turns if guess.is_averaged else policy.short_spiral_turns
        is_long = guess.turns > most_turns and not self._is_thorough
        while guess.spiral.turns_to(longitude := longitude + step) > 0:
            if (before := trials.best) is not None and is_long:
                return
            found = trials.tried(guess, longitude)
            if found is not None and beats(found, before):
                last_won = max(longitude, longitude_of(found), key=lambda each: each * step)
                # Where optima lie a whole turn apart, a longitude between finds nothing new.
                is_a_turn_on = (
                    before and abs(longitude_of(found) - longitude_of(before)) > 1.5 * math.pi
                )
                if is_a_turn_on and guess.turns > policy.short_spiral_turns:
                    longitude, step = last_won, math.copysign(math.tau, step)
                continue
            patience = (
                policy.thorough_patience_turns if self._is_thorough else policy.patience_turns
            )
            patience *= 1 if trials.best else 2
            if round(abs(longitude - last_won) / math.tau, 6) >= patience:
                return

    def _finish(self) -> None:
        """Make the cheapest exact, and then the next if that was not `optimal`."""
        if not self._found.request.polish:
            self.steer()
        ranked = self._trials.ranked
        for each in ranked[: self._policy.most_exact_spirals]:
            is_dearer = each.shot.cost > TABLE_HANDICAP * ranked[0].shot.cost
            # A floor that kept one from being exact would do the same to the next.
            is_vain = is_dearer or (each is not ranked[0] and each.shooter.rests_on_its_floor)
            if (is_vain and self._found.best) or self._trials.finish_and_record(each):
                return
        if self._found.best is None and ranked and ranked[0].smoother:
            self._trials.finish_and_record(ranked[0].smoother)

    def _avoid_a_graze(self, guess: SpiralGuess) -> None:
        """If the best flight grazes the shadow, try one turn more and one less, which may not."""
        best, policy = self._trials.best, self._policy
        had_no_rival = policy.long_spiral_turns < guess.turns < policy.most_retried_turns
        if not best or self._found.optima or not (best.shooter.grazing or best.shooter.grazes):
            return
        if not (had_no_rival and self._may_end_anywhere(guess)):
            return
        for side in 1, -1:
            found = self._trials.tried(guess, longitude_of(best) + side * math.tau)
            if found is not None and self._trials.finish_and_record(found):
                return

    @cached_property
    def _too_short(self) -> TooShort | None:
        """The fastest flight's time, if one is found and it takes longer than is allowed."""
        mission, problem = self._leg.mission, self._leg.problem
        if math.isinf(problem.flight_days[1]) or mission.has_moving_target:
            return None
        craft = problem.spacecraft.replace(dry_mass_kg=None)
        fastest = problem.replace(
            objective="time",
            time_of_flight_days=None,
            spacecraft=craft,
            departure=problem.departure.replace(epoch=problem.epochs(0, 0)[0], launcher=None),
            arrival=problem.arrival.replace(epoch=None),
        )
        leg = usual_leg(Mission(fastest, bodies=mission.ephemerides.bodies))
        try:
            SpiralSearch(leg, found := Findings(self._found.request), self._stages).run()
        except NoSpiral:  # a fault of this problem of ours, and not of the user's
            return None
        days = found.best.flight.leg.choice.days if found.best else 0.0
        margin = self._policy.too_short_margin if found.optima else self._policy.rough_time_margin
        return TooShort(days) if days > margin * problem.flight_days[1] else None
