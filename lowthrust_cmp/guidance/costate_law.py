"""Our law: shoot from the last costates, with thrust in reserve, and fall back step by step."""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.guidance.command import COAST, Command, Replan
from lowthrust_cmp.guidance.course import Course, from_day
from lowthrust_cmp.guidance.smallest_miss import smallest_miss
from lowthrust_cmp.hybrid.convex_method import Convex
from lowthrust_cmp.hybrid.direct import Start, run_smooth, start_on
from lowthrust_cmp.hybrid.flight import fly_costate
from lowthrust_cmp.hybrid.methods import MAX_NODES, HermiteSimpson, coordinates_for
from lowthrust_cmp.hybrid.polish import Polisher
from lowthrust_cmp.hybrid.stages import Stages
from lowthrust_cmp.models.leg import whole_leg
from lowthrust_cmp.models.model import SMOOTHING
from lowthrust_cmp.models.ocp import Array
from lowthrust_cmp.models.trajectory import Trajectory
from lowthrust_cmp.problem.mission import Mission
from lowthrust_cmp.shooting.burns import stretched

FALLBACKS = "convex", "no_reserve", "smallest_miss", "old_plan"


class CostateLaw:
    def __init__(self, course: Course) -> None:
        self._course, self._day = course, 0.0
        # The last whole flight that was planned, from `_day` on, and the latest costate.
        self._reference = course.nominal
        costates = course.nominal.costates
        self._costate = None if costates is None else costates[0]
        # The days on which the latest plan's burns start and end, from the departure.
        self._burns: Array | None = None

    def replan(self, day: float, days: float, state: Array) -> Replan:
        self._reference, self._day = from_day(self._reference, day - self._day), day
        stages = Stages(quiet=True)
        command, means = self._command(days, state, stages)
        iterations = sum(stage.iterations for stage in stages.done)
        return Replan(command, means, means not in FALLBACKS[2:], iterations)

    def _command(self, days: float, state: Array, stages: Stages) -> tuple[Command, str]:
        mission = self._course.rest(self._day, state, keeps_reserve=True)
        if mission is None:
            return COAST, "coast"
        if command := self._shot(mission, days, stages):
            return command, "shooting"
        if command := self._mapped(mission, days, stages):
            return command, "convex"
        if mission.reserve and mission.reserve.share:
            mission.reserve = replace(mission.reserve, share=0.0)
            if command := self._mapped(mission, days, stages):
                return command, "no_reserve"
        self._costate = None
        run = smallest_miss(start_on(mission, self._reference), stages)
        if run.result.converged:
            self._reference = run.trajectory
        return _tabled(
            self._reference, days
        ), "smallest_miss" if run.result.converged else "old_plan"

    def _shot(self, mission: Mission, days: float, stages: Stages) -> Command | None:
        if self._costate is None:
            return None
        # Shooting reads only the first costate of its guess.
        costates = np.tile(self._costate, (len(self._reference.time_days), 1))
        start = start_on(mission, replace(self._reference, costates=costates))
        return self._flown(start, SMOOTHING[mission.problem.objective], days, stages)

    def _mapped(self, mission: Mission, days: float, stages: Stages) -> Command | None:
        start = start_on(mission, replace(self._reference, costates=None))
        method = HermiteSimpson() if Convex._cannot_handle(start.leg) else Convex()
        run = run_smooth(method, start, stages, MAX_NODES)
        if not run.result.converged:
            return None
        self._reference = run.trajectory
        return self._flown(replace(run.onward, guess=run.mapped), 1.0, days, stages)

    def _flown(self, start: Start, smoothing: float, days: float, stages: Stages) -> Command | None:
        """An extremal that is still a little smooth arrives as well as a sharp one."""
        first, span, known = self._day + start.leg.lead_days, start.leg.days, self._burns
        burns = None if known is None or smoothing else stretched(known, first, first + span)
        polisher = Polisher(start, coordinates_for(start.leg), stages)
        polished = polisher.polish(smoothing, burns=burns)
        self._burns = None if polished.burns is None else first + span * polished.burns
        if polished.smoothing is None:
            return None
        leg = whole_leg(start.leg.mission, polished.extremal.choice)
        flight = fly_costate(leg, polished.extremal.costate, polished.smoothing, True, days)
        flown = flight.trajectory
        assert flown.costates is not None and flight.thrust_at is not None
        self._costate = flown.costates[-1]
        breaks = flown.time_days[1:][np.diff(flown.time_days) == 0]
        return Command(flight.thrust_at, tuple(breaks.tolist()), flown.states[-1])


def _tabled(plan: Trajectory, days: float) -> Command:
    """The plan's thrust, linear between its rows, and off outside them."""

    def thrust_at(day: float) -> Array:
        return np.array([np.interp(day, plan.time_days, part, 0, 0) for part in plan.thrust_n.T])

    return Command(thrust_at, tuple(plan.time_days[plan.time_days < days].tolist()))
