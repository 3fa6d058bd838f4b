"""The convex loop: linearise, solve a cone program, and judge its step by the merit function."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import require_seconds
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.stages import Iteration
from lowthrust_cmp.transcriptions.convex.cones import SOLVERS
from lowthrust_cmp.transcriptions.convex.linearisation import Linearisation, Lineariser
from lowthrust_cmp.transcriptions.convex.subproblem import Step, Subproblem
from lowthrust_cmp.transcriptions.convex.trust_regions import HardRegion
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.result import TIGHT_CONE, DirectResult, Multipliers, Scaling

# Each failure shrinks the trust region. After this many in a row, the region is not the cause.
_MOST_FAILURES = 6
# A predicted decrease below this is rounding, and may be negative.
_LEAST_DECREASE = 1e-14
# A cone solver cannot be interrupted. It takes about this long for each nonzero of the Jacobian.
_PROGRAM_SECONDS = 5e-6
# Stands for an undefined violation in the history, which is saved as JSON.
_HUGE = 1e300


@dataclass(frozen=True)
class Ending:
    """Why a loop stopped."""

    converged: bool
    message: str


def iterate_on_ends(lineariser: Lineariser, guess: Path, shares: Array) -> Array:
    """The guess inside its bounds, with these `shares` of its last miss taken out of its points."""
    ocp, guess = lineariser.ocp, guess.at(lineariser.grid.times)
    freedoms = np.clip(ocp.nearest_freedoms(guess), *ocp.ends.bounds)
    start, end = ocp.ends.states(freedoms)
    states = guess.states + np.outer(shares, end - guess.states[-1])
    states[0] = start
    controls = np.clip(guess.controls, *lineariser.functions.control_bounds)
    return np.r_[np.hstack([np.clip(states, *ocp.state_bounds), controls]).ravel(), freedoms]


class ConvexLoop(ABC):
    """One solve. A preset says how to start, how to take a step and when to stop."""

    summed_region: bool
    # The duality gap to which each cone program is solved.
    gap = 1e-7

    def __init__(
        self,
        ocp: OptimalControlProblem,
        grid: Grid,
        solver: str,
        region: HardRegion,
        penalty: float,
        cost_scale: float,
    ) -> None:
        # What the next cone program is expected to take: as long as the last, once there is one.
        slopes = grid.slope_count(ocp.system.state_count, ocp.system.control_count)
        self._program_seconds = _PROGRAM_SECONDS * slopes
        require_seconds(self._program_seconds)
        self.ocp, self.grid, self.region, self.penalty = ocp, grid, region, penalty
        self.lineariser, self._solver = Lineariser(ocp, grid), SOLVERS[solver]
        soft, self._scaling = region.weight is not None, Scaling(cost=cost_scale)
        self._subproblem = Subproblem(self.lineariser, self.summed_region, soft, cost_scale)
        self._solver_seconds = 0.0

    def run(self, guess: Path, max_iterations: int) -> DirectResult:
        """Take steps from the guess until the preset stops, or for so many iterations."""
        here, history, failures = self.lineariser.at(self.first_iterate(guess)), [], 0
        taken, ending = None, None
        if here.merit(self.penalty) == np.inf:
            ending = Ending(False, "the dynamics are not defined on the guess")
        while ending is None:
            started, radius, self._solver_seconds = time.perf_counter(), self.region.radius, 0.0
            step, there, ratio = self.attempt(here)
            failures = failures + 1 if step.quality == "failed" else 0
            accepted = self.judge(ratio, step)
            # An inaccurate step may be taken, since the merit judges it, but never ends the loop.
            if step.quality == "solved":
                ending = self.ending(here, step, there, radius)
            if accepted or (ending is not None and ending.converged):
                here, taken, accepted = there, step, True
            shown_ratio = float(ratio) if np.isfinite(ratio) else None
            violation = float(np.fmin(here.violations.max(), _HUGE))
            seconds = time.perf_counter() - started, self._solver_seconds
            history.append(
                Iteration(here.cost, violation, radius, shown_ratio, bool(accepted), *seconds)
            )
            if failures == _MOST_FAILURES:
                ending = Ending(False, f"the cone solver keeps failing ({step.message})")
            elif ending is None and len(history) == max_iterations:
                ending = Ending(False, "maximum iterations exceeded")
        return self._result(here, taken, history, ending)

    def attempt(self, here: Linearisation) -> tuple[Step, Linearisation, float]:
        """A step, where it leads, and the ratio of Eq. 38."""
        step = self.solve_subproblem(here)
        if step.quality == "failed":
            return step, here, -np.inf
        there = self.after(here, step)
        return step, there, self.ratio(here, step, there)

    def after(self, here: Linearisation, step: Step) -> Linearisation:
        """Return where a step leads, with the first and the last state put back on their ends.

        An end is curved in a freedom such as a date. What the step misses it by is then in the
        defects, whose virtual controls keep the next cone program feasible.
        """
        iterate, points = here.iterate + step.change, self.lineariser.point_indices
        ends = self.ocp.ends.states(iterate[points.size :])
        iterate[points[[0, -1], : ends.shape[1]]] = ends
        return self.lineariser.at(iterate)

    def solve_subproblem(self, here: Linearisation) -> Step:
        """The best step of the convex model, within the trust region."""
        require_seconds(self._program_seconds)
        program = self._subproblem.program(here, self.region, self.penalty)
        started = time.perf_counter()
        answer = self._solver(program, self.gap)
        self._program_seconds = time.perf_counter() - started
        self._solver_seconds += self._program_seconds
        return self._subproblem.step(here, answer)

    def predicted(self, here: Linearisation, step: Step) -> float:
        """The decrease of the merit that the model expects of a step."""
        return here.merit(self.penalty) - step.cost - self.penalty * step.virtual

    def ratio(self, here: Linearisation, step: Step, there: Linearisation) -> float:
        """The actual decrease of the merit over the predicted one."""
        actual = here.merit(self.penalty) - there.merit(self.penalty)
        return actual / max(self.predicted(here, step), _LEAST_DECREASE)

    def judge(self, ratio: float, step: Step) -> bool:
        """Whether to accept a step. The trust region is updated for the next one."""
        return self.region.judge(ratio, 0.0 if step.quality == "failed" else step.size)

    @abstractmethod
    def ending(
        self, here: Linearisation, step: Step, there: Linearisation, radius: float
    ) -> Ending | None:
        """Why to stop after this step, if it is time to."""

    @abstractmethod
    def first_iterate(self, guess: Path) -> Array:
        """The guess inside its bounds and on its ends, so that a step of zero is feasible."""

    def _result(
        self, here: Linearisation, taken: Step | None, history: list[Iteration], ending: Ending
    ) -> DirectResult:
        system, grid, point_indices = self.ocp.system, self.grid, self.lineariser.point_indices
        states, controls = np.hsplit(here.iterate[point_indices], [system.state_count])
        n, enforced = system.state_count, self.lineariser.enforced
        duals, of_path = np.zeros_like(here.equalities), np.zeros(enforced.shape)
        virtual_controls: Array | float = 0.0
        if taken is not None:
            duals, of_path[enforced] = taken.duals, taken.path_duals
            virtual_controls = taken.virtual_controls.reshape(-1, n)
        defects, start, end, conditions = np.split(
            duals, n * (len(point_indices) + np.arange(-1, 2))
        )
        multipliers = Multipliers(
            start=start,
            defects=defects.reshape(-1, n),
            end=end,
            path=of_path,
            bounds=np.zeros((len(point_indices), 0)),
            conditions=conditions,
        )
        result = DirectResult(
            ocp=self.ocp,
            grid=grid,
            scaling=self._scaling,
            path=Path(grid.times, states, grid.fill_idle(controls)),
            freedoms=here.iterate[point_indices.size :],
            multipliers=multipliers,
            cost=here.cost,
            iterations=len(history),
            converged=ending.converged,
            message=ending.message,
            history=tuple(history),
            virtual_controls=virtual_controls,
        )
        must_be_tight = result.converged and not result.ocp.system.cone_may_be_loose
        if must_be_tight and grid.weights @ result.cone_gaps > TIGHT_CONE:
            return replace(result, converged=False, message="the control's cone is not tight")
        return result
