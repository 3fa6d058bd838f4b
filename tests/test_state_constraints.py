"""State constraints through the direct side, the mapping and the shooting, against closed forms."""

from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
import pytest
from toys import (
    DIRECT_METHODS,
    bryson_denham,
    double_integrator,
    grid_over,
    problem_of,
    regulator,
    solved_directly,
    straight_guess,
    through_point,
)

from lowthrust_cmp.mapping.to_arcs import arc_extremals
from lowthrust_cmp.mapping.to_costates import constraint_jumps
from lowthrust_cmp.mapping.to_extremal import exact_extremal
from lowthrust_cmp.mapping.to_multipliers import multipliers_from
from lowthrust_cmp.ocp.constraints import Arc
from lowthrust_cmp.ocp.ends import Ends, EndShape
from lowthrust_cmp.ocp.phases import Link
from lowthrust_cmp.shooting.shooter import EXACT, Shooter
from lowthrust_cmp.transcriptions.lobatto import lobatto
from lowthrust_cmp.transcriptions.nlp import solve_nlp
from lowthrust_cmp.transcriptions.radau import radau

each_method = pytest.mark.parametrize("method", DIRECT_METHODS)


def directly(ocp, method, segments=20):
    start, end = ocp.ends.states(np.zeros(ocp.ends.count))
    return solved_directly(ocp, method, straight_guess(ocp, start, end), segments)


def extremal_of(result):
    return next(each for each in arc_extremals(result) if not each.fault)


def junction_times(found):
    return [arc.first for arc in found.shot.arcs[1:]]


def jumps_at(path, times):
    sides = path.at(np.repeat(times, 2)).costates
    return sides[::2] - sides[1::2]


@each_method
@pytest.mark.parametrize("segments", [10, 11])
def test_bryson_denham_with_a_touch_point(method, segments):
    """For l in [1/6, 1/4] the cost is 2 + 6 (1 − 4 l)², and λx falls by 48 (1 − 4 l)."""
    result = directly(bryson_denham(0.2), method, segments)
    np.testing.assert_allclose(constraint_jumps(result).sum(axis=0), [9.6, 0], atol=0.2)
    found = extremal_of(result)
    assert found.shot.cost == pytest.approx(2.24, rel=1e-10)
    assert junction_times(found) == pytest.approx([0.5], abs=1e-10)
    np.testing.assert_allclose(jumps_at(found.path, junction_times(found)), [[9.6, 0]], atol=1e-8)


@each_method
@pytest.mark.parametrize("limit", [1 / 9, 0.13])
def test_bryson_denham_with_a_boundary_arc(method, limit):
    """For l below 1/6 the cost is 4 / 9 l, and λx falls by 2 / 9 l² at t = 3 l and at 1 − 3 l."""
    result, jump = directly(bryson_denham(limit), method), 2 / (9 * limit**2)
    assert result.cost == pytest.approx(4 / (9 * limit), rel=1e-3)
    assert constraint_jumps(result)[result.grid.times < 0.5, 0].sum() == pytest.approx(jump, 0.02)
    found = extremal_of(result)
    assert found.shot.cost == pytest.approx(4 / (9 * limit), rel=1e-10)
    np.testing.assert_allclose(
        times := junction_times(found), [3 * limit, 1 - 3 * limit], atol=1e-10
    )
    np.testing.assert_allclose(jumps_at(found.path, times), [[jump, 0]] * 2, atol=1e-7)


@pytest.mark.parametrize(("force", "on_the_bound"), [(-0.5, {0}), (0, set())])
def test_a_force_decides_between_an_arc_and_two_touch_points(force, on_the_bound):
    """With a spring, S″ depends on the state, and an arc has the multiplier −2 (2 l + force)."""
    ocp = bryson_denham(0.1)
    x = ocp.system.state
    dynamics = ocp.system.dynamics - ca.vertcat(0, 2 * x[0] + x[1] + force)
    result = directly(replace(ocp, system=replace(ocp.system, dynamics=dynamics)), "radau", 60)
    found = extremal_of(result)
    assert found.shot.cost == pytest.approx(result.cost, rel=1e-5)
    assert [arc.active for arc in found.shot.arcs] == [set(), on_the_bound, set()]


@each_method
def test_a_constraint_that_is_never_reached_has_no_junction(method):
    result = directly(bryson_denham(0.26), method)
    assert not junction_times(extremal_of(result))
    assert exact_extremal(result).shot.cost == pytest.approx(2, rel=1e-10)


@cache
def floored_regulator(curved):
    """The regulator from 1 back to 1, with x ≥ ½: a constraint of order 1.

    With a cost of cosh u, the law is `curved`, and so is the equation for the multiplier.
    """
    system = regulator().system
    system = replace(system, path=0.5 - system.state)
    if curved:
        u, costate = system.control, system.law.costate
        law = replace(system.law, control=-ca.asinh(costate))
        system = replace(system, cost=2 * system.state**2 + 4 * (ca.cosh(u) - 1), law=law)
    return problem_of(system, [1], [1])


@pytest.mark.parametrize("method", ["hermite-simpson", "radau", "convex lobatto"])
def test_a_boundary_arc_of_the_first_order(method):
    """Before the arc, x = cosh(4 (entry − t)) / 2."""
    found, entry = extremal_of(directly(floored_regulator(False), method)), np.arccosh(2) / 4
    assert found.shot.cost == pytest.approx(np.sqrt(3) / 2 + (1 - 2 * entry) / 2, rel=1e-10)
    np.testing.assert_allclose(junction_times(found), [entry, 1 - entry], atol=1e-10)


def test_a_boundary_arc_that_lasts_to_the_end():
    found = extremal_of(directly(problem_of(floored_regulator(False).system, [1], [None]), "radau"))
    entry = np.arccosh(2) / 4
    assert found.shot.cost == pytest.approx(np.sqrt(3) / 4 + (1 - entry) / 2, rel=1e-10)
    assert junction_times(found) == pytest.approx([entry], abs=1e-10)


def test_a_boundary_arc_whose_multiplier_is_not_linear():
    result = directly(floored_regulator(True), "radau", segments=60)
    found = extremal_of(result)
    assert found.shot.cost == pytest.approx(result.cost, rel=1e-6)
    assert found.path.states.min() == pytest.approx(0.5, abs=1e-10)


@pytest.mark.parametrize("scheme", [lobatto, radau])
def test_a_costates_jump_maps_back_to_the_constraints_multiplier(scheme):
    ocp = bryson_denham(0.2)
    grid = grid_over(ocp, scheme, 3, 4)
    cold = solve_nlp(ocp, grid, straight_guess(ocp, [0, 1], [0, -1]))
    # The exact junction is a rounding error off the point that stands for it.
    exact = extremal_of(cold).path
    exact = replace(exact, times=exact.times.round(10))
    ours = multipliers_from(ocp, grid, cold.scaling, exact)
    expected = np.where(grid.times == 0.5, 9.6, 0)
    np.testing.assert_allclose(ours.path[:, 0] / cold.scaling.cost, expected, atol=1e-7)
    assert solve_nlp(ocp, grid, exact, ours, cold.scaling, {"tol": 1e-6}).iterations <= 1


@pytest.mark.parametrize(("limit", "allowed"), [(1 / 9, False), (0.25 - 1e-6, False), (0.26, True)])
def test_plain_shooting_is_not_converged_through_a_constraint(limit, allowed):
    shot = Shooter(bryson_denham(limit)).solve(np.array([1.0, 1.0]), EXACT)
    assert shot.residuals[-1] < 1e-11 and shot.cost == pytest.approx(2)
    assert shot.converged == allowed


def faults_of(monkeypatch, result, arcs):
    monkeypatch.setattr("lowthrust_cmp.mapping.to_arcs.readings_of", lambda _: [arcs])
    return [(each.fault, len(each.shot.arcs)) for each in arc_extremals(result)]


def test_a_touch_point_where_an_arc_belongs_is_a_fault(monkeypatch):
    arcs = [Arc(0, 0, 0.5), Arc(0, 0.5, 1, touched=(frozenset({0}), frozenset()))]
    ((fault, _),) = faults_of(monkeypatch, directly(bryson_denham(1 / 9), "radau"), arcs)
    assert "breaks a bound" in fault


def test_an_arc_that_pulls_is_a_fault(monkeypatch):
    """The extremal along a floor meets every equation for a floor that pulls, too."""
    result = directly(problem_of(floored_regulator(False).system, [0.5], [0.5]), "radau")
    system = replace(result.ocp.system, path=-result.ocp.system.path)
    result = replace(result, ocp=replace(result.ocp, system=system))
    ((fault, _),) = faults_of(monkeypatch, result, [Arc(0, 0, 1, frozenset({0}))])
    assert "multiplier is negative" in fault


@pytest.mark.parametrize("method", ["hermite-simpson", "convex radau"])
@pytest.mark.parametrize(("most", "cost"), [(0.2, 2.24), (0.3, 2)])
def test_an_inequality_at_a_link_has_a_bounded_freedom_as_its_slack(method, most, cost):
    ocp = problem_of(double_integrator().system, [0, 1], [0, -1])
    x, slack, shape = ca.SX.sym("x", 2), ca.SX.sym("slack"), ocp.ends.shape
    ends = Ends(EndShape(slack, shape.start, shape.end, shape.cost), bounds=(0, np.inf))
    ocp = replace(ocp, ends=ends).split(0.5, Link(x, conditions=x[0] + slack - most))
    result = directly(ocp, method, segments=2)
    found = exact_extremal(result)
    assert found.shot.converged and found.shot.cost == pytest.approx(cost, rel=1e-10)
    # With the wrong idea of whether it binds, the slack is negative or would rather grow.
    mistaken = np.array([0.1 if most < 0.25 else 0])
    assert not exact_extremal(replace(result, freedoms=mistaken)).shot.converged


@cache
def speed_limited():
    system = double_integrator().system
    return replace(system, path=ca.vertcat(system.state[1] - 0.25, -system.state[1] - 0.25))


@each_method
def test_a_constraint_in_a_problem_that_has_a_link_already(method):
    """Each half is from rest to rest over 0.1, at a speed of at most ¼."""
    ocp = through_point(problem_of(speed_limited(), [0, 0], [0, 0]), 0.5, 0.1)
    found = extremal_of(directly(ocp, method, segments=12))
    # A ramp of length r covers r / 6 and costs 1 / 24 r. So r = 0.15.
    assert found.shot.cost == pytest.approx(4 / (24 * 0.15), rel=1e-10)
    np.testing.assert_allclose(junction_times(found), [0.15, 0.35, 0.5, 0.65, 0.85], atol=1e-9)


def test_shooting_with_a_law_refuses_a_mixed_constraint():
    ocp = double_integrator()
    mixed = replace(ocp.system, path=ocp.system.control - ocp.system.state[0] - 5)
    with pytest.raises(ValueError, match="both the state and the control"):
        Shooter(replace(ocp, system=mixed))
