"""The default loop, which stops only where no step can lower the merit.

It adds a second-order correction to the paper's loop, and a penalty that rises only as needed.
"""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.transcriptions.convex.linearisation import Linearisation, Lineariser
from lowthrust_cmp.transcriptions.convex.loop import ConvexLoop, Ending, iterate_on_ends
from lowthrust_cmp.transcriptions.convex.subproblem import Step
from lowthrust_cmp.transcriptions.convex.trust_regions import REGIONS, SoftRegion
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.result import DirectResult

# In scaled states: a radius that holds any sensible first step, the one within which stationarity
# is judged, and the one at which steps drown in the cone solver's error.
_FIRST_RADIUS, _UNIT_RADIUS, _LEAST_RADIUS = 2.0, 0.02, 1e-7
# A warm start is near its answer, and so is the loop when the penalty has just risen.
_WARM_RADIUS, _RADIUS_AFTER_RISE = 5 * _UNIT_RADIUS, _FIRST_RADIUS / 4
# The ratios from which a step is accepted, the radius is kept, and it grows; and its factor.
_THRESHOLDS, _RADIUS_FACTOR = (0.01, 0.2, 0.7), 2
# The radius is at most this many times a fair step, or the second share of a poor one.
_AFTER_FAIR, _AFTER_POOR = 4, 0.5
# A step of this share of the radius was held back by it.
_AT_RADIUS = 0.99
# A penalty is exact once it is above the costates. It starts above the usual ones, or by this
# margin above those of a warm start.
_FIRST_PENALTY, _PENALTY_MARGIN = 5.0, 2
# It rises by a factor, a few times, when a step can gain only this share of what it charges.
_PENALTY_FACTOR, _PENALTY_RISES, _STUCK = 8, 2, 0.05
# The cone programs are solved to this share of the tolerance, and never worse than the second.
_GAP_SHARE, _WIDEST_GAP = 0.1, 1e-5
# A guess with this many times the violations of a straight line gives way to the line.
_FAR_WORSE = 3


def mended_guess(lineariser: Lineariser, guess: Path) -> Array:
    """The iterate of the guess bent to its ends, or of a line between them if that is far better.

    A shape that ignores the dynamics can be far worse than the line.
    """
    ocp, grid = lineariser.ocp, lineariser.grid
    edges = ocp.at_edges(guess)
    ends = Path(edges.times, edges.states, 0 * edges.controls)
    first, last = ocp.phases[0].first, ocp.phases[-1].last
    shares = (grid.times - first) / (last - first)
    given, line = (iterate_on_ends(lineariser, each, shares) for each in (guess, ends))
    far, near = (lineariser.at(each).violations.sum() for each in (given, line))
    return given if far < _FAR_WORSE * near else line


class StationaryLoop(ConvexLoop):
    """The default loop. A decrease below `tolerance` of a typical cost is not worth a step."""

    summed_region = False

    def __init__(
        self, ocp: OptimalControlProblem, grid: Grid, solver: str, region: str, tolerance: float
    ) -> None:
        rule = REGIONS[region](
            _FIRST_RADIUS, _THRESHOLDS, shrink=_RADIUS_FACTOR, grow=_RADIUS_FACTOR
        )
        if isinstance(rule, SoftRegion):
            rule.shrink_when_fair = False
        super().__init__(ocp, grid, solver, rule, _FIRST_PENALTY, cost_scale=1 / ocp.cost_unit)
        self._tolerance, self._rises = tolerance, 0
        self.gap = min(_GAP_SHARE * tolerance, _WIDEST_GAP)

    def run(self, guess: Path, max_iterations: int) -> DirectResult:
        """Solve from the guess. One with costates is a warm start."""
        if guess.costates is not None:
            self.region.radius = _WARM_RADIUS
            self.penalty = max(self.penalty, _PENALTY_MARGIN * abs(guess.costates).max())
        return super().run(guess, max_iterations)

    def first_iterate(self, guess: Path) -> Array:
        """The guess bent to its ends, or a line."""
        return mended_guess(self.lineariser, guess)

    def attempt(self, here: Linearisation) -> tuple[Step, Linearisation, float]:
        """A step, with a second-order correction if that makes it better."""
        step, there, ratio = super().attempt(here)
        if not -np.inf < ratio < self.region.thresholds[2] or self.predicted(here, step) < 0:
            return step, there, ratio
        # The dynamics' curvature spoilt the step. Solve again, knowing what it added.
        bent = replace(
            here,
            equalities=there.equalities - here.equality_jacobian @ step.change,
            path=there.path - here.path_jacobian @ step.change,
        )
        if (second := self.solve_subproblem(bent)).quality == "failed":
            return step, there, ratio
        corrected = self.after(here, second)
        better = self.ratio(here, step, corrected)
        return (step, corrected, better) if better > ratio else (step, there, ratio)

    def judge(self, ratio: float, step: Step) -> bool:
        """Whether to accept a step. The radius follows the step's size too."""
        accepted = super().judge(ratio, step)
        # A radius far beyond the step would give the same step again.
        if step.quality != "failed":
            is_fair = ratio >= self.region.thresholds[1]
            useful = step.size * (_AFTER_FAIR if is_fair else _AFTER_POOR)
            least = _UNIT_RADIUS if accepted else 0.0
            self.region.radius = min(self.region.radius, max(useful, least))
        return accepted

    def ending(
        self, here: Linearisation, step: Step, there: Linearisation, radius: float
    ) -> Ending | None:
        """Stop where nothing is left to gain. Raise the penalty if virtual controls remain."""
        gain, enough = self._possible_gain(here, step, radius), self._tolerance * self.ocp.cost_unit
        if gain < enough and self.penalty * there.violations.sum() < enough:
            return Ending(True, "stationary")
        charge = self.penalty * step.virtual
        if gain < _STUCK * charge and charge > enough / 2:
            if self._rises == _PENALTY_RISES:
                return Ending(False, "the virtual controls do not vanish")
            self._rises, self.penalty = self._rises + 1, _PENALTY_FACTOR * self.penalty
            self.region.radius = max(self.region.radius, _RADIUS_AFTER_RISE)
        if radius < _LEAST_RADIUS:
            return Ending(False, "the trust region has closed")
        return None

    def _possible_gain(self, here: Linearisation, step: Step, radius: float) -> float:
        """A bound on the model's gain within a fixed radius, so a shrunken one cannot fake a stop.

        The model is convex: its gain grows at most in proportion to the radius.
        """
        held_back = step.size > _AT_RADIUS * radius
        return self.predicted(here, step) * (max(_UNIT_RADIUS / radius, 1) if held_back else 1)
