"""The nearest that the engine can bring the spacecraft, when it can no longer arrive."""

from dataclasses import replace

import casadi as ca
import numpy as np

from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import MASS
from lowthrust_cmp.guesses.guess import Guess
from lowthrust_cmp.guidance.tolerance import Tolerance
from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.leg.direct import LegRun, solved_once
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.stages import Stages

# A miss of this many times the tolerance costs about as much as burning all the way.
_DEAR_MISS = 3
# The mesh is this many times the usual one, since its control is flown with no shooting after it.
_MESH_FACTOR = 3


def smallest_miss(guess: Guess, tolerance: Tolerance, stages: Stages) -> LegRun:
    """The direct solution that ends nearest to the target.

    Distance and speed are weighed by their tolerances. The energy cost settles ties.
    """
    solver = HermiteSimpson().solver()
    transfer = solver.transfer(guess.leg)

    def slipping(ocp: OptimalControlProblem) -> OptimalControlProblem:
        end, slip = ocp.ends.shape.end, ca.SX.sym("slip", MASS)
        coordinates = COORDINATES[transfer.formulation.coordinates]
        reached, wanted = (
            coordinates.to_cartesian(end[:MASS] + each, transfer.parameters.mu)
            for each in (slip, 0)
        )
        tolerances = np.repeat([tolerance.km, tolerance.km_s], 3) / transfer.units.state[:MASS]
        miss = ca.sqrt(1 + ca.sumsqr((reached - wanted) / (_DEAR_MISS * tolerances)))
        end = ca.vertcat(end[:MASS] + slip, end[MASS:])
        return replace(ocp, ends=ocp.ends.extended(slip, 0.0, end=end, cost=ocp.cost_unit * miss))

    with stages.run("smallest-miss") as stage:
        grid = solver.grid(min(_MESH_FACTOR * solver.default_nodes(guess.turns), MAX_NODES))
        cold = replace(guess, trajectory=replace(guess.trajectory, costates=None))
        run = solved_once(solver, transfer, cold, grid, 1.0, rough=False, changed=slipping)
        stage.iterations, stage.note = run.result.iterations, run.result.message
    return run
