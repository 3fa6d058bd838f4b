"""A collocation problem, solved by IPOPT."""

import math
from collections.abc import Mapping

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import require_seconds, seconds_left
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.transcriptions.callbacks import Collocation
from lowthrust_cmp.transcriptions.links import condition_count
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.points import PointFunctions
from lowthrust_cmp.transcriptions.result import DirectResult, Multipliers, Scaling
from lowthrust_cmp.transcriptions.solver_process import Job, solved_apart, solved_here

ca.has_nlpsol("ipopt")  # loads the library

# Writing a problem down cannot be interrupted, and takes about this long for each nonzero of the
# Jacobian.
_SET_UP_SECONDS = 2e-6
# Under a time limit, a problem with more nonzeros or more points than this is solved in a process
# of its own. No iteration of a smaller one has been seen to take a second.
_MOST_SLOPES_HERE, _MOST_POINTS_HERE = 200_000, 1500
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or a stray ipopt.opt in the working folder would be obeyed
    "nlp_scaling_method": "none",
    # The problem is scaled already, so MUMPS's own scaling only costs time.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mu_strategy": "adaptive",
    "bound_relax_factor": 0.0,
    "tol": 1e-8,
    "max_iter": 300,
}
# IPOPT's defaults push a start away from its bounds, which throws good multipliers away.
WARM_START = {
    "warm_start_bound_push": 1e-9,
    "warm_start_bound_frac": 1e-9,
    "warm_start_slack_bound_push": 1e-9,
    "warm_start_slack_bound_frac": 1e-9,
    "warm_start_mult_bound_push": 1e-9,
}
# IPOPT's own value of each option above that steers it, for a comparison with published counts.
STOCK_IPOPT: dict[str, object] = {
    **dict.fromkeys(WARM_START, 1e-3),
    "nlp_scaling_method": "gradient-based",
    "mumps_permuting_scaling": 7,
    "mumps_scaling": 77,
    "mu_strategy": "monotone",
    "bound_relax_factor": 1e-8,
    "max_iter": 3000,
}


def default_scaling(ocp: OptimalControlProblem, grid: Grid) -> Scaling:
    """Each point's share of the cost is of order 1, like its share of IPOPT's barrier."""
    return Scaling(cost=len(grid.times) / ocp.cost_unit)


def solve_nlp(
    ocp: OptimalControlProblem,
    grid: Grid,
    guess: Path,
    multipliers: Multipliers | None = None,
    scaling: Scaling | None = None,
    options: Mapping[str, object] | None = None,
    curvatures: Array | None = None,
) -> DirectResult:
    """Solve from the guess, and from the multipliers if given. `options` are IPOPT's.

    For each control at each point, `curvatures` adds that times (control − guess)² / 2 to the cost.
    """
    slopes = grid.slope_count(ocp.system.state_count, ocp.system.control_count)
    require_seconds(_SET_UP_SECONDS * slopes)
    scaling = scaling or default_scaling(ocp, grid)
    guess = guess.at(grid.times)
    points = np.hstack([guess.states, guess.controls])
    freedoms = ocp.nearest_freedoms(guess)
    start = {"x0": np.r_[points.ravel(), freedoms]} | limits_of(ocp, grid, points)
    settings: dict[str, object] = dict(_IPOPT)
    if multipliers is not None:
        settings |= WARM_START | {"warm_start_init_point": "yes"}
        rows = (multipliers.defects, multipliers.path, multipliers.start, multipliers.end)
        start["lam_g0"] = np.concatenate([*rows, multipliers.conditions], axis=None)
        start["lam_x0"] = np.r_[multipliers.bounds.ravel(), multipliers.freedoms + 0 * freedoms]

    proximal = None
    if curvatures is not None and curvatures.any():
        stiffness = scaling.cost * np.hstack([np.zeros_like(guess.states), curvatures])
        proximal = np.r_[stiffness.ravel(), np.zeros_like(freedoms)], start["x0"]
    job = Job(Collocation(ocp, grid, scaling), proximal, settings | dict(options or {}), start)
    is_large = slopes > _MOST_SLOPES_HERE or len(grid.times) > _MOST_POINTS_HERE
    may_overrun = is_large and math.isfinite(seconds_left())
    answer, stats = (solved_apart if may_overrun else solved_here)(job)

    n, count = ocp.system.state_count, len(grid.times)
    solved = answer["x"][: points.size].reshape(points.shape)
    states, controls = solved[:, :n], solved[:, n:]
    without_links = len(answer["lam_g"]) - condition_count(ocp)
    others, conditions = np.split(answer["lam_g"], [without_links])
    defects, path, first, last = np.split(others, [(count - 1) * n, -2 * n, -n])
    bounds = answer["lam_x"][: points.size].reshape(points.shape)
    return DirectResult(
        ocp=ocp,
        grid=grid,
        scaling=scaling,
        path=Path(grid.times, states, grid.fill_idle(controls)),
        freedoms=answer["x"][points.size :],
        multipliers=Multipliers(
            start=first,
            defects=defects.reshape(-1, n),
            end=last,
            path=path.reshape(count, -1),
            bounds=bounds,
            conditions=conditions,
        ),
        cost=float(answer["f"][0]) / scaling.cost,
        iterations=stats["iter_count"],
        converged=stats["success"],
        message=stats["return_status"].replace("_", " ").lower(),
    )


def limits_of(ocp: OptimalControlProblem, grid: Grid, points: Array) -> dict[str, Array]:
    """The bounds of the variables and of the constraints, by CasADi's names."""
    n, count, functions = ocp.system.state_count, len(grid.times), PointFunctions(ocp, grid)
    lower, upper = (
        np.hstack([np.tile(states, (count, 1)), controls])
        for states, controls in zip(ocp.state_bounds, functions.control_bounds, strict=True)
    )
    # The control at a point of no weight acts on nothing, so it is pinned.
    idle = (grid.weights == 0) & ~functions.coasting
    lower[idle, n:] = upper[idle, n:] = points[idle, n:]
    enforced = functions.on_state | (functions.on_control & ~idle[:, None])
    path_limit = np.where(enforced, 0, np.inf).ravel()
    least, most = (np.broadcast_to(each, ocp.ends.count) for each in ocp.ends.bounds)
    defects, others = np.zeros((count - 1) * n), np.zeros(2 * n + condition_count(ocp))
    return {
        "lbx": np.r_[lower.ravel(), least],
        "ubx": np.r_[upper.ravel(), most],
        "lbg": np.r_[defects, np.full(path_limit.size, -np.inf), others],
        "ubg": np.r_[defects, path_limit, others],
    }
