"""The search over a spiral's final longitudes. Each turn more or less has an optimum of its own."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from lowthrust_cmp.deadline import OutOfTime, time_limit
from lowthrust_cmp.methods.spiral_direct import (
    PATIENT,
    QUICK,
    THOROUGH,
    SpiralGuess,
    solve_averaged,
    solve_osculating,
)
from lowthrust_cmp.methods.spiral_phase import best_longitude, first_arrival
from lowthrust_cmp.methods.spiral_polish import (
    SpiralExtremal,
    exact,
    first_extremal,
    levelled,
    sharpened,
)
from lowthrust_cmp.methods.spiral_starts import first_guess
from lowthrust_cmp.methods.spiral_verdict import judge_spiral
from lowthrust_cmp.mission.coasts import usual_leg
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.spiral import has_moving_target
from lowthrust_cmp.results.conclusion import TooShort
from lowthrust_cmp.search.findings import TABLE_HANDICAP, Findings
from lowthrust_cmp.search.optima import SAME_COST
from lowthrust_cmp.stages import Stages


class SpiralSearch:
    """It adds what it finds to the findings."""

    def __init__(self, leg: Leg, found: Findings, stages: Stages) -> None:
        self._leg, self._found, self._stages = leg, found, stages
        self._policy, self._revolutions = found.request.policy, found.request.revolutions
        self._is_thorough = found.request.restart_method is not None
        self._extremals: list[SpiralExtremal] = []

    def run(self) -> TooShort | None:
        """Search from no guess. If the time allowed is too short, say so."""
        guess = first_guess(self._leg)
        if guess is not None and not guess.has_costates:
            fixed = None if self._revolutions is None else self._middle(guess)
            is_long = guess.turns > self._policy.long_spiral_turns
            averaged = solve_averaged(guess, fixed, self._stages, [THOROUGH if is_long else QUICK])
            is_late = averaged.days > self._leg.mission.flight_days[1] * (1 + SAME_COST)
            if (is_late or not averaged.converged) and self._too_short:
                return self._too_short
            if not averaged.converged:
                averaged = solve_averaged(guess, fixed, self._stages, [PATIENT])
            guess = _better(guess, averaged)
        if guess is not None:
            with self._keeping_the_best():
                self._walk(guess)
                self._finish()
                self._avoid_a_graze(guess)
        return None if self._found.best else self._too_short

    def run_from(self, guess: SpiralGuess) -> None:
        """Solve for the one optimum that this guess leads to."""
        with self._keeping_the_best():
            self._tried(guess, guess.longitude)
            self._finish()

    @contextmanager
    def _keeping_the_best(self) -> Iterator[None]:
        """When time runs out, a rough extremal may still be a flight that arrives."""
        try:
            yield
        except OutOfTime:
            with time_limit(math.inf):
                if self._best and (answer := judge_spiral(self._best, self._stages)):
                    self._found.add_answer(answer)
            raise

    @property
    def _best(self) -> SpiralExtremal | None:
        return min(self._extremals, key=_rank, default=None)

    @property
    def _lowest_cost(self) -> float:
        return min((each.shot.cost for each in self._extremals if each.is_sharp), default=math.inf)

    @property
    def _has_touches(self) -> bool:
        return any(each.shooter.floor.touches for each in self._extremals)

    def _middle(self, guess: SpiralGuess) -> float:
        """The final longitude that is nearest to the guess's, of those that are allowed."""
        spiral = guess.spiral
        if spiral.fixed_longitude is None:
            if self._is_rippled(guess) and guess.turns > self._policy.short_spiral_turns:
                return best_longitude(guess)
            count = self._revolutions
            return guess.longitude if count is None else spiral.longitude_after(count + 0.5)
        part = spiral.turns_to(spiral.fixed_longitude) % 1 or 1
        count = (
            max(round(guess.turns - part), 0) if self._revolutions is None else self._revolutions
        )
        return spiral.longitude_after(count + part)

    def _is_rippled(self, guess: SpiralGuess) -> bool:
        """Whether J2 decides where on its last turn it should end."""
        is_free = guess.spiral.fixed_longitude is None and self._revolutions is None
        return is_free and self._leg.problem.forces.j2 and guess.is_averaged and guess.has_costates

    def _walk(self, guess: SpiralGuess) -> None:
        """From the likeliest longitude to each side, for as long as that pays."""
        spiral, policy, middle = guess.spiral, self._policy, self._middle(guess)
        if self._is_rippled(guess) and self._leg.problem.finds_flight_time and not guess.smoothing:
            found = first_arrival(guess, self._stages)
            if found is not None and self._kept(found):
                return
        self._tried(guess, middle)
        is_free = spiral.fixed_longitude is None
        if self._revolutions is not None:
            for side in (-1, 1) * (is_free and guess.turns < policy.long_spiral_turns):
                self._tried(guess, middle + side * math.pi * policy.within_a_count)
            return
        is_short = guess.turns < policy.most_meshed_rival[True]
        step = math.tau * (policy.spiral_steps[is_short] if is_free else 1)
        for side in 1, -1:
            self._walk_to_one_side(guess, middle, side * step)

    def _walk_to_one_side(self, guess: SpiralGuess, longitude: float, step: float) -> None:
        patience = self._policy.spiral_patience[self._is_thorough] * math.tau
        last_won = longitude
        is_long = guess.turns > self._policy.long_spiral_turns and not self._is_thorough
        while guess.spiral.turns_to(longitude := longitude + step) > 0:
            if (before := self._best) is not None and is_long:
                return
            found = self._tried(guess, longitude)
            if found is not None and (before is None or _beats(found, before)):
                last_won = max(longitude, found.longitude, key=lambda each: each * step)
            elif round(abs(longitude - last_won) / patience, 6) >= 1 + (self._best is None):
                return

    def _first_extremal(self, guess: SpiralGuess, longitude: float) -> SpiralExtremal | None:
        """From each start in turn, the cheapest first."""
        stray = None
        for start, end in self._starts(guess, longitude):
            if not (start.has_costates and (found := first_extremal(start, end, self._stages))):
                continue
            # Newton's method may leap to another optimum, and leave the one here unseen.
            if self._best is None or abs(found.longitude - end) < math.pi / 2:
                return found
            stray = found
        return stray

    def _starts(self, guess: SpiralGuess, longitude: float) -> Iterator[tuple[SpiralGuess, float]]:
        spiral, stages, policy, best = guess.spiral, self._stages, self._policy, self._best
        turns, is_free = spiral.turns_to(longitude), spiral.fixed_longitude is None
        is_short = turns < policy.short_spiral_turns
        if best is not None and (best.guess.is_averaged or not guess.has_costates):
            guess = best.guess
        if guess.is_averaged and not (
            is_free or is_short or math.isclose(longitude, guess.longitude)
        ):
            guess = _better(guess, solve_averaged(guess, longitude, stages))
        yield guess, longitude
        # A smoother cost forgives a poorer costate.
        if best is None and guess.is_averaged and spiral.objective.has_burns:
            for smoothing in policy.smoother_spirals:
                smoother = solve_averaged(replace(guess, smoothing=smoothing), longitude, stages)
                yield smoother, longitude
                guess = _better(guess, smoother)
        if turns < (
            policy.most_meshed_turns if best is None else policy.most_meshed_rival[is_free]
        ):
            direct = solve_osculating(
                guess, longitude, is_free, stages, [QUICK, *[PATIENT] * (best is None)]
            )
            self._found.has_converged |= direct.converged
            yield direct, direct.longitude

    def _tried(self, guess: SpiralGuess, longitude: float) -> SpiralExtremal | None:
        """The extremal near this final longitude, if it is new and may be the best."""
        found = self._first_extremal(guess, longitude)
        return None if found is None else self._kept(found)

    def _kept(self, found: SpiralExtremal) -> SpiralExtremal | None:
        stages, guess = self._stages, found.guess
        # A long flight has no rival to be compared with, so it goes downhill once, when sharp.
        if found.is_sharp or guess.turns < self._policy.long_spiral_turns:
            found = levelled(found, stages)
        if not self._is_allowed(found):
            return None
        # Neither less smoothing nor a floor makes a flight cheaper.
        is_beaten = found.shot.cost > self._lowest_cost
        if any(found.is_like(each) for each in self._extremals):
            return None
        if is_beaten:
            # If it needs no more work, it is kept in case the best cannot be made exact.
            self._extremals += [found] * (found.is_sharp and not self._has_touches)
            return None
        if (found := sharpened(found, stages)).shot.converged:
            self._extremals.append(found)
            return found
        return None

    def _is_allowed(self, found: SpiralExtremal) -> bool:
        is_late = found.shooter.days(found.shot) > self._leg.mission.flight_days[1]
        return not (is_late and self._leg.problem.finds_flight_time)

    def _finish(self) -> None:
        """Make the cheapest exact, and then the next if that was not `optimal`."""
        ranked = sorted(self._extremals, key=_rank)
        for each in ranked[: self._policy.most_exact_spirals]:
            is_dearer = each.shot.cost > TABLE_HANDICAP * ranked[0].shot.cost
            if (is_dearer and self._found.best) or self._judged(each) == "optimal":
                return
        if self._found.best is None and self._best and self._best.smoother:
            self._judged(self._best.smoother)

    def _avoid_a_graze(self, guess: SpiralGuess) -> None:
        """A turn more or less meets the season's ends at other depths, and may be exact."""
        best, policy = self._best, self._policy
        if (
            best is None
            or self._revolutions is not None
            or guess.spiral.fixed_longitude is not None
        ):
            return
        if (
            best.shooter.grazing
            and policy.long_spiral_turns < guess.turns < policy.most_retried_turns
        ):
            for side in 1, -1:
                if not self._found.optima and (
                    found := self._tried(guess, best.longitude + side * math.tau)
                ):
                    self._judged(found)

    def _judged(self, found: SpiralExtremal) -> str:
        if (answer := judge_spiral(exact(found, self._stages), self._stages)) is None:
            return "failed"
        self._found.add_answer(answer)
        return answer.requiring(self._revolutions).verdict.status

    @cached_property
    def _too_short(self) -> TooShort | None:
        mission, problem = self._leg.mission, self._leg.problem
        if math.isinf(problem.flight_days[1]) or has_moving_target(mission):
            return None
        craft = problem.spacecraft.replace(dry_mass_kg=None)
        fastest = problem.replace(objective="time", time_of_flight_days=None, spacecraft=craft)
        found = Findings(self._found.request)
        SpiralSearch(usual_leg(Mission(fastest)), found, self._stages).run()
        days = found.best.flight.leg.choice.days if found.best else 0.0
        margin = self._policy.too_short_margins[not found.optima]
        return TooShort(days) if days > margin * problem.flight_days[1] else None


def _better(guess: SpiralGuess, solved: SpiralGuess) -> SpiralGuess:
    return solved if solved.converged else guess


def _rank(found: SpiralExtremal) -> tuple[bool, float]:
    return not found.is_sharp, found.shot.cost


def _beats(found: SpiralExtremal, other: SpiralExtremal) -> bool:
    return _rank(found) < (not other.is_sharp, other.shot.cost * (1 - SAME_COST))
