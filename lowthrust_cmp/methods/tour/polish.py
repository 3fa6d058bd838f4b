"""From a tour's multipliers to its extremal: multiple shooting with a leg to each phase.

The smoothing falls step by step, with the freedoms on springs. Then the springs are let go.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import MASS, PROPELLANT_WEIGHT, SPAN, TIME
from lowthrust_cmp.mapping.to_costates import link_multipliers, mapped_path
from lowthrust_cmp.methods.tour.direct import TourRun
from lowthrust_cmp.mission.tour.links import FIRST_TILT, Reach
from lowthrust_cmp.mission.tour.transfer import Posed
from lowthrust_cmp.shooting.anchored import AnchoredShooter
from lowthrust_cmp.shooting.burn_descent import FINE
from lowthrust_cmp.shooting.phased_burns import sharp_from_smooth
from lowthrust_cmp.shooting.shooter import EXACT, ROUGH, Effort, Shot
from lowthrust_cmp.shooting.steering import steered
from lowthrust_cmp.stages import Stage, Stages

# A fit this fine leaves the verifier's limits to the shooting.
_REACH = Reach(periods=0.08, tolerance=1e-12)
# The springs' stiffness, in the solver's units. It is near the least curvature that a date has.
_STIFFNESS = 1e-3
# It is multiplied by the first factor after a good step, and by the second after a poor one.
_EASING, _STIFFENING = 0.1, 5.0
# They are let go once they pull with less than this, which is far within the verifier's limit.
_SLACK = 2e-10
# Stiffer springs than this hold the freedoms still, so they cannot help a step that fails.
_MOST_STIFFNESS = 10.0
# What is left of a way is multiplied by a ratio: at first, and at the least.
_FIRST_RATIO, _LEAST_RATIO = 0.6, 0.2
# It has stalled when a step is less than this share.
_STALLED = 0.01
# Above this smoothing, the throttle may set the size of the switching function.
_SMOOTH = 0.5
# The ratio is raised to the first power after a good step, and to the second after a poor one.
_BOLDER, _WARIER = 1.6, 0.4
# With less than this share of its way left, a bold step goes to the end.
_NEARLY_THERE = 0.02
# The smoothing and the tilt first fall together, to this share, which keeps the throttle's shape.
_TOGETHER = 0.01
# Then the tilt falls to each of these. It is a jump in the costate, and the last is lost in the
# verifier's limit on those.
_TILTS = 1e-5, 3e-7, 5e-9
# Far more than a way that ends takes, so only a crawl is cut off.
_MOST_STEPS = 60
# After a step has failed, bang-bang is tried at once, and again when the smoothing has fallen so.
_BETWEEN_TRIES = 2.5
_CORRECTOR = replace(ROUGH, iterations=12, least_damping=0.05)
_FINAL = replace(EXACT, iterations=12, least_damping=0.05)


@dataclass(frozen=True, eq=False)
class TourShot:
    """A shot for some smoothing and tilt, with the problem that it is of."""

    posed: Posed
    shooter: AnchoredShooter
    shot: Shot
    smoothing: float
    tilt: float = FIRST_TILT
    # Whether the cost is the final mass itself, so that the shooter has λm − 1 with all its digits.
    is_mayer: bool = False
    # Whether it is no extremal, and its costates start afresh at each node and link.
    is_steered: bool = False

    def state_and_costate(self, y: Array) -> tuple[Array, Array]:
        """The halves of a flight's y, with the problem's own λm."""
        state, costate = np.split(y.copy(), 2)
        costate[MASS] += self.is_mayer
        return state, costate


class TourPolisher:
    """Follows one direct solution. `here` is the last extremal reached, if any."""

    def __init__(self, run: TourRun, stages: Stages) -> None:
        self.run, self._transfer, self._stages = run, run.transfer, stages
        self._stiffness, self._throttle = _STIFFNESS, run.usual_throttle
        self.here: TourShot | None = None
        self.first: TourShot | None = None
        self.later_steps = 0
        self._stage = Stage("")

    def shoot(self) -> bool:
        """Whether the mapped multipliers lead to an extremal of the direct solver's own cost."""
        with self._stages.run("shoot") as self._stage:
            start = self._mapped_start(*self._posed(self.run.edges, self.run.phases_days))
            self.first = self.here = self._corrected(start, start.shot.unknowns, ROUGH)
            self._stage.note = "no extremal" if self.here is None else self.here.shot.progress
        return self.here is not None

    def steer(self) -> bool:
        """Correct the direct solution itself so that it arrives, with a node at each mesh edge.

        `here` is then no extremal. Return whether there is a flight to verify.
        """
        run, result = self.run, self.run.result
        with self._stages.run("steer") as stage:
            posed, shooter = self._posed(run.edges, run.phases_days)
            for phase, mesh in zip(posed.ocp.phases, result.grid.mesh.by_phase, strict=True):
                shooter.node_times += [] if phase.coast else mesh.edges[1:-1].tolist()
            start = self._mapped_start(posed, shooter)
            self.set_up(start)
            if (shot := steered(shooter, start.shot.unknowns, SPAN)) is None:
                stage.note = "the flight breaks off"
                return False
            stage.iterations, stage.note = shot.iterations, shot.progress
        self.here = replace(start, shot=shot, is_steered=True)
        return True

    def _mapped_start(self, posed: Posed, shooter: AnchoredShooter) -> TourShot:
        """The direct solution with its multipliers as costates, as a shot that is not yet flown."""
        result = self.run.result
        unknowns = shooter.unknowns_along(
            mapped_path(result), result.freedoms, link_multipliers(result)
        )
        return TourShot(posed, shooter, Shot(unknowns, math.inf, [], False), self.run.smoothing)

    def sharpen(self, cost_limit: float) -> bool:
        """Whether the objective's own cost is reached. Less smoothing never lowers the cost."""
        assert self.here is not None
        goal, has_tie = self._transfer.objective.smoothing, self._transfer.idle_legs > 0
        if self.here.smoothing == goal:
            return True
        with self._stages.run("continuation") as self._stage:
            together = _TOGETHER * self.here.smoothing, _TOGETHER * FIRST_TILT
            is_there = not has_tie or self._follow(*together, _CORRECTOR, cost_limit)
            is_there = is_there and self._follow(goal, self.here.tilt, _CORRECTOR, cost_limit)
            if is_there and has_tie:
                self.here = self._as_mayer(self.here)
                is_there = all(self._follow(goal, tilt, _FINAL, math.inf) for tilt in _TILTS)
            self._stage.note = f"to smoothing {self.here.smoothing:.2g}"
            self._stage.note += f" and a tilt of {self.here.tilt:.2g}" * has_tie
            self.later_steps += self._stage.iterations
        return is_there

    def release(self) -> None:
        """Move the springs' anchor downhill until they are slack, on exact flights."""
        assert self.here is not None
        slack = max(_SLACK, self.here.tilt * (self._transfer.idle_legs > 0))
        with self._stages.run("release") as self._stage:
            for _ in range(_MOST_STEPS):
                if found := self._corrected(self.here, self.here.shot.unknowns, _FINAL):
                    self.here, pull = found, abs(found.shooter.pull(found.shot.unknowns)).max()
                    self._stage.note = f"slopes within {pull:.1e}"
                    if pull < slack:
                        break
                self._stiffness *= _EASING if found else _STIFFENING
                if self._stiffness > _MOST_STIFFNESS:
                    break
            self.later_steps += self._stage.iterations

    def tighten(self) -> None:
        """Only meet the ends and the links exactly, so that the flight arrives."""
        assert self.here is not None
        self.here = self._corrected(self.here, self.here.shot.unknowns, _FINAL) or self.here

    def set_up(self, shot: TourShot) -> None:
        """Give its shooter its cost, with the springs anchored at its own freedoms."""
        shooter = shot.shooter
        shooter.parameters[:] = self._transfer.numbers(shot.smoothing)
        shooter.parameters[PROPELLANT_WEIGHT] -= shot.is_mayer
        shooter.anchor, shooter.stiffness = shot.shot.unknowns[shooter.freedoms], self._stiffness
        shooter.tilt = np.array([shot.tilt - FIRST_TILT, shot.is_mayer]) @ shot.posed.posing.tilts

    def _follow(self, smoothing: float, tilt: float, effort: Effort, cost_limit: float) -> bool:
        """Whether these are reached along a straight line, with secants as predictors."""
        assert self.here is not None
        goal = np.array([smoothing, tilt])
        way = np.array([self.here.smoothing, self.here.tilt]) - goal
        next_try = math.inf
        left, slope = 1.0, np.zeros_like(self.here.shot.unknowns)
        ratio = 1 - (1 - _FIRST_RATIO) * self._room(self.here)
        for _ in range(_MOST_STEPS):
            here = self.here
            if left == 0 or here.shot.cost > cost_limit or 1 - ratio < _STALLED * self._room(here):
                break
            after = 0.0 if left < _NEARLY_THERE and ratio < _FIRST_RATIO else ratio * left
            smoothing, tilt = (goal + after * way).tolist()
            predicted = here.shot.unknowns + (after - left) * slope
            found = self._corrected(
                replace(here, smoothing=smoothing, tilt=tilt), predicted, effort
            )
            if found is not None:
                slope = (found.shot.unknowns - here.shot.unknowns) / (after - left)
                self.here, left = found, after
            elif goal[0] == 0 < here.smoothing <= next_try:
                next_try = here.smoothing / _BETWEEN_TRIES
                if (landed := self._by_switch_times(here)) is not None:
                    self.here, left = landed, 0.0
            # Stiffer springs pass a fold in the dates, and the release makes up for them.
            stiffness = self._stiffness * (_EASING if found else _STIFFENING)
            self._stiffness = min(max(stiffness, _STIFFNESS), _MOST_STIFFNESS)
            ratio = max(ratio ** (_BOLDER if found else _WARIER), _LEAST_RATIO)
        return left == 0

    def _room(self, here: TourShot) -> float:
        """The size of the switching function in a burn, up to 1. A step must be small beside it,
        or it puts out every burn of an engine that is far stronger than it need be."""
        smoothing = here.smoothing
        return min(1 - smoothing + 2 * smoothing * self._throttle, 1) if smoothing > _SMOOTH else 1

    def _by_switch_times(self, here: TourShot) -> TourShot | None:
        """Straight to bang-bang. A step of the smoothing can lose a short burn."""
        self.set_up(here)
        unknowns, sharp = here.shot.unknowns, replace(here, smoothing=0.0)
        smooth = here.shooter.flights(unknowns, _CORRECTOR.integration)
        self.set_up(sharp)
        found = sharp_from_smooth(here.shooter, unknowns, smooth, here.smoothing, FINE)
        return None if found is None else self._corrected(sharp, found, _FINAL)

    def _as_mayer(self, here: TourShot) -> TourShot:
        """The same extremal: λm is less by 1, and the clock's costate by the running cost."""
        shooter, unknowns = here.shooter, here.shot.unknowns.copy()
        for first in shooter.first_costates:
            unknowns[first + np.array([MASS, TIME])] -= 1, self._transfer.nominal_flow
        shifted = replace(here, shot=replace(here.shot, unknowns=unknowns), is_mayer=True)
        return self._corrected(shifted, unknowns, _FINAL) or here

    def _posed(
        self, edges: Array, phases_days: tuple[float, float]
    ) -> tuple[Posed, AnchoredShooter]:
        posed = self._transfer.posed(edges, phases_days, _REACH, self.run.smoothing)
        return posed, AnchoredShooter(posed.ocp)

    def _corrected(self, before: TourShot, unknowns: Array, effort: Effort) -> TourShot | None:
        """The extremal of that one's cost, anchored at it. The bodies' fits follow its dates."""
        for _ in range(2):
            self.set_up(before)
            posed, shooter = before.posed, before.shooter
            shot, n = shooter.solve(unknowns, effort), shooter.state_count
            self._stage.iterations += shot.iterations
            starts = shooter.phase_starts(shot.unknowns)[:, :n]
            # One that leaves the box has a leg that runs backwards.
            if not shot.converged or (starts < posed.ocp.state_bounds[0]).any():
                break
            if posed.posing.covers(freedoms := shot.unknowns[shooter.freedoms]):
                return replace(before, shot=shot)
            ends = [each.y[:n] for each in shooter.flights(shot.unknowns, effort.integration)]
            edges = np.hstack([starts, ends]).reshape(-1, n)
            posed, shooter = self._posed(edges, posed.posing.phases_at(freedoms))
            before, unknowns = replace(before, posed=posed, shooter=shooter), shot.unknowns
        return None
