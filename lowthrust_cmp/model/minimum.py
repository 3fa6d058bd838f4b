"""Tries other controls in a Hamiltonian: whether one is lower, and whether H is convex."""

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.system import System

# The trials differ from the control by these shares of its size: from below what a check can see
# to far beyond any other minimum. They are random in direction, and new at each row.
_DISTANCES = np.logspace(-6, 2, 96)
# A flight is tried at no more than about so many rows.
_MOST_ROWS = 1000
# Newton steps that bring a trial back to a curved bound, along which the minimum may lie.
_PROJECTIONS = 4
# A trial may pass such a bound by rounding only, or it would be lower for that reason.
_ROUNDING = 1e-14
# Convexity is tried no further off than this, where a cost such as cosh u is still finite.
_CONVEX_WITHIN = 5.0
# A curvature below this share of the largest is that of a flat direction.
_FLAT = 1e-12
# Keeps a quotient finite.
_TINY = 1e-300


def fall_of_hamiltonian(system: System, path: Path) -> tuple[float, float]:
    """The most by which an admissible control lowers H along a path, and the size of H's terms."""
    path = path.rows(slice(None, None, len(path.times) // _MOST_ROWS + 1))
    _, falls, size = lowest_controls(system, path)
    return float(np.maximum(falls.max(), 0)), size


def lowest_controls(system: System, path: Path) -> tuple[Array, Array, float]:
    """Return for each row of a path the best of some admissible controls, and how far it lowers H.

    The last number is the size of H's terms.
    """
    inputs, terms = _terms(system)
    on_control = system.control_constraints
    excess = ca.mmax(ca.vertcat(*on_control)) if on_control else ca.SX(0)
    normal = ca.gradient(excess, system.control)
    back = system.control - ca.fmax(excess, 0) * normal / (ca.sumsqr(normal) + _TINY)
    outputs = [ca.sum1(terms), ca.sum1(ca.fabs(terms)), excess, back]
    function = ca.Function("trial", inputs, [*map(ca.densify, outputs)])

    flown, sizes, *_ = for_each_row(function, path.states, path.known_costates, path.controls)
    states, costates, trials = _trials(system, path, _DISTANCES)
    for _ in range(_PROJECTIONS if on_control else 0):
        trials = np.clip(
            for_each_row(function, states, costates, trials)[3], *system.control_bounds
        )
    values, _, excesses, _ = for_each_row(function, states, costates, trials)
    values = np.where((excesses <= _ROUNDING) & ~np.isnan(values), values, np.inf)
    falls = flown - values.reshape(len(flown), -1)
    best = trials.reshape(*falls.shape, -1)[range(len(falls)), falls.argmax(axis=1)]
    return best, falls.max(axis=1), float(sizes.max())


def is_strictly_convex(system: System, path: Path) -> bool:
    """Whether H is, in the controls that can move, around each row of a path with costates."""
    moving = np.flatnonzero(np.less(*system.control_bounds)).tolist()
    if not moving:
        return True
    inputs, terms = _terms(system)
    curvature = ca.densify(ca.hessian(ca.sum1(terms), system.control[moving])[0])
    trials = _trials(system, path, _DISTANCES[_DISTANCES < _CONVEX_WITHIN])
    (found,) = for_each_row(ca.Function("curvature", inputs, [curvature]), *trials)
    found = found[np.isfinite(found).all(axis=1)].reshape(-1, len(moving), len(moving))
    curvatures = np.linalg.eigvalsh(found)
    return bool(len(found) and (curvatures[:, 0] > _FLAT * abs(curvatures[:, -1])).all())


def _terms(system: System) -> tuple[list[ca.SX], ca.SX]:
    """The state, costate and control, and the terms of H. Time's is constant, and left out."""
    costate = ca.SX.sym("lambda", system.state_count)
    terms = ca.vertcat(system.cost, (costate * system.dynamics)[:-1])
    return [system.state, costate, system.control], terms


def _trials(system: System, path: Path, distances: Array) -> tuple[Array, Array, Array]:
    """Each row's state and costate, repeated with a control at each distance, within the bounds."""
    shape = len(path.times), len(distances), system.control_count
    draws = np.random.default_rng(0).normal(size=shape) * distances[:, None]
    controls = path.controls[:, None] + draws * np.maximum(abs(path.controls).max(axis=0), 1)
    states, costates = (each.repeat(shape[1], 0) for each in (path.states, path.known_costates))
    return states, costates, np.clip(controls.reshape(-1, shape[2]), *system.control_bounds)
