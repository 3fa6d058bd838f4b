"""The nearest that the engine can bring the spacecraft, when it can no longer arrive."""

from dataclasses import replace

import casadi as ca
import numpy as np

from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import MASS
from lowthrust_cmp.guesses.guess import Guess
from lowthrust_cmp.guidance.tolerance import Tolerance
from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.direct import DirectRun
from lowthrust_cmp.ocp.ends import Ends, EndShape
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.stages import Stages

# A miss of this many times the tolerance costs about as much as burning all the way.
_DEAR_MISS = 3
# The mesh is this many times the usual one, since its control is flown with no shooting after it.
_MESH_FACTOR = 3


def smallest_miss(guess: Guess, tolerance: Tolerance, stages: Stages) -> DirectRun:
    """The direct solution that ends nearest to the target.

    Distance and speed are weighed by their tolerances. The energy cost settles ties.
    """
    solver = HermiteSimpson().solver()
    with stages.run("smallest-miss") as stage:
        transfer = solver.transfer(guess.leg)
        ocp, units = transfer.ocp(guess.revolutions, smoothing=1.0), transfer.units
        ends, shape, slip = ocp.ends, ocp.ends.shape, ca.SX.sym("slip", MASS)
        coordinates = COORDINATES[transfer.formulation.coordinates]
        reached, wanted = (
            coordinates.to_cartesian(
                shape.end[:MASS] + ends.offsets[1, :MASS] + each, transfer.parameters.mu
            )
            for each in (slip, 0)
        )
        tolerances = np.repeat([tolerance.km, tolerance.km_s], 3) / units.state[:MASS]
        miss = ca.sqrt(1 + ca.sumsqr((reached - wanted) / (_DEAR_MISS * tolerances)))
        free = np.full(MASS, np.inf)
        end = ca.vertcat(shape.end[:MASS] + slip, shape.end[MASS:])
        slipping = Ends(
            EndShape(ca.vertcat(shape.freedoms, slip), shape.start, end, ocp.cost_unit * miss),
            ends.offsets,
            (np.r_[ends.bounds[0], -free], np.r_[ends.bounds[1], free]),
            np.r_[ends.guess, 0 * tolerances],
        )
        grid = solver.grid(min(_MESH_FACTOR * solver.default_nodes(guess.turns), MAX_NODES))
        cold = replace(guess, trajectory=replace(guess.trajectory, costates=None))
        result = solver.solve_from(cold, transfer, replace(ocp, ends=slipping), grid, rough=False)
        stage.iterations, stage.note = result.iterations, result.message
    return DirectRun(solver, transfer, guess.revolutions, 1.0, result)
