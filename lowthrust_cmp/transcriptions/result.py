"""What a direct solver returns."""

from dataclasses import dataclass, field

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.stages import Iteration
from lowthrust_cmp.transcriptions.mesh import Grid

# The mean gap between the throttle and the thrust's length that still counts as none.
TIGHT_CONE = 1e-4


@dataclass(frozen=True)
class Scaling:
    """Factors on the cost and on the defects. They move the multipliers, not the optimum."""

    cost: float = 1.0
    # One factor, or one for each defect and state.
    defects: Array | float = 1.0


@dataclass(frozen=True, eq=False)
class Multipliers:
    """A solver's multipliers as it gives them: in its own signs, for the scaled problem."""

    start: Array
    # A link's row has those of x⁺ = after(x⁻, q).
    defects: Array
    end: Array
    path: Array
    # For the states and then the controls, at each point.
    bounds: Array
    # For the freedoms' bounds. Only a warm start has them.
    freedoms: Array | float = 0.0
    # For the conditions ψ of each link in turn.
    conditions: Array = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class DirectResult:
    """Where a direct solver ended: its path at the grid's points, and its multipliers."""

    ocp: OptimalControlProblem
    grid: Grid
    scaling: Scaling
    path: Path
    freedoms: Array
    multipliers: Multipliers
    cost: float
    iterations: int
    # The solver's own word. Only a flight gives a solution its status.
    converged: bool
    message: str
    history: tuple[Iteration, ...] = ()
    # What the convex loop's last step added to each defect to make it hold.
    virtual_controls: Array | float = 0.0

    def phase_path(self, index: int) -> Path:
        """The rows of one phase."""
        return self.path.rows(self.grid.phase_rows[index])

    @property
    def cone_gaps(self) -> Array:
        """At each point, how far the throttle exceeds the length of the thrust."""
        gaps = np.zeros_like(self.path.times)
        for phase, rows in zip(self.ocp.phases, self.grid.phase_rows, strict=True):
            if cone := self.ocp.system_of(phase).cone:
                controls = self.path.controls[rows]
                gaps[rows] = controls[:, cone[0]] - np.linalg.norm(controls[:, cone[1:]], axis=1)
        return gaps
