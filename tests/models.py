"""Models whose answers are known without this code."""

from functools import cache

import casadi as ca
import numpy as np

import lowthrust_cmp as lt

x, v, u, w, t = (ca.SX.sym(name) for name in "xvuwt")
costates = ca.SX.sym("lambda", 2)


def optimum(model, **options):
    """The answer to a model, which must be `optimal`."""
    answer = lt.solve_model(model, **options)
    assert answer.status == "optimal", answer.message
    return answer


def cart(start=(x == 0, v == 0), terminal_cost=0, guess=None, **phase):
    """By default from rest at 0 to rest at 1 for least ∫u²/2: u = 6 − 12 t, and the cost is 6."""
    usual = {"dynamics": [v, u], "running_cost": u**2 / 2, "end_time": 1, "end": [x == 1, v == 0]}
    return lt.Model(
        states=[x, v],
        controls=u,
        time=t,
        costates=costates,
        start=start,
        terminal_cost=terminal_cost,
        guess=guess,
        phases=[lt.Phase(**usual | phase)],
    )


def quickest_cart(**phase):
    """With |u| ≤ 1 it takes 2, and switches at 1."""
    return cart(running_cost=1, end_time=(0.5, 5), bounds=[u >= -1, u <= 1], **phase)


def bryson_denham(limit):
    """Out from 0 at speed 1 and back, with x ≤ limit."""
    return cart([x == 0, v == 1], end=[x == 0, v == -1], bounds=[x <= limit])


def point(*phases, start=(x == 0,), **more):
    """One state, one control."""
    return lt.Model(states=x, controls=u, time=t, start=start, phases=phases, **more)


@cache
def largest_radius():
    """Bryson and Ho's transfer to the largest circular orbit."""
    r, radial, tangential = (ca.SX.sym(name) for name in ("r", "radial", "tangential"))
    steering, costate = ca.SX.sym("steering", 2), ca.SX.sym("lambda", 3)
    push = 0.1405 / (1 - 0.0749 * t) * steering
    phase = lt.Phase(
        dynamics=[
            radial,
            tangential**2 / r - 1 / r**2 + push[0],
            -radial * tangential / r + push[1],
        ],
        end_time=3.32,
        bounds=[ca.sumsqr(steering) <= 1],
        end=[radial == 0, tangential == 1 / ca.sqrt(r)],
        law=-costate[1:] / ca.norm_2(costate[1:]),
    )
    states = ca.vertcat(r, radial, tangential)
    return lt.Model(
        states=states,
        controls=steering,
        time=t,
        costates=costate,
        start=states == np.array([1, 0, 1]),
        terminal_cost=-r,
        phases=[phase],
    )
