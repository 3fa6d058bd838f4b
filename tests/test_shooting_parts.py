"""The anchored Newton step, the quadratic program and the rebasing, each alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from toys import double_integrator

from lowthrust_cmp.ocp.ends import FreedomList
from lowthrust_cmp.shooting.anchored import AnchoredShooter
from lowthrust_cmp.shooting.quadratic_program import minimised
from lowthrust_cmp.shooting.rebasing import rebased
from lowthrust_cmp.shooting.shooter import EXACT, Shooter


def to_a_free_position(least, most):
    """From rest at 0 to rest at q, with the cost of the control less q."""
    ocp, freedoms = double_integrator(), FreedomList()
    position = freedoms.add(0.5, least, most)
    end = position * np.array([1, 0])
    return replace(ocp, ends=freedoms.ends(0 * end, end, -position))


def cost_of_reaching(position):
    shooter = Shooter(to_a_free_position(-np.inf, np.inf))
    shooter.held[shooter.freedoms] = True
    return shooter.solve(np.array([-1.0, -1.0, position]), EXACT).cost


@pytest.mark.parametrize(("most", "is_held"), [(np.inf, False), (0.1, True)])
def test_an_anchored_shot_minimises_the_cost_with_its_proximal_term(most, is_held):
    shooter = AnchoredShooter(to_a_free_position(-1, most))
    shooter.anchor, shooter.proximal_weight = np.array([0.5]), 7.0
    shot = shooter.solve(np.array([-1.0, -1.0, 0.05]), EXACT)

    def total(position):
        return cost_of_reaching(position) + 7.0 * (position - 0.5) ** 2 / 2

    position = shot.unknowns[-1]
    slope = (total(position + 1e-4) - total(position - 1e-4)) / 2e-4
    assert shot.converged and shot.cost == pytest.approx(total(position), rel=1e-9)
    assert shooter.at_bounds(shot.unknowns)[0] == is_held
    assert slope < -0.1 if is_held else slope == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("most", [np.inf, 0.1])
def test_the_anchored_jacobian_matches_differences(most):
    shooter = AnchoredShooter(to_a_free_position(-1, most))
    shooter.anchor, shooter.proximal_weight = np.array([0.5]), 7.0
    unknowns = np.array([-1.0, -0.7, 0.05])

    def residual(nudge):
        return shooter.linearised(unknowns + nudge, 1e-13).residual

    slopes = [(residual(nudge) - residual(-nudge)) / 2e-6 for nudge in 1e-6 * np.eye(3)]
    jacobian = shooter.linearised(unknowns, 1e-13).jacobian
    np.testing.assert_allclose(jacobian, np.transpose(slopes), atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_the_quadratic_program_agrees_with_slsqp(seed):
    random = np.random.default_rng(seed)
    root, gradient, rows = (random.normal(size=each) for each in ((5, 5), 5, (4, 5)))
    hessian, slack = root @ root.T + 0.1 * np.eye(5), np.array([0, 0, 0.1, 0.3])
    expected = minimize(
        lambda x: x @ hessian @ x / 2 + gradient @ x,
        np.zeros(5),
        constraints={"type": "ineq", "fun": lambda x: rows @ x + slack},
        method="SLSQP",
        tol=1e-14,
    )
    np.testing.assert_allclose(minimised(hessian, gradient, rows, slack), expected.x, atol=1e-5)


def test_the_quadratic_program_needs_to_be_convex_only_where_it_is_free():
    hessian, rows, slack = np.diag([2.0, -1.0]), np.array([[0.0, 1.0]]), np.zeros(1)
    np.testing.assert_allclose(minimised(hessian, np.array([-2.0, 1.0]), rows, slack), [1, 0])
    assert minimised(hessian, np.array([-2.0, -1.0]), rows, slack) is None


def test_a_new_basis_keeps_the_derivatives_through_a_sharp_switch():
    random = np.random.default_rng(0)
    before, advance, jump = (random.normal(size=each) for each in ((6, 5), 5, 6))

    def after_the_switch(unknowns):
        return before @ unknowns + 1e4 * jump * np.sin(advance @ unknowns)

    after = before + 1e4 * np.outer(jump, advance)
    columns, change = rebased(before, after, advance, slice(0, 3))
    slopes = [(after_the_switch(each) - after_the_switch(-each)) / 2e-5 for each in 1e-5 * change.T]
    np.testing.assert_allclose(columns, np.transpose(slopes), atol=1e-6)
    np.testing.assert_allclose(columns[:, :3].T @ columns[:, :3], np.eye(3), atol=1e-12)
    assert np.linalg.det(change) > 0 and np.array_equal(change[3:], np.eye(5)[3:])
