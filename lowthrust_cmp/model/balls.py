"""A bound on the length of a control vector, as the cone that the convex loop keeps exactly.

Its linearisation alone is a half space, in which a control that enters linearly has no minimum.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.methods.method import DirectSolver
from lowthrust_cmp.model.flight import values_at
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.result import DirectResult


def solved_with_cones(
    solver: DirectSolver, ocp: OptimalControlProblem, grid: Grid, guess: Path
) -> DirectResult:
    """The convex loop's answer. While it runs, each ball's radius is one more control."""
    phases = [
        replace(each, system=_with_cone(ocp.system_of(each), ocp.parameters)) for each in ocp.phases
    ]
    coned = replace(ocp, system=_with_cone(ocp.system, ocp.parameters), phases=tuple(phases))
    guess = replace(guess, controls=np.pad(guess.controls, ((0, 0), (0, 1))))
    result = solver.solve(coned, grid, guess, rough=False)
    path = replace(result.path, controls=result.path.controls[:, :-1])
    return replace(result, ocp=ocp, path=path)


def _with_cone(system: System, parameters: Array) -> System:
    control, (least, most) = system.control, system.control_bounds
    rows = system.path.elements()[system.cone_rows :]
    curved = [row for row in rows if not ca.is_linear(row, control)]
    balls = [_ball(system, system.with_numbers(row, parameters)) for row in curved]
    if len(balls) + system.cone_rows > 1 or None in balls:
        raise InputError(
            "direct: a convex method takes bounds that are linear in the controls, and in each "
            "phase one length of the controls, in a bound or in the cost. Use hs or lgr."
        )
    radius, inside = next(filter(None, balls), (0.0, []))
    return replace(
        system,
        control=ca.vertcat(control, ca.SX.sym("radius")),
        control_bounds=(np.r_[least, radius], np.r_[most, radius]),
        cone=(system.control_count, *inside) if inside else system.cone,
        cone_may_be_loose=True,
        law=None,
    )


def _ball(system: System, row: ca.SX) -> tuple[float, list[int]] | None:
    """The radius and the controls, if the row is a sum of their squares less a number."""
    control = system.control
    if ca.depends_on(row, system.state) or not ca.is_quadratic(row, control):
        return None
    origin = np.zeros(control.numel())
    value, curvature, slope = (
        values_at(each, control, origin) for each in (row, *ca.hessian(row, control))
    )
    curvature = curvature.reshape(len(origin), -1)
    inside, size = curvature.diagonal() > 0, curvature.max()
    if slope.any() or value[0] >= 0 or not np.array_equal(curvature, size * np.diag(inside)):
        return None
    return float(np.sqrt(-2 * value[0] / size)), np.flatnonzero(inside).tolist()
