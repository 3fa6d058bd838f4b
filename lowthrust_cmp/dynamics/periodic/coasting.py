"""Coasts in the rotating frame, in even steps of Sundman's angle."""

from functools import cache

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import rotating
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.kernels.compiled import Lone, Recipe, compiled
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.ocp.runge_kutta import RungeKutta

# Half an orbit is flown in so many steps. They leave about 1e-12 in those that graze a primary.
STEPS = 100
# A coast's vector is the state and then the time.
TIME = 6


def coast(state: Array, angle: float, mu: float) -> tuple[Array, Array]:
    """A row of the state and the time for each step, and the last row's slopes by the state."""
    start = np.r_[state, 0, np.eye(7, 6).ravel("F")]
    variational, _ = compiled(_RECIPE, Lone("rotating"))
    rows = RungeKutta(variational, np.array([mu])).in_turn(start, angle / STEPS, STEPS)
    return rows[:, :7].copy(), rows[-1, 7:].reshape(6, 7).T


def rates_by_angle(state: Array, mu: float) -> Array:
    """Those of the state and the time."""
    return _rates()(state, mu).full().ravel()


def rates(states: Array, mu: float) -> Array:
    """Those of each row of states, by time."""
    (by_angle,) = for_each_row(_rates(), states, np.array([mu]))
    return by_angle[:, :TIME] / by_angle[:, TIME:]


def after(states: Array, times: Array, mu: float) -> Array:
    """Each row of states after its own time, which is no longer than a step of `coast`."""
    _, in_time = compiled(_RECIPE, Lone("rotating"))
    return RungeKutta(in_time, np.array([mu])).each(states, times)


@cache
def _rates() -> ca.Function:
    state, mu = ca.SX.sym("x", 6), ca.SX.sym("mu")
    by_angle = ca.vertcat(rotating.drift(state, mu), 1) / rotating.mesh_rate(state, mu, 1)
    return ca.Function("rates", [state, mu], [by_angle])


def _sources(_: Lone) -> list[Source]:
    """Write the rates of a coast and its slopes by the angle, and those of a state by time."""
    state, mu = _rates().sx_in()
    time, slopes = ca.SX.sym("t"), ca.SX.sym("S", 7, 6)
    vector, own = ca.vertcat(state, time, ca.vec(slopes)), _rates()(state, mu)
    variations = ca.vec(ca.jacobian(own, state) @ slopes[:6, :])
    by_angle = ca.densify(ca.cse(ca.vertcat(own, variations)))
    variational = ca.Function("variational", [vector, mu], [by_angle])
    in_time = ca.Function("in_time", [state, mu], [ca.densify(rotating.drift(state, mu))])
    return [Source(variational), Source(in_time)]


_RECIPE = Recipe("coast", _sources)
