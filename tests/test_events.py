"""Surfaces at which the dynamics change, against closed forms and finite differences."""

from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
import pytest
from toys import (
    FREE,
    NO_PATH,
    gear_change,
    grid_over,
    problem_of,
    straight_guess,
)

from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.ocp.system import ControlLaw, Event, System
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.propagation import Propagator
from lowthrust_cmp.shooting.shooter import EXACT, Shooter
from lowthrust_cmp.transcriptions.nlp import solve_nlp
from lowthrust_cmp.transcriptions.radau import radau


def test_shooting_jumps_the_costate_at_an_event():
    shooter = Shooter(gear_change())
    shot = shooter.solve(np.array([-1.0]), EXACT)
    assert shot.converged and shot.cost == pytest.approx(0.28125, rel=1e-11)
    path = shooter.recording(shot.unknowns).path
    np.testing.assert_allclose(path.corners, [2 / 3])
    np.testing.assert_allclose(path.costates[[0, -1], 0], [-0.75, -0.375])


def test_a_direct_solver_refuses_events():
    ocp = gear_change()
    with pytest.raises(ValueError, match="has events"):
        solve_nlp(ocp, grid_over(ocp, radau, 3, 4), straight_guess(ocp, [0], [1]))


@cache
def patch():
    """A point in a current that speeds up inside a disc, where the thrust is weaker.

    The thrust is along y, and is on while λy is below −0.9, so a jump may turn it on or off.
    """
    x, costate, u, p = ca.SX.sym("x", 2), ca.SX.sym("l", 2), ca.SX.sym("u"), ca.SX.sym("p")
    side, mode = ca.SX.sym("side"), ca.SX.sym("mode")
    gain = 1 - side / 4
    dynamics = ca.vertcat(2 + side / 2 + ca.sin(x[1]) / 4, gain * u + x[0] / 5)
    law = ControlLaw(costate, mode, -gain * costate[1] - 0.9, mode)
    disc = Event(side, 0.4 - (x[0] - 1) ** 2 - (x[1] - 0.3) ** 2)
    system = System("patch", x, u, p, dynamics, 0.9 * u + p * side, NO_PATH, FREE, law)
    return problem_of(replace(system, events=(disc,)), [0, 0], [None, None])


@pytest.mark.parametrize("costate", [[-1, -2.0], [-1, -1.0], [-1, 0.3]])
def test_h_is_continuous_and_the_sensitivities_match_finite_differences(costate):
    propagator, start = Propagator(patch(), 4), np.r_[0, 0, costate]
    arrival = propagator.fly(start, np.eye(4), 1e-13, samples=16)
    details = hamiltonian_system(patch().system).details
    values = [float(details(y, 0, mode)[2]) for _, y, mode, *_ in arrival.log.samples]
    modes = np.array([sample.mode for sample in arrival.log.samples])
    assert abs(np.diff(modes[:, 1])).sum() == 2 and np.ptp(values) < 1e-11
    if costate[1] == -1:
        assert (abs(np.diff(modes, axis=0)).sum(axis=1) == 2).any()

    def end(nudge):
        return propagator.fly(start + nudge, np.eye(4), 1e-13).y

    slopes = [(end(nudge) - end(-nudge)) / 2e-6 for nudge in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(arrival.sensitivity[:, :-1], np.transpose(slopes), atol=1e-7)


def test_a_flight_that_cannot_pay_to_cross_breaks_off():
    """Beyond the surface the cost is lower by 1, so H is at most −1, and no costate gives −½."""
    system = gear_change().system
    cheaper = replace(system, cost=system.cost - system.sides)
    with pytest.raises(FlightBrokeOff):
        Shooter(replace(gear_change(), system=cheaper)).linearised(np.array([-1.0]), 1e-10)


@pytest.mark.parametrize("middle", [0.45, 0.6, 0.75])
def test_a_short_burn_is_found_where_the_switching_function_turns_twice_in_a_step(middle):
    """The state is the time and the time spent burning, so the integrator takes long steps."""
    x, costate, u, p = ca.SX.sym("x", 2), ca.SX.sym("l", 2), ca.SX.sym("u"), ca.SX.sym("p")
    mode, since = ca.SX.sym("mode"), x[0] - p
    # It is positive until 0.06 before the middle, and again within 0.005 of the middle.
    switching = (since + 0.06) * (0.005**2 - since**2)
    law = ControlLaw(costate, mode, switching, mode)
    system = System("hidden", x, u, p, ca.vertcat(1, u), -switching * u, NO_PATH, FREE, law)
    ocp = replace(problem_of(system, [0, 0], [None, None]), parameters=np.array([middle]))
    burning = Propagator(ocp, 4).fly(np.zeros(4), np.eye(4), 1e-13).y[1]
    assert burning == pytest.approx(middle - 0.06 + 0.01, abs=1e-10)
