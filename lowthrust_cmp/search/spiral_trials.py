"""Trying a spiral at one final longitude after another, and the extremals that this gives."""

import math
from collections.abc import Iterator
from dataclasses import replace

from lowthrust_cmp.methods.spiral.descent import levelled
from lowthrust_cmp.methods.spiral.direct import (
    PATIENT,
    QUICK,
    WARM,
    SpiralGuess,
    solve_averaged,
    solve_osculating,
)
from lowthrust_cmp.methods.spiral.extremal import SpiralExtremal
from lowthrust_cmp.methods.spiral.first_shot import first_extremal
from lowthrust_cmp.methods.spiral.polish import sharpened
from lowthrust_cmp.methods.spiral.starts import FLIGHT
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.optima import SAME_COST
from lowthrust_cmp.stages import Stages


class SpiralTrials:
    """The extremals found so far, none of them exact yet."""

    def __init__(self, found: Findings, stages: Stages) -> None:
        self._found, self._stages, self._policy = found, stages, found.request.policy
        self._extremals: list[SpiralExtremal] = []
        # Each direct solution that shooting set out from, with its final longitude.
        self.starts: list[tuple[SpiralGuess, float]] = []

    @property
    def ranked(self) -> list[SpiralExtremal]:
        """The cheapest first, and those that stalled at a smoother cost last."""
        return sorted(self._extremals, key=_rank)

    @property
    def best(self) -> SpiralExtremal | None:
        """The first of the `ranked` extremals, if there is one."""
        return min(self._extremals, key=_rank, default=None)

    def forget_the_extremals(self) -> None:
        """Begin again, as for another date of departure. The `starts` are kept."""
        self._extremals = []

    def tried(self, guess: SpiralGuess, longitude: float) -> SpiralExtremal | None:
        """Shoot for the extremal near this final longitude, and return it if it is new."""
        stray = None
        for start, end in self._starts(guess, longitude):
            if not start.has_costates:
                continue
            self.starts.append((start, end))
            if not self._found.request.polish:
                break
            if not (found := first_extremal(start, end, self._stages)):
                continue
            # Newton's method may leap to another optimum, and leave the one here unseen.
            if self.best is None or abs(found.longitude - end) < math.pi / 2:
                return self.kept(found)
            stray = found
        return None if stray is None else self.kept(stray)

    def _starts(self, guess: SpiralGuess, longitude: float) -> Iterator[tuple[SpiralGuess, float]]:
        """Yield costates to shoot from, each with its final longitude, the quickest first."""
        spiral, stages, policy, best = guess.spiral, self._stages, self._policy, self.best
        turns, is_free = spiral.turns_to(longitude), spiral.fixed_longitude is None
        request = self._found.request
        if best is not None and (best.guess.is_averaged or not guess.has_costates):
            guess = best.guess
        must_phase = not (is_free or math.isclose(longitude, guess.longitude))
        if guess.is_averaged and must_phase and turns > policy.short_spiral_turns:
            guess = guess.improved_by(solve_averaged(guess, longitude, stages))
        is_averaging_enough = request.option_of_a_mesh is None
        if is_averaging_enough:
            yield guess, longitude

        # A smoother cost forgives a poorer costate.
        if (
            best is None
            and guess.is_averaged
            and spiral.objective.has_burns
            and is_averaging_enough
        ):
            for smoothing in policy.smoother_spirals:
                smoother = solve_averaged(replace(guess, smoothing=smoothing), longitude, stages)
                yield smoother, longitude
                guess = guess.improved_by(smoother)

        most_turns = policy.most_meshed_turns if is_averaging_enough else math.inf
        is_warm = guess.method == FLIGHT and guess.path.costates is not None
        tries = [WARM] * is_warm + [QUICK, PATIENT]
        if best is not None:
            most_turns = policy.most_meshed_rival_turns
            if is_free:
                most_turns = policy.most_meshed_rival_turns_to_an_orbit
            tries = [QUICK]
        if turns < most_turns:
            direct = solve_osculating(guess, longitude, request.solver, stages, tries)
            self._found.has_converged |= direct.converged
            yield direct, direct.longitude

    def kept(self, found: SpiralExtremal) -> SpiralExtremal | None:
        """Move a first extremal downhill, lower its smoothing if it may be the best, and store it.

        Return None, and store nothing, if it arrives too late, is known already, or is beaten.
        """
        leg, best = found.guess.spiral.leg, self.best
        # A long flight has no rival to be compared with, so it goes downhill once, when sharp.
        if found.is_sharp or found.guess.turns < self._policy.long_spiral_turns:
            found = levelled(found, self._stages)
        days = found.shooter.days(found.shot) + sum(leg.problem.coast_days)
        is_late = days > leg.mission.flight_days[1]
        if (is_late and leg.problem.finds_flight_time) or any(map(found.is_like, self._extremals)):
            return None
        # Neither less smoothing nor a floor makes a flight cheaper. One that is beaten is kept if
        # that costs nothing, in case the best cannot be made exact.
        if not (best is not None and best.is_sharp and found.shot.cost > best.shot.cost):
            found = sharpened(found, self._stages)
        elif not found.is_sharp:
            return None
        if not found.shot.converged:
            return None
        self._extremals.append(found)
        return found


def _rank(found: SpiralExtremal) -> tuple[bool, float]:
    return not found.is_sharp, found.shot.cost


def beats(found: SpiralExtremal, other: SpiralExtremal | None) -> bool:
    """Whether it ranks above the other by more than rounding."""
    return other is None or _rank(found) < (not other.is_sharp, other.shot.cost * (1 - SAME_COST))
