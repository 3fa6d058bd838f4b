"""Our law: shoot from the last costates, with thrust in reserve, and fall back step by step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.guess import guess_along
from lowthrust_cmp.guidance.command import COAST, Command, Replan, tabled
from lowthrust_cmp.guidance.reference import ReferenceTrajectory, from_day
from lowthrust_cmp.guidance.smallest_miss import smallest_miss
from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.convex import Convex
from lowthrust_cmp.methods.first_shot import first_extremal
from lowthrust_cmp.methods.leg.direct import run_smooth
from lowthrust_cmp.methods.leg.first_shot import tries_from
from lowthrust_cmp.methods.polish import finished, sharpened
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.leg import Leg, whole_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.trajectory import Trajectory, swept_angles
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.shooting.edges import stretched
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.legs import fly_costate

FALLBACKS = "convex", "no_reserve", "smallest_miss", "old_plan"
_FALLBACKS_THAT_MISS = "smallest_miss", "old_plan"
# With more periods than this to go, a small miss is cheap to correct later, so shooting need not
# be exact.
_LATE_PERIODS = 16
# A row within this share of the end of a forced coast is at that end.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class _Extremal:
    """A plan that shooting found: the costate at the start of its leg, on this day."""

    day: float
    leg: Leg
    costate: Sequence[float]
    guess: CostateGuess


class CostateLaw:
    """The default law: shooting from the last plan's costates, and then the `FALLBACKS`."""

    def __init__(self, reference: ReferenceTrajectory) -> None:
        self._reference, self._day = reference, 0.0
        # The last whole flight that was planned, and the day on which it starts.
        self._planned, self._planned_day = reference.nominal, 0.0
        # The latest extremal, carried to the start of the coming period.
        self._guess: CostateGuess | None = None
        # The plan that is being flown, unless that is `_planned`.
        self._in_force: _Extremal | None = None
        if reference.nominal.costates is not None:
            guess = guess_along(Mission(reference.problem, ()), reference.nominal)
            self._guess = CostateGuess.of(guess, guess.leg.mission.objective.smoothing)
            leg = whole_leg(guess.leg.mission, guess.leg.choice)
            self._in_force = _Extremal(
                0.0, leg, reference.nominal.costates[0].tolist(), self._guess
            )

    def replan(self, day: float, days: float, state: Array) -> Replan:
        """A command for the coming `days` from this estimate, by the first means that works."""
        self._day, stages = day, Stages(quiet=True)
        command, means = self._command(days, state, stages)
        iterations = sum(stage.iterations for stage in stages.done)
        return Replan(command, means, means not in _FALLBACKS_THAT_MISS, iterations)

    def old_plan(self, day: float, days: float) -> Command:
        """What the last plan commands for the coming `days`."""
        if self._in_force is None:
            return tabled(self._planned, day - self._planned_day, days)
        return self._follow(self._in_force, day, days)

    def _command(self, days: float, state: Array, stages: Stages) -> tuple[Command, str]:
        mission = self._reference.remaining_mission(self._day, state, keeps_reserve=True)
        if mission is None:
            return COAST, "coast"
        if self._guess is not None:
            choice = mission.usual_choice.replace(flyby_km_s=self._guess.leg.choice.flyby_km_s)
            guess = replace(self._guess, leg=powered_leg(mission, choice))
            if (command := self._by_shooting(guess, days, stages)) is not None:
                return command, "shooting"
        self._keep(from_day(self._planned, self._day - self._planned_day))
        if (command := self._by_direct_solve(mission, days, stages)) is not None:
            return command, "convex"
        if mission.reserve is not None and mission.reserve.share > 0:
            mission.reserve = replace(mission.reserve, share=0.0)
            if (command := self._by_direct_solve(mission, days, stages)) is not None:
                return command, "no_reserve"
        self._guess = self._in_force = None
        run = smallest_miss(guess_along(mission, self._planned), self._reference.tolerance, stages)
        if not run.result.converged:
            return tabled(self._planned, 0, days), "old_plan"
        self._keep(run.trajectory)
        return tabled(self._planned, 0, days), "smallest_miss"

    def _keep(self, flight: Trajectory) -> None:
        self._planned, self._planned_day = replace(flight, costates=None), self._day

    def _by_direct_solve(self, mission: Mission, days: float, stages: Stages) -> Command | None:
        """The command from a direct solve and shooting from its multipliers, if both converge."""
        guess = guess_along(mission, self._planned)
        # The convex loop sees no curvature in a freedom, so IPOPT moves those more quickly.
        method = HermiteSimpson() if mission.freedoms else Convex()
        run = run_smooth(method.solver(), guess, stages, MAX_NODES)
        if not run.result.converged:
            return None
        self._keep(run.trajectory)
        return self._by_shooting(run.as_costate_guess(), days, stages)

    def _by_shooting(self, guess: CostateGuess, days: float, stages: Stages) -> Command | None:
        """The command of the extremal that shooting finds from this guess, if it finds one.

        An extremal that is still a little smooth arrives as well as a sharp one.
        """
        mission = guess.leg.mission
        reserve = mission.reserve
        is_early = False
        if reserve is not None and reserve.share > 0:
            is_early = guess.leg.days > _LATE_PERIODS * reserve.period_days
        found = sharpened(
            first_extremal(tries_from(guess, stages, is_loose=is_early), stages), stages
        )
        if found.is_sharp and not is_early:
            found = finished(found, stages)
        if not found.shot.converged:
            return None
        start, reached = found.shooter.in_user_terms(found.shot, found.smoothing)
        self._in_force = _Extremal(
            self._day, whole_leg(mission, start.choice), start.costate, reached
        )
        return self._follow(self._in_force, self._day, days)

    def _follow(self, plan: _Extremal, day: float, days: float) -> Command:
        """The plan's command for this period. The guess is carried to the period's end."""
        gone = day - plan.day
        flight = fly_costate(plan.leg, plan.costate, plan.guess.smoothing, gone + days)
        flown = flight.trajectory
        self._guess = _carried(plan.guess, flown)
        breaks = flown.time_days[1:][np.diff(flown.time_days) == 0] - gone
        return Command(
            lambda time: flight.thrust_at(gone + time), tuple(breaks.tolist()), flown.states[-1]
        )


def _carried(guess: CostateGuess, flown: Trajectory) -> CostateGuess:
    """The guess, moved to the end of a flight along it. One after a forced coast waits there."""
    gone = (flown.time_days[-1] - guess.leg.lead_days) / guess.leg.days
    if not 0 < gone < 1:
        return guess
    assert flown.costates is not None
    powered = flown.position_km[flown.time_days >= guess.leg.lead_days * (1 - _ROUNDING)]
    return replace(
        guess,
        angle=guess.angle - swept_angles(powered)[-1],
        state=flown.states[-1],
        costate=flown.costates[-1],
        burns=None if guess.burns is None else stretched(guess.burns, gone, 1),
    )
