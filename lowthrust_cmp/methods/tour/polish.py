"""From a tour's multipliers to its extremal: multiple shooting with a leg to each phase.

The smoothing falls step by step, with the freedoms on springs. Then the springs are let go.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mapping.to_costates import link_multipliers, mapped_path
from lowthrust_cmp.methods.tour.direct import TourRun
from lowthrust_cmp.mission.tour.links import Reach
from lowthrust_cmp.mission.tour.transfer import Posed
from lowthrust_cmp.shooting.anchored import AnchoredShooter
from lowthrust_cmp.shooting.shooter import EXACT, ROUGH, Effort, Shot
from lowthrust_cmp.stages import Stage, Stages

# A fit this fine leaves the verifier's limits to the shooting.
_REACH = Reach(periods=0.08, tolerance=1e-12)
# The springs' stiffness, in the solver's units. It is near the least curvature that a date has.
_STIFFNESS = 1e-3
# They are eased by the first factor after a good step, and stiffened by the second after a poor one.
_EASING, _STIFFENING = 0.1, 5.0
# They are let go once they pull with less than this, which is far within the verifier's limit.
_SLACK = 2e-10
# Stiffer springs than this hold the freedoms still, so they cannot help a step that fails.
_MOST_STIFFNESS = 10.0
# The smoothing is multiplied by a ratio: at first, and at the least. Above the third it has stalled.
_FIRST_RATIO, _LEAST_RATIO, _STALLED = 0.6, 0.2, 0.99
# The ratio is raised to the first power after a good step, and to the second after a poor one.
_BOLDER, _WARIER = 1.6, 0.4
# Below this smoothing, a bold step goes all the way.
_NEARLY_SHARP = 2e-3
# Far more than a way that ends takes, so only a crawl is cut off.
_MOST_STEPS = 80
_CORRECTOR = replace(ROUGH, iterations=12, least_damping=0.05)
_FINAL = replace(EXACT, iterations=12, least_damping=0.05)


@dataclass(frozen=True, eq=False)
class TourShot:
    """A converged shot at some smoothing, with the problem that it is of."""

    posed: Posed
    shooter: AnchoredShooter
    shot: Shot
    smoothing: float


class TourPolisher:
    """Follows one direct solution. `here` is the last extremal reached, if any."""

    def __init__(self, run: TourRun, stages: Stages) -> None:
        self.run, self._transfer, self._stages = run, run.transfer, stages
        self._phases, self._stiffness = list(run.result.ocp.phases), _STIFFNESS
        self.here: TourShot | None = None
        self.first: TourShot | None = None
        self.later_steps = 0
        self._stage = Stage("")

    def shoot(self) -> bool:
        """Whether the mapped multipliers lead to an extremal of the direct solver's own cost."""
        run, result = self.run, self.run.result
        with self._stages.run("shoot") as self._stage:
            posed, shooter = self._posed(run.edges)
            unknowns = shooter.unknowns_along(
                mapped_path(result), result.freedoms, link_multipliers(result)
            )
            start = TourShot(posed, shooter, Shot(unknowns, math.inf, [], False), run.smoothing)
            self.first = self.here = self._corrected(start, unknowns, run.smoothing, ROUGH)
            self._stage.note = "no extremal" if self.here is None else self.here.shot.progress
        return self.here is not None

    def sharpen(self, cost_limit: float) -> bool:
        """Whether the objective's own smoothing is reached. Less of it never lowers the cost."""
        assert self.here is not None
        goal = self._transfer.objective.smoothing
        if self.here.smoothing == goal:
            return True
        with self._stages.run("continuation") as self._stage:
            ratio, slope = _FIRST_RATIO, np.zeros_like(self.here.shot.unknowns)
            for _ in range(_MOST_STEPS):
                here = self.here
                if here.smoothing == goal or here.shot.cost > cost_limit or ratio > _STALLED:
                    break
                is_last = here.smoothing < _NEARLY_SHARP and ratio < _FIRST_RATIO
                step = (1 if is_last else 1 - ratio) * (goal - here.smoothing)
                predicted = here.shot.unknowns + step * slope
                if found := self._corrected(here, predicted, here.smoothing + step, _CORRECTOR):
                    self.here, slope = found, (found.shot.unknowns - here.shot.unknowns) / step
                ratio = max(ratio ** (_BOLDER if found else _WARIER), _LEAST_RATIO)
            self._stage.note = f"to smoothing {self.here.smoothing:.2g}"
            self.later_steps += self._stage.iterations
        return self.here.smoothing == goal

    def release(self) -> None:
        """Move the springs' anchor downhill until they are slack, on exact flights."""
        assert self.here is not None
        with self._stages.run("release") as self._stage:
            for _ in range(_MOST_STEPS):
                here = self.here
                if found := self._corrected(here, here.shot.unknowns, here.smoothing, _FINAL):
                    self.here, pull = found, abs(found.shooter.pull(found.shot.unknowns)).max()
                    self._stage.note = f"slopes within {pull:.1e}"
                    if pull < _SLACK:
                        break
                self._stiffness *= _EASING if found else _STIFFENING
                if self._stiffness > _MOST_STIFFNESS:
                    break
            self.later_steps += self._stage.iterations

    def tighten(self) -> None:
        """Only meet the ends and the links exactly, so that the flight arrives."""
        assert self.here is not None
        here = self.here
        self.here = self._corrected(here, here.shot.unknowns, here.smoothing, _FINAL) or here

    def _posed(self, edges: Array) -> tuple[Posed, AnchoredShooter]:
        posed = self._transfer.posed(edges, self._phases, _REACH, self.run.smoothing)
        return posed, AnchoredShooter(posed.ocp)

    def _corrected(
        self, before: TourShot, unknowns: Array, smoothing: float, effort: Effort
    ) -> TourShot | None:
        """The extremal that is anchored at the one before. The bodies' fits follow its dates."""
        posed, shooter, transfer = before.posed, before.shooter, self._transfer
        for _ in range(2):
            shooter.parameters[:] = transfer.numbers(smoothing)
            shooter.anchor = before.shot.unknowns[shooter.freedoms]
            shooter.stiffness = self._stiffness
            shot = shooter.solve(unknowns, effort)
            self._stage.iterations += shot.iterations
            if not shot.converged:
                break
            starts = shooter.phase_starts(shot.unknowns)[:, : shooter.state_count]
            if (starts < posed.ocp.state_bounds[0]).any():  # as for a leg that runs backwards
                break
            if posed.posing.covers(posed.posing.days_at(shot.unknowns[shooter.freedoms])):
                return TourShot(posed, shooter, shot, smoothing)
            ends = [each.y for each in shooter.flights(shot.unknowns, effort.integration)]
            edges = np.hstack([starts, np.array(ends)[:, : shooter.state_count]])
            posed, shooter = self._posed(edges.reshape(-1, shooter.state_count))
            unknowns = shot.unknowns
        return None
