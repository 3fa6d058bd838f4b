"""Making a flight arrive where it cannot be made an extremal: its costates then only steer."""

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.shooter import Effort, Shooter, Shot

# A step that does not lower the residual is cut by this.
_CUT = 3


def aimed(shooter: Shooter, unknowns: Array, rows: NDArray[np.bool_], effort: Effort) -> Shot:
    """Least changes of the unknowns that no bound fixes, until these rows of the residual are 0."""
    unknowns = unknowns[: shooter.size]
    moving = (np.array(shooter.bounds) != unknowns).all(axis=0)
    try:
        here = shooter.linearised(unknowns, effort.integration)
    except FlightBrokeOff:
        return Shot(unknowns, np.inf, [np.inf], converged=False)
    norms, damping = [here.miss(rows)], 1.0
    while norms[-1] > effort.residual and len(norms) <= effort.iterations:
        # Each unknown counts by how much it moves the residual.
        jacobian, step = here.jacobian[rows] * moving, np.zeros(shooter.size)
        sizes = np.linalg.norm(here.jacobian, axis=0) + ~moving
        step[:] = -np.linalg.lstsq(jacobian / sizes, here.residual[rows])[0] / sizes
        try:
            trial = shooter.linearised(here.unknowns + damping * step, effort.integration)
        except FlightBrokeOff:
            trial = here
        if trial.miss(rows) < norms[-1]:
            here, damping = trial, min(_CUT * damping, 1)
            norms.append(here.miss(rows))
        elif norms[-1] < effort.acceptable or (damping := damping / _CUT) < effort.least_damping:
            break
    return Shot(here.unknowns, here.cost, norms, norms[-1] < effort.acceptable, traces=here.traces)
