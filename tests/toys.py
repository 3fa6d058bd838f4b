"""Small problems with closed-form answers. The solvers see them as they see a transfer."""

from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np

from lowthrust_cmp.ocp.ends import Ends, EndShape
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.phases import Link, Phase
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import ControlLaw, Event, System
from lowthrust_cmp.transcriptions.convex.stationary import StationaryLoop
from lowthrust_cmp.transcriptions.hold import hold
from lowthrust_cmp.transcriptions.lobatto import lobatto
from lowthrust_cmp.transcriptions.mesh import Mesh, lay_grid
from lowthrust_cmp.transcriptions.nlp import solve_nlp
from lowthrust_cmp.transcriptions.radau import integral_flipped_radau, radau

FREE = np.array([-np.inf]), np.array([np.inf])
NO_PATH = ca.SX(0, 1)


def problem_of(system, start, end):
    """An end value of None is free."""
    freedoms = ca.SX.sym("q", sum(value is None for value in end))
    spare = iter(ca.vertsplit(freedoms))
    last = ca.SX(ca.vertcat(*(next(spare) if value is None else value for value in end)))
    box = np.full(len(start), np.inf)
    ends = Ends(EndShape(freedoms, ca.SX(ca.DM(start)), last, ca.SX(0)))
    return OptimalControlProblem(system, np.zeros(1), ends, (-box, box))


def straight_guess(ocp, start, end):
    controls = np.zeros((2, ocp.system.control_count))
    return Path(np.array([0.0, 1.0]), np.array([start, end], float), controls)


def _symbols(states):
    return ca.SX.sym("x", states), ca.SX.sym("u"), ca.SX.sym("p"), ca.SX.sym("l", states)


@cache
def double_integrator():
    """From rest at 0 to rest at 1 for least ∫u²/2: u = 6 − 12 t, and the cost is 6."""
    x, u, p, costate = _symbols(2)
    law = ControlLaw(costate, ca.SX.sym("mode"), ca.SX(1), -costate[1])
    system = System("integrator", x, u, p, ca.vertcat(x[1], u), u**2 / 2, NO_PATH, FREE, law)
    return problem_of(system, [0, 0], [1, 0])


def double_integrator_optimum(times):
    states = np.column_stack([3 * times**2 - 2 * times**3, 6 * times - 6 * times**2])
    costates = np.column_stack([np.full_like(times, -12), 12 * times - 6])
    return Path(times, states, -costates[:, 1:], costates)


@cache
def regulator():
    """x' = 4 u from 1 with a free end, for least 4 ∫(x² + u²)/2. The cost is tanh(4) / 2."""
    x, u, p, costate = _symbols(1)
    law = ControlLaw(costate, ca.SX.sym("mode"), ca.SX(1), -costate)
    system = System("regulator", x, u, p, 4 * u, 2 * (x**2 + u**2), NO_PATH, FREE, law)
    return problem_of(system, [1], [None])


REGULATOR_COST = np.tanh(4) / 2


@cache
def blinker():
    """The state is [t, y], and y' = 1 only while (t − 0.53)² < p. So y(1) = 2 √p."""
    x, u, p, costate = _symbols(2)
    mode = ca.SX.sym("mode")
    law = ControlLaw(costate, mode, p - (x[0] - 0.53) ** 2, mode)
    system = System("blinker", x, u, p, ca.vertcat(1, u), ca.SX(0), NO_PATH, FREE, law)
    return problem_of(system, [0, 0], [1, None])


@cache
def cart_system(timed):
    """x' = v and v' = w with |w| ≤ u ≤ 1, for least ∫ (1 − ε) u + ε u² dt, as a transfer has it.

    The parameters are ε and the time for a unit of τ. If timed, the state ends in [time, span].
    """
    x, costate = ca.SX.sym("x", 2 + 2 * timed), ca.SX.sym("l", 2 + 2 * timed)
    u, w, smoothing, duration, lit, full = ca.vertsplit(ca.SX.sym("s", 6))
    pace, rates = (x[3], [x[1], w, 1, 0]) if timed else (duration, [x[1], w])
    primer, sharp = ca.sqrt(costate[1] ** 2 + 1e-30), smoothing == 0
    excess = primer - (1 - smoothing)
    throttle = lit * (full + (1 - full) * (sharp + (1 - sharp) * excess / (2 * smoothing + sharp)))
    switching = ca.vertcat(excess, (1 - sharp) * (excess - 2 * smoothing) - sharp)
    control = throttle * ca.vertcat(1, -costate[1] / primer)
    return System(
        name="cart",
        state=x,
        control=ca.vertcat(u, w),
        parameters=ca.vertcat(smoothing, duration),
        dynamics=pace * ca.vertcat(*rates),
        cost=pace * ((1 - smoothing) * u + smoothing * u**2),
        path=w**2 - u * (u + 1e-6),
        control_bounds=(np.array([0, -np.inf]), np.array([1, np.inf])),
        law=ControlLaw(costate, ca.vertcat(lit, full), switching, control),
        cone=(0, 1),
        cone_rows=1,
        cone_rounding=1e-6,
    )


def coasting_cart(timed, smoothing=0.0, date=3.0):
    """The cart drifts at 0.5, and must gain 0.75 on that between forced coasts of 0.4 and 0.6.

    With 2 for that, it burns for 0.5 at each end, which costs 1. If timed, the date of arrival is
    the first freedom and is added to the cost, and its best value is 3 again.
    """
    system, box = cart_system(timed), np.full(2 + 2 * timed, np.inf)
    before = ca.SX.sym("before", len(box))
    if timed:
        q = ca.SX.sym("q", 5)
        start, end = ca.vertcat(0, 0.5, 0, q[1]), ca.vertcat(0.75 + q[0] / 2, 0.5, q[0], q[4])
        bounds = np.r_[2.8, [-np.inf] * 4], np.r_[5, [np.inf] * 4]
        ends = Ends(EndShape(q, start, end, q[0]), bounds=bounds, guess=np.r_[date, [np.nan] * 4])
        links = tuple(
            Link(before, ca.vertcat(before[:3], span), before[2] - time)
            for span, time in [(q[2], 0.4), (q[3], q[0] - 0.6)]
        )
    else:
        ends, links = problem_of(system, [0, 0.5], [2.25, 0.5]).ends, (Link(before),) * 2
    phases = Phase(-0.2, 0, coast=True), Phase(), Phase(1, 1.3, coast=True)
    parameters = np.array([smoothing, 2])
    return OptimalControlProblem(system, parameters, ends, (-box, box), phases=phases, links=links)


def coasting_cart_optimum(timed):
    """The bang-bang extremal, with two rows at each link and each switch."""
    arcs, edges = [], [-0.2, 0, 0.25, 0.75, 1, 1.3]
    for index, push in enumerate([0, 1, 0, -1, 0]):
        times = np.linspace(edges[index], edges[index + 1], 5)
        t, ones = 2 * times, np.ones(5)
        ramps = np.maximum(t[:, None] - [0, 0.5, 1.5, 2], 0)
        gain, speed = ramps**2 @ [1, -1, -1, 1] / 2, ramps @ [1, -1, -1, 1]
        states, costates = [gain + (t + 0.4) / 2, speed + 0.5], [-2 * ones, 2 * t - 2]
        if timed:
            states += [t + 0.4, 2 * ones]
            costates += [ones * (1 if index in (0, 4) else 2), 0 * ones]
        controls = np.outer(ones, [abs(push), push])
        arcs.append(Path(times, np.transpose(states), controls, np.transpose(costates)))
    return Path.joined(arcs)


def through_point(ocp, time, position):
    """The problem with its first state at this position at this time."""
    before = ca.SX.sym("before", ocp.system.state_count)
    return ocp.split(time, Link(before, conditions=before[0] - position))


def waypoint_integrator():
    """From rest at 0 to rest at 0, through 1 at t = ½. It is two halves that cost 48 each."""
    return through_point(problem_of(double_integrator().system, [0, 0], [0, 0]), 0.5, 1)


def waypoint_integrator_optimum():
    half = double_integrator_optimum(np.linspace(0, 1, 5))
    out = Path(half.times / 2, half.states * [1, 2], 4 * half.controls, half.costates * [8, 4])
    back = replace(out, times=1 - out.times, states=out.states * [1, -1])
    back = replace(back, costates=out.costates * [-1, 1])
    return Path.joined([out, back.rows(slice(None, None, -1))])


@cache
def _bryson_denham_system():
    system = double_integrator().system
    return replace(system, path=system.state[0] - system.parameters)


def bryson_denham(limit):
    """Out from 0 at speed 1 and back, for least ∫u²/2, with x ≤ limit. Free, it reaches ¼."""
    ocp = problem_of(_bryson_denham_system(), [0, 1], [0, -1])
    return replace(ocp, parameters=np.array([limit]))


@cache
def gear_change():
    """x' = a u from 0 to 1 for least ∫u²/2, where a goes from 1 to 2 at x = ½.

    H is constant, so u is: u = ¾, the change comes at t = ⅔, and the cost is 9/32.
    """
    x, u, p, costate = _symbols(1)
    side = ca.SX.sym("side")
    law = ControlLaw(costate, ca.SX.sym("mode"), ca.SX(1), -(1 + side) * costate)
    system = System("gears", x, u, p, (1 + side) * u, u**2 / 2, NO_PATH, FREE, law)
    return problem_of(replace(system, events=(Event(side, x - 0.5),)), [0], [1])


# The scheme and its degree, and whether the convex loop solves it.
DIRECT_METHODS = {
    "hermite-simpson": (lobatto, 3, False),
    "radau": (radau, 3, False),
    "convex hold": (hold, 1, True),
    "convex lobatto": (lobatto, 3, True),
    "convex radau": (radau, 3, True),
    "convex flipped radau": (integral_flipped_radau, 3, True),
}


def grid_over(ocp, scheme, degree, segments):
    return lay_grid(
        scheme, Mesh.over(ocp.phases, [Mesh.uniform(segments, degree)] * len(ocp.phases))
    )


def solved_directly(ocp, method, guess, segments=8):
    """With this many segments in each phase, or three times as many of the hold's."""
    scheme, degree, convex = DIRECT_METHODS[method]
    grid = grid_over(ocp, scheme, degree, segments * 3 // degree)
    if convex:
        result = StationaryLoop(ocp, grid, "clarabel", "hard", tolerance=1e-7).run(guess, 100)
    else:
        result = solve_nlp(ocp, grid, guess)
    assert result.converged, result.message
    return result


def fitted_order(counts, errors):
    return -np.polyfit(np.log(counts), np.log(np.abs(errors)), 1)[0]


def oscillator(duration):
    """x' = u from 0 to 0 for least ∫ (u² − x²)/2 dt. The extremal x = 0 is conjugate at t = π."""
    x, u, p, costate = _symbols(1)
    law = ControlLaw(costate, ca.SX.sym("mode"), ca.SX(1), -costate)
    system = System("oscillator", x, u, p, p * u, p * (u**2 - x**2) / 2, NO_PATH, FREE, law)
    return replace(problem_of(system, [0], [0]), parameters=np.array([duration], float))


def great_circle(angle):
    """The geodesic along a sphere's equator, in latitude and longitude, through this angle."""
    x, _, p, costate = _symbols(2)
    u = ca.SX.sym("u", 2)
    law = ControlLaw(
        costate, ca.SX.sym("mode"), ca.SX(1), -costate / ca.vertcat(1, ca.cos(x[0]) ** 2)
    )
    cost = (u[0] ** 2 + (u[1] * ca.cos(x[0])) ** 2) / 2
    bounds = np.full(2, -np.inf), np.full(2, np.inf)
    return problem_of(System("sphere", x, u, p, u, cost, NO_PATH, bounds, law), [0, 0], [0, angle])
