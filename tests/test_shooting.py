from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from toys import REGULATOR_COST, blinker, double_integrator, fitted_order, regulator

from lowthrust_cmp.dynamics.equations import Formulation
from lowthrust_cmp.kernels.compiled import Lone, Recipe, compiled
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.ocp.runge_kutta import RungeKutta
from lowthrust_cmp.shooting.edges import burns_of
from lowthrust_cmp.shooting.propagation import Propagator
from lowthrust_cmp.shooting.shooter import EXACT, Shooter


def tangent(_):
    y = ca.SX.sym("y")
    return [Source(ca.Function("rates", [y, ca.SX(0, 1)], [1 + y**2]))]


@pytest.mark.parametrize(("lead", "order"), [(0, 8), (1, 7)])
def test_order_of_both_members_of_the_pair(lead, order):
    steps = RungeKutta(compiled(Recipe("tangent", tangent), Lone("toy"))[0], np.zeros(0))

    def flown(count):
        y = np.zeros((1, 1))
        for _ in range(count):
            y = steps.each(y, 1.2 / count) - lead * steps.difference
        return y.item()

    counts = [16, 24, 32]
    errors = [flown(count) - np.tan(1.2) for count in counts]
    assert fitted_order(counts, errors) == pytest.approx(order, abs=0.2)


def test_shooting_finds_the_closed_form_costate():
    shot = Shooter(double_integrator()).solve(np.array([-8.0, -8.0]), EXACT)
    np.testing.assert_allclose(shot.unknowns, [-12, -6])
    assert shot.cost == pytest.approx(6)


@pytest.mark.parametrize("half_width", [0.2, 1e-3, 1e-6])
def test_an_arc_shorter_than_a_step_is_not_stepped_over(half_width):
    ocp = replace(blinker(), parameters=np.array([half_width**2]))
    arrival = Propagator(ocp, 1).fly(np.zeros(4), np.zeros((4, 1)), 1e-12)
    expected = [0.53 - half_width, 0.53 + half_width]
    np.testing.assert_allclose(burns_of(arrival.log.trace), expected, rtol=0, atol=1e-9)
    assert arrival.y[1] == pytest.approx(2 * half_width, abs=1e-9)


@pytest.mark.parametrize("coordinates", ["cartesian", "equinoctial"])
def test_sensitivities_across_switches_match_finite_differences(solved, coordinates):
    solution = solved("earth-mars")
    assert len(solution.switch_times_days) == 4
    transfer = Transfer(solution.problem, Formulation(coordinates))
    path, shooter = transfer.to_path(solution.trajectory), Shooter(transfer.ocp(0))
    unknowns = np.r_[path.costates[0], path.states[-1, 6]]
    here = shooter.linearised(unknowns, 1e-13)
    residual, jacobian = here.residual, here.jacobian
    assert np.linalg.norm(residual) < 1e-8

    def slope(nudge):
        ahead, behind = (shooter.linearised(unknowns + n, 1e-13).residual for n in (nudge, -nudge))
        return (ahead - behind) / 2e-7

    differences = np.column_stack([slope(nudge) for nudge in 1e-7 * np.eye(8)])
    np.testing.assert_allclose(jacobian, differences, atol=1e-6 * abs(jacobian).max())


def test_multiple_shooting_finds_the_closed_form_from_wild_nodes():
    shooter, times = Shooter(regulator()), np.array([0.25, 0.5, 0.9])
    shooter.node_times = times.tolist()
    shot = shooter.solve(np.array([2.0, 3, 4, -5, 6, 7, -8, 9]), EXACT)
    nodes = np.column_stack([np.cosh(4 - 4 * times), np.sinh(4 - 4 * times)]) / np.cosh(4)
    expected = [np.tanh(4), 1 / np.cosh(4), *nodes.ravel()]
    np.testing.assert_allclose(shot.unknowns, expected, atol=1e-9)
    assert shot.cost == pytest.approx(REGULATOR_COST)


@pytest.mark.parametrize("half_width", [0.2, 1e-3])
def test_the_burns_of_a_flight_include_those_of_one_step(half_width):
    ocp = replace(blinker(), parameters=np.array([half_width**2]))
    trace = Propagator(ocp, 1).fly(np.zeros(4), np.zeros((4, 1)), 1e-12).log.trace
    for rounding in -1e-16, 1e-16:
        rounded = trace + np.array([0, rounding, 0])
        np.testing.assert_allclose(burns_of(rounded), [0.53 - half_width, 0.53 + half_width])
