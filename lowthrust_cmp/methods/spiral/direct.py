"""A spiral's direct solves, averaged and osculating, and their multipliers as its costates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.dynamics.averaging import LONGITUDES, averaged_system
from lowthrust_cmp.dynamics.equations import LONGITUDE, MASS, TIME
from lowthrust_cmp.dynamics.softening import softened_system
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.methods.collocation import solve_warm
from lowthrust_cmp.methods.method import DirectSolver
from lowthrust_cmp.mission.spiral import Spiral
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.results.parts import AVERAGED_METHOD
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.transcriptions.lobatto import lobatto
from lowthrust_cmp.transcriptions.mesh import Grid, Mesh, lay_grid
from lowthrust_cmp.transcriptions.nlp import solve_nlp
from lowthrust_cmp.transcriptions.result import DirectResult

# The averaging, or the mesh, errs by more than these tolerances leave. A burn's edge that moves
# from one longitude to the next keeps IPOPT busy long after the cost has settled.
_OPTIONS = {
    "tol": 1e-5,
    "acceptable_tol": 1e3,
    "acceptable_constr_viol_tol": 1e-3,
    "acceptable_compl_inf_tol": 1e-3,
    "acceptable_obj_change_tol": 5e-5,
    "acceptable_iter": 4,
}
Options = dict[str, object]
# IPOPT mostly converges in 30 iterations. Where it does not, a steadier barrier often helps.
QUICK: Options = {"max_iter": 45}
PATIENT: Options = {"max_iter": 120, "mu_strategy": "monotone"}
# A start from the multipliers that the guess's costates map to.
WARM: Options = {}
# Where shooting costs far more, so that it must not set out from a plateau.
THOROUGH: Options = {"max_iter": 120, "acceptable_obj_change_tol": 1e-7}
# The Hermite–Simpson intervals of an averaged flight, and the nodes for each turn of another.
_AVERAGED_INTERVALS, _NODES_PER_TURN = 12, 12
# Less than so many turns get as many nodes all the same.
_LEAST_TURNS = 3


@dataclass(frozen=True, eq=False)
class SpiralGuess:
    """A flight that may have costates, for a cost of this smoothing, and the method that made it.

    The controls of an averaged one are those at each of the averaging's longitudes.
    """

    spiral: Spiral
    path: Path
    smoothing: float
    method: str
    # Whether that method reached an optimum.
    converged: bool = False
    # The direct solve, if that is what made it.
    result: DirectResult | None = None

    def in_user_terms(self, path: Path) -> Trajectory:
        """Return a path on its mesh as a flight."""
        return self.spiral.to_trajectory(path)

    def improved_by(self, solved: "SpiralGuess") -> "SpiralGuess":
        """Return a solve that started from it if that converged, and else itself."""
        return solved if solved.converged else self

    @property
    def has_costates(self) -> bool:
        """Whether shooting may start from it."""
        return self.converged and self.path.costates is not None

    @property
    def is_averaged(self) -> bool:
        """Whether its controls are those of the averaged problem."""
        return self.path.controls.shape[1] > self.spiral.system.control_count

    @property
    def longitude(self) -> float:
        """The true longitude at which it ends, in radians."""
        return float(self.path.states[-1, LONGITUDE] * self.spiral.radians)

    @property
    def days(self) -> float:
        """The time that it takes."""
        return float(np.ptp(self.path.states[:, TIME]) * self.spiral.units.time_days)

    @property
    def final_mass(self) -> float:
        """The share of its mass with which it arrives."""
        return float(self.path.states[-1, MASS])

    @property
    def turns(self) -> float:
        """The revolutions that it makes."""
        return self.spiral.turns_to(self.longitude)


def solve_averaged(
    guess: SpiralGuess, longitude: float | None, stages: Stages, tries: Sequence[Options] = (QUICK,)
) -> SpiralGuess:
    """Solve the averaged problem. The final longitude is free unless it is given."""
    ocp = guess.spiral.powered_ocp(guess.path, longitude, guess.smoothing)
    system = averaged_system(guess.spiral.formulation)
    # IPOPT's barrier has a term for each longitude, and the cost must weigh as much.
    ocp = replace(ocp, system=system, cost_unit=ocp.cost_unit / len(LONGITUDES))
    grid = lay_grid(lobatto, Mesh.uniform(_AVERAGED_INTERVALS, 3))
    return _solved(None, ocp, grid, guess, tries, stages)


def solve_osculating(
    guess: SpiralGuess,
    longitude: float,
    solver: DirectSolver,
    stages: Stages,
    tries: Sequence[Options],
) -> SpiralGuess:
    """Solve on a mesh over every turn, from any guess that is stretched to this final longitude.

    That longitude then moves, unless the arrival fixes it. The solver lays the mesh.
    """
    spiral, is_free = guess.spiral, guess.spiral.fixed_longitude is None
    turns = max(spiral.turns_to(longitude), _LEAST_TURNS)
    grid = solver.grid(solver.nodes or min(1 + math.ceil(_NODES_PER_TURN * turns), MAX_NODES))
    path = spiral.stretched(guess.path, longitude).at(grid.times)
    if guess.is_averaged:
        angles = path.states[:, LONGITUDE] * spiral.radians
        nearest = np.rint(angles / LONGITUDES[1]).astype(int) % len(LONGITUDES)
        by_longitude = path.controls.reshape(len(angles), len(LONGITUDES), -1)
        path = replace(path, controls=by_longitude[np.arange(len(angles)), nearest])
    ocp = spiral.powered_ocp(path, None if is_free else longitude, guess.smoothing)
    ocp = replace(ocp, system=softened_system(spiral.formulation))
    return _solved(solver, ocp, grid, replace(guess, path=path), tries, stages)


def _solved(
    solver: DirectSolver | None,
    ocp: OptimalControlProblem,
    grid: Grid,
    guess: SpiralGuess,
    tries: Sequence[Options],
    stages: Stages,
) -> SpiralGuess:
    """Solve with each of IPOPT's options in turn. With no `solver`, the problem is averaged."""
    spiral, smoothing = guess.spiral, guess.smoothing
    method = AVERAGED_METHOD if solver is None else solver.name
    own = None if solver is None or solver.uses_ipopt else solver
    for options in tries if own is None else tries[:1]:
        with stages.run(method) as stage:
            if own is not None:
                start = guess.path if options is WARM else replace(guess.path, costates=None)
                result = own.solve_linked(ocp, grid, start, None)
            elif options is WARM:
                result = solve_warm(ocp, grid, guess.path, _OPTIONS)
            else:
                result = solve_nlp(ocp, grid, guess.path, options=_OPTIONS | options)
            path = mapped_path(result)
            solved = SpiralGuess(spiral, path, smoothing, method, result.converged, result)
            cost_name, stage.iterations = spiral.objective.name_at(smoothing), result.iterations
            stage.note = f"{solved.turns:.2f} turns, {cost_name}: {result.message}"
        if result.converged:
            break
    return solved
