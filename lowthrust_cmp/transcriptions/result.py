"""What a direct solver returns."""

from dataclasses import dataclass

from lowthrust_cmp.models.ocp import Array, OptimalControlProblem, Path
from lowthrust_cmp.transcriptions.mesh import Grid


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
    defects: Array
    end: Array
    path: Array
    # For the states and then the controls, at each point.
    bounds: Array


@dataclass(frozen=True, eq=False)
class DirectResult:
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
