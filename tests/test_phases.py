"""Phases and links through the direct side, the mapping and the shooting, against closed forms."""

from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np
import pytest
from toys import (
    DIRECT_METHODS,
    coasting_cart,
    coasting_cart_optimum,
    double_integrator,
    fitted_order,
    grid_over,
    problem_of,
    regulator,
    solved_directly,
    straight_guess,
    through_point,
    waypoint_integrator,
    waypoint_integrator_optimum,
)

from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.mapping.to_multipliers import multipliers_from
from lowthrust_cmp.mapping.warm_start import warm_start_from
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.phases import Link, Phase
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.continuation import Continuation, Pace
from lowthrust_cmp.shooting.descent import descend
from lowthrust_cmp.shooting.shooter import EXACT, ROUGH, Shooter
from lowthrust_cmp.shooting.switch_times import solve_with_switch_times
from lowthrust_cmp.transcriptions import refinement
from lowthrust_cmp.transcriptions.callbacks import Collocation
from lowthrust_cmp.transcriptions.lobatto import lobatto
from lowthrust_cmp.transcriptions.mesh import Mesh, lay_grid
from lowthrust_cmp.transcriptions.nlp import default_scaling, solve_nlp
from lowthrust_cmp.transcriptions.polynomials import propagated_end
from lowthrust_cmp.transcriptions.radau import radau
from lowthrust_cmp.transcriptions.result import Scaling
from lowthrust_cmp.transcriptions.switch_mesh import fitted_to_switches

each_method = pytest.mark.parametrize("method", DIRECT_METHODS)
each_nlp_scheme = pytest.mark.parametrize("scheme", [lobatto, radau])
timed_or_not = pytest.mark.parametrize("timed", [False, True])


def drifting(timed):
    """A guess for the cart that knows only its ends."""
    ends = coasting_cart_optimum(timed).rows([0, -1])
    return Path(ends.times, ends.states, ends.controls)


def test_a_path_has_two_sides_at_a_corner():
    states = np.array([[0.0], [1], [5], [7]])
    path = Path(np.array([0, 0.5, 0.5, 1]), states, -states, 2 * states)
    sampled = path.at(np.array([0.25, 0.5, 0.5, 0.75]))
    for values in sampled.states, -sampled.controls, sampled.costates / 2:
        np.testing.assert_allclose(values[:, 0], [0.5, 1, 5, 6])
    assert path.at(np.array([0.5])).states[0, 0] == 5
    np.testing.assert_allclose(path.between(0.25, 0.5).states[:, 0], [0.5, 1])
    np.testing.assert_allclose(path.between(0.5, 1).states[:, 0], [5, 7])


@each_method
def test_an_interior_point_from_the_direct_side_to_the_extremal(method):
    ocp, exact = waypoint_integrator(), waypoint_integrator_optimum()
    result = solved_directly(ocp, method, straight_guess(ocp, [0, 0], [0, 0]), segments=3)
    mapped = mapped_path(result)
    assert result.cost == pytest.approx(96)
    np.testing.assert_allclose(mapped.costates, exact.at(mapped.times).costates, atol=1e-2)
    shooter = Shooter(ocp)
    shot = shooter.solve(1.1 * shooter.unknowns_along(mapped), EXACT)
    assert shot.converged and shot.cost == pytest.approx(96, rel=1e-11)
    np.testing.assert_allclose(shot.unknowns, [-96, -24, 1, 0, 96, 24, -192], atol=1e-9)


@each_nlp_scheme
@pytest.mark.parametrize("scaling", [Scaling(), Scaling(cost=7.0, defects=np.array([0.5, 20.0]))])
def test_a_links_costates_map_back_to_the_solvers_multipliers(scheme, scaling):
    ocp, exact = waypoint_integrator(), waypoint_integrator_optimum()
    grid = grid_over(ocp, scheme, 3, 3)
    ours = multipliers_from(ocp, grid, scaling, exact)
    cold = solve_nlp(ocp, grid, straight_guess(ocp, [0, 0], [0, 0]), scaling=scaling)
    for name in "start", "defects", "end", "conditions":
        np.testing.assert_allclose(getattr(ours, name), getattr(cold.multipliers, name), atol=1e-6)
    mapped = mapped_path(cold)
    np.testing.assert_allclose(mapped.costates, exact.at(mapped.times).costates, atol=1e-6)
    assert solve_nlp(ocp, grid, exact, ours, scaling).iterations == 0


@pytest.mark.parametrize(
    ("scheme", "degree", "order"), [(lobatto, 3, 4), (radau, 2, 3), (radau, 3, 5)]
)
def test_a_mapped_jump_converges_at_the_schemes_order(scheme, degree, order):
    ocp, counts, errors = through_point(regulator(), 0.5, 2), [8, 16, 32], []
    exact = (1 - 2 * np.cosh(2)) / np.sinh(2) - 2 * np.tanh(2)
    for count in counts:
        grid = grid_over(ocp, scheme, degree, count)
        edges = ocp.at_edges(mapped_path(solve_nlp(ocp, grid, straight_guess(ocp, [1], [0]))))
        errors.append(edges.costates[1, 0] - edges.costates[2, 0] - exact)
    assert fitted_order(counts, errors) == pytest.approx(order, abs=0.3)


def curved_link_problem():
    """A link that is nonlinear in the state and a freedom, into a phase of another system."""
    ocp = problem_of(double_integrator().system, [0, 0], [1, None])
    x, q, system = ca.SX.sym("x", 2), ocp.ends.shape.freedoms, ocp.system
    link = Link(x, ca.vertcat(x[0] + q * x[1] ** 2, ca.sin(x[1])), x[0] * x[1] * q**2 - 0.1)
    damped = system.dynamics - ca.vertcat(0, system.state[1] ** 3)
    other = replace(system, dynamics=damped, path=system.state[0] ** 2 - 100)
    return ocp.split(0.4, link).with_system(1, other)


@each_nlp_scheme
def test_ipopts_derivatives_of_links_match_finite_differences(scheme):
    ocp, dice = curved_link_problem(), np.random.default_rng(0)
    scaling = Scaling(cost=3.0, defects=np.array([0.5, 2.0]))
    collocation = Collocation(ocp, grid_over(ocp, scheme, 3, 2), scaling)
    problem, given = collocation.callbacks()
    x, weights = dice.normal(size=problem.numel_in(0)), dice.normal(size=problem.numel_out(1))

    def slopes(function):
        columns = [function(x + nudge) - function(x - nudge) for nudge in 1e-6 * np.eye(len(x))]
        return ca.horzcat(*columns).full() / 2e-6

    def lagrangians_gradient(at):
        return 0.7 * given["grad_f"](at, [])[1] + given["jac_g"](at, [])[1].T @ ca.DM(weights)

    jacobian, hessian = given["jac_g"](x, [])[1], given["hess_lag"](x, [], 0.7, weights)
    np.testing.assert_allclose(jacobian.full(), slopes(lambda at: problem(at, [])[1]), atol=1e-7)
    np.testing.assert_allclose(hessian.full(), np.triu(slopes(lagrangians_gradient)), atol=1e-7)


def test_shootings_jacobian_over_links_matches_finite_differences():
    shooter = Shooter(curved_link_problem())
    unknowns = np.random.default_rng(0).normal(size=shooter.size) / 3

    def residual(nudge):
        return shooter.linearised(unknowns + nudge, 1e-13).residual

    slopes = [(residual(nudge) - residual(-nudge)) / 2e-6 for nudge in 1e-6 * np.eye(shooter.size)]
    jacobian = shooter.linearised(unknowns, 1e-13).jacobian
    np.testing.assert_allclose(jacobian, np.transpose(slopes), atol=1e-7)


@each_method
def test_both_sides_agree_on_a_curved_link(method):
    ocp = curved_link_problem()
    ocp = replace(ocp, ends=replace(ocp.ends, guess=np.ones(1)))
    result = solved_directly(ocp, method, straight_guess(ocp, [0, 1], [1, 1]))
    shooter = Shooter(ocp)
    mapped = shooter.unknowns_along(mapped_path(result), result.freedoms)
    shot = shooter.solve(mapped, EXACT)
    assert shot.converged and shot.cost == pytest.approx(result.cost, rel=1e-4)
    np.testing.assert_allclose(mapped, shot.unknowns, atol=1e-2)
    np.testing.assert_allclose(propagated_end(result), result.path.states[-1], atol=1e-3)


@each_method
@timed_or_not
def test_forced_coasts_from_the_direct_side_to_bang_bang(method, timed):
    ocp = coasting_cart(timed, smoothing=0.5)
    result = solved_directly(ocp, method, drifting(timed))
    assert not result.phase_path(0).controls.any() and not result.phase_path(2).controls.any()
    shooter = Shooter(ocp)
    smooth = shooter.solve(shooter.unknowns_along(mapped_path(result), result.freedoms), ROUGH)
    assert smooth.converged and smooth.cost == pytest.approx(result.cost, rel=1e-3)
    continuation = Continuation(
        shooter, partial(shooter.parameters.put, 0), lambda *_: True, Pace()
    )
    shot = shooter.solve(continuation.follow(smooth, 0.5, np.inf).shot.unknowns, EXACT)
    exact = ocp.at_edges(coasting_cart_optimum(timed))
    assert shot.converged and shot.cost == pytest.approx(1 + 3 * timed, rel=1e-10)
    starts = np.hstack([exact.states, exact.costates])[::2]
    np.testing.assert_allclose(shooter.phase_starts(shot.unknowns), starts, atol=1e-9)
    np.testing.assert_allclose(shot.burns.edges[0], [0, 0.25, 0.75, 1], atol=1e-9)


@timed_or_not
def test_the_switching_time_step_between_coasts_and_with_nodes(timed):
    shooter = Shooter(coasting_cart(timed))
    shooter.node_times = [-0.1, 0.5, 1.2]
    exact = shooter.unknowns_along(coasting_cart_optimum(timed))
    assert shooter.linearised(exact, 1e-13).miss(~shooter.held) < 1e-10
    rough = exact + np.random.default_rng(0).normal(size=len(exact)) / 30
    shot, _ = solve_with_switch_times(
        shooter, rough, Burns.of_one_phase(np.array([0, 0.3, 0.8, 1])), False, EXACT
    )
    np.testing.assert_allclose(shot.planned.edges[0], [0, 0.25, 0.75, 1], atol=1e-9)
    np.testing.assert_allclose(shot.unknowns, exact, atol=1e-8)


def test_a_held_date_has_the_costs_slope_and_descends_to_the_best():
    shooter = Shooter(coasting_cart(timed=True, date=3.2))
    date = shooter.freedoms.start
    shooter.held[date] = True
    shot = shooter.solve(shooter.unknowns_along(coasting_cart_optimum(timed=True)), EXACT)
    assert shot.converged and shot.unknowns[date] == 3.2
    assert shot.slopes[date] == pytest.approx(2 - 2.2 / np.sqrt(2.2**2 - 3))
    best, _ = descend(
        shooter,
        lambda _, unknowns, burns, effort: shooter.solve(unknowns, effort),
        shot,
        EXACT,
        flat=1e-9,
        most_steps=60,
    )
    assert (best.unknowns[date], best.cost) == pytest.approx((3, 4), abs=1e-8)


@each_method
def test_a_freedom_stays_within_its_bounds(method):
    ocp = coasting_cart(timed=True, smoothing=0.5, date=3.5)
    ocp.ends.bounds[0][0] = 3.4
    assert solved_directly(ocp, method, drifting(True)).freedoms[0] == pytest.approx(3.4, abs=1e-5)


@each_nlp_scheme
@timed_or_not
def test_a_warm_start_between_coasts_is_all_but_the_answer(scheme, timed):
    """For the energy cost, the thrust is linear in time and every scheme is exact."""
    ocp = coasting_cart(timed, smoothing=1.0, date=3.5)
    if timed:
        ocp.ends.bounds[0][0] = 3.5
    else:
        ocp.parameters[1] = 2.2
    grid, shooter = grid_over(ocp, scheme, 3, 4), Shooter(ocp)
    scaling, cold = default_scaling(ocp, grid), solve_nlp(ocp, grid, drifting(timed))
    shooter.held[shooter.freedoms.start :][: 1 * timed] = True
    shot = shooter.solve(shooter.unknowns_along(mapped_path(cold)), EXACT)
    warm = warm_start_from(ocp, grid, scaling, shooter.recording(shot.unknowns).path)
    result = solve_nlp(ocp, grid, warm.points, warm.multipliers, scaling, {"tol": 1e-5})
    assert result.converged and result.iterations <= 1
    assert result.cost == pytest.approx(shot.cost, rel=1e-5)


@each_nlp_scheme
def test_only_the_powered_phase_is_fitted_to_the_switches(scheme):
    even = grid_over(coasting_cart(False), scheme, 3, 10)
    grid = fitted_to_switches(even, coasting_cart_optimum(False))
    assert grid.phase_rows == even.phase_rows and {0.25, 0.75} <= set(grid.times.round(12))
    for rows in grid.phase_rows[::2]:
        np.testing.assert_array_equal(grid.times[rows], even.times[rows])


@pytest.mark.parametrize("method", ["hermite-simpson", "radau", "convex hold"])
def test_refinement_keeps_the_links_and_lowers_the_error(method):
    ocp = curved_link_problem()
    ocp = replace(ocp, ends=replace(ocp.ends, guess=np.ones(1)))
    result = solved_directly(ocp, method, straight_guess(ocp, [0, 1], [1, 1]), segments=2)
    links = result.grid.mesh.links
    assert refinement.constraint_excess(result, 1e-5).max() < 1
    for measure in refinement.interpolation_errors, refinement.propagation_errors:
        errors = measure(result, lambda ours, theirs: abs(ours - theirs))
        assert len(errors) == len(result.grid.mesh.degrees) and not errors[links].any()
    finer = refinement.refined(result.grid, np.full(len(errors), 9.0))
    assert [each.edges[[0, -1]].tolist() for each in finer.by_phase] == [[0, 0.4], [0.4, 1]]
    assert sum(finer.degrees) > sum(result.grid.mesh.degrees)


def test_what_cannot_be_solved_as_given_is_refused():
    ocp = double_integrator()
    with pytest.raises(ValueError, match="one link between"):
        replace(ocp, phases=(Phase(0, 0.5), Phase(0.5, 1)))
    with pytest.raises(ValueError, match="where the one before it ends"):
        replace(ocp.split(0.5), phases=(Phase(0, 0.4), Phase(0.5, 1)))
    with pytest.raises(ValueError, match="states of one size"):
        ocp.split(0.5).with_system(1, regulator().system)
    with pytest.raises(ValueError, match="does not match"):
        grid = lay_grid(radau, Mesh.uniform(2, 3))
        solve_nlp(ocp.split(0.5), grid, straight_guess(ocp, [0, 0], [1, 0]))
    with pytest.raises(ValueError, match="cannot coast"):
        Shooter(replace(ocp, phases=(Phase(coast=True),)))
