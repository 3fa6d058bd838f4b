"""Trying a spiral at one final longitude after another, and the extremals that this gives."""

import math
from collections.abc import Iterator
from dataclasses import replace

from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.first_shot import first_extremal
from lowthrust_cmp.methods.polish import finished, sharpened
from lowthrust_cmp.methods.spiral.direct import (
    PATIENT,
    QUICK,
    WARM,
    SpiralGuess,
    solve_averaged,
    solve_osculating,
)
from lowthrust_cmp.methods.spiral.first_shot import tries_from
from lowthrust_cmp.methods.spiral.shooter import FEW_STEPS, SpiralShooter
from lowthrust_cmp.methods.spiral.starts import FLIGHT, guess_from
from lowthrust_cmp.methods.steps.descent import descended, levelled
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.search.findings import Findings, Outcome
from lowthrust_cmp.search.optima import SAME_COST
from lowthrust_cmp.search.saddles import lowest_from
from lowthrust_cmp.search.trial import Trial
from lowthrust_cmp.stages import Stages

# In radians. Optima lie much further apart, and less smoothing moves one by far less than this.
_SAME_LONGITUDE = 0.2


class SpiralTrials(Trial):
    """The extremals found so far, none of them exact yet."""

    def __init__(self, mission: Mission, found: Findings, stages: Stages) -> None:
        super().__init__(found, stages)
        self._mission = mission
        self._extremals: list[Extremal[SpiralShooter]] = []
        # Each direct solution that shooting set out from, with its final longitude.
        self.starts: list[tuple[SpiralGuess, float]] = []

    @property
    def ranked(self) -> list[Extremal[SpiralShooter]]:
        """The cheapest first, and those that stalled at a smoother cost last."""
        return sorted(self._extremals, key=_rank)

    @property
    def best(self) -> Extremal[SpiralShooter] | None:
        """The first of the `ranked` extremals, if there is one."""
        return min(self._extremals, key=_rank, default=None)

    def forget_the_extremals(self) -> None:
        """Begin again, as for another date of departure. The `starts` are kept."""
        self._extremals = []

    def tried(self, guess: SpiralGuess, longitude: float) -> Extremal[SpiralShooter] | None:
        """Shoot for the extremal near this final longitude, and return it if it is new."""
        stray = None
        for start, end in self._starts(guess, longitude):
            if not start.has_costates:
                continue
            self.starts.append((start, end))
            if not self.found.request.polish:
                break
            if not (
                found := first_extremal(tries_from(start, end, self.stages), self.stages)
            ).may_go_on:
                continue
            # Newton's method may leap to another optimum, and leave the one here unseen.
            if self.best is None or abs(longitude_of(found) - end) < math.pi / 2:
                return self.kept(found)
            stray = found
        return None if stray is None else self.kept(stray)

    def _starts(self, guess: SpiralGuess, longitude: float) -> Iterator[tuple[SpiralGuess, float]]:
        """Yield costates to shoot from, each with its final longitude, the quickest first."""
        spiral, stages, policy, best = guess.spiral, self.stages, self.policy, self.best
        turns, is_free = spiral.turns_to(longitude), spiral.fixed_longitude is None
        request = self.found.request
        if best is not None and (best.shooter.guess.is_averaged or not guess.has_costates):
            guess = best.shooter.guess
        must_phase = not (is_free or math.isclose(longitude, guess.longitude))
        if guess.is_averaged and must_phase and turns > policy.short_spiral_turns:
            guess = guess.improved_by(solve_averaged(guess, longitude, stages))
        may_skip_the_mesh = request.option_of_a_mesh is None
        if may_skip_the_mesh:
            yield guess, longitude

        # A smoother cost forgives a poorer costate.
        if best is None and guess.is_averaged and spiral.objective.has_burns and may_skip_the_mesh:
            for smoothing in policy.smoother_spirals:
                smoother = solve_averaged(replace(guess, smoothing=smoothing), longitude, stages)
                yield smoother, longitude
                guess = guess.improved_by(smoother)

        # A long flight costs the same wherever it ends, and a shot is far quicker than its mesh.
        is_long = guess.is_averaged and policy.long_spiral_turns < turns < policy.most_meshed_turns
        if best is None and is_long and is_free and may_skip_the_mesh and not request.revolutions:
            yield from ((guess, longitude + side * math.pi) for side in (1, -1))

        most_turns = policy.most_meshed_turns if may_skip_the_mesh else math.inf
        is_warm = guess.method == FLIGHT and guess.path.costates is not None
        tries = [WARM] * is_warm + [QUICK, PATIENT]
        if best is not None:
            most_turns = policy.most_meshed_rival_turns
            if is_free:
                most_turns = policy.most_meshed_rival_turns_to_an_orbit
            tries = [QUICK]
        if turns < most_turns:
            direct = solve_osculating(guess, longitude, request.solver, stages, tries)
            self.found.has_converged |= direct.converged
            yield direct, direct.longitude

    def kept(self, found: Extremal[SpiralShooter]) -> Extremal[SpiralShooter] | None:
        """Move a first extremal downhill, lower its smoothing if it may be the best, and store it.

        Return None, and store nothing, if it is known already, is a least-time flight that arrives
        too late, is beaten while it is still smoothed, or fails to converge.
        """
        leg, best = found.shooter.guess.spiral.leg, self.best
        # A long flight has no rival to be compared with, so it goes downhill once, when sharp.
        if not found.is_sharp and found.shooter.guess.turns < self.policy.long_spiral_turns:
            found = descended(found, found.shooter.rough, FEW_STEPS, self.stages)
        found = levelled(found, self.stages)
        is_late = found.shooter.days(found.shot) > leg.mission.flight_days[1]
        known = (
            longitude_of(one) for each in self._extremals for one in (each, each.smoother) if one
        )
        is_known = any(abs(longitude_of(found) - each) < _SAME_LONGITUDE for each in known)
        if (is_late and leg.problem.finds_flight_time) or is_known:
            return None
        # Neither less smoothing nor a floor makes a flight cheaper. One that is beaten is kept if
        # that costs nothing, in case the best cannot be made exact.
        if not (best is not None and best.is_sharp and found.shot.cost > best.shot.cost):
            found = sharpened(found, self.stages)
        elif not found.is_sharp:
            return None
        if not found.shot.converged:
            return None
        self._extremals.append(found)
        return found

    def finish_and_record(self, found: Extremal[SpiralShooter]) -> bool:
        """Make a sharpened extremal exact, leave any saddle, and add its answer to the findings.

        Return whether that answer is `optimal`.
        """
        answer = self.judged(finished(found, self.stages))
        return (
            answer is not None
            and self.found.add_answer(lowest_from(answer, self)).verdict.status == "optimal"
        )

    def restarted(self, flight: Trajectory) -> Outcome | None:
        """Solve from a flight on a mesh over every turn, unless it has too many turns for that."""
        guess = guess_from(self._mission, flight)
        if guess.turns > self.policy.most_meshed_rival_turns:
            return None
        direct = solve_osculating(guess, guess.longitude, self.request.solver, self.stages, [QUICK])
        if not direct.converged:
            return None
        return self.polished(
            first_extremal(tries_from(direct, direct.longitude, self.stages), self.stages)
        )


def longitude_of(found: Extremal[SpiralShooter]) -> float:
    """Return the true longitude at which an extremal ends, in radians."""
    return found.shooter.longitude(found.shot)


def _rank(found: Extremal[SpiralShooter]) -> tuple[bool, float]:
    return not found.is_sharp, found.shot.cost


def beats(found: Extremal[SpiralShooter], other: Extremal[SpiralShooter] | None) -> bool:
    """Whether it ranks above the other by more than rounding."""
    return other is None or _rank(found) < (not other.is_sharp, other.shot.cost * (1 - SAME_COST))
