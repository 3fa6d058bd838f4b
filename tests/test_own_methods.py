"""Condensed multiple shooting and the switching-time Newton step, each tested alone."""

from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
import pytest
from toys import cart_system, problem_of, regulator, solved_directly, straight_guess

from lowthrust_cmp.mapping.to_extremal import exact_extremal
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.flights import PlannedSwitches
from lowthrust_cmp.shooting.growth import split_where_unstable
from lowthrust_cmp.shooting.linear_systems import inverse_of
from lowthrust_cmp.shooting.shooter import EXACT, ROUGH, Shooter
from lowthrust_cmp.shooting.switch_times import Dearer, solve_with_switch_times


@cache
def bent_regulator():
    system = regulator().system
    return problem_of(replace(system, dynamics=system.dynamics - ca.sin(system.state)), [1], [None])


def test_the_condensed_jacobian_and_step_are_those_of_the_full_system():
    condensed, full = Shooter(bent_regulator()), Shooter(bent_regulator().split(0.3).split(0.7))
    condensed.node_times = [0.3, 0.7]
    unknowns = np.array([0.9, 0.1, 0.4, 0.2, -0.1, 0.3])
    ours, theirs = (each.linearised(unknowns, 1e-13) for each in (condensed, full))

    def residual(nudge):
        return full.linearised(unknowns + nudge, 1e-13).residual

    slopes = np.transpose([(residual(n) - residual(-n)) / 2e-6 for n in 1e-6 * np.eye(6)])
    np.testing.assert_allclose(theirs.jacobian, slopes, atol=1e-7)
    assert ours.gap == pytest.approx(np.linalg.norm(theirs.residual[2:])) and ours.gap > 0.5
    schur = slopes[:2, :2] - slopes[:2, 2:] @ np.linalg.solve(slopes[2:, 2:], slopes[2:, :2])
    np.testing.assert_allclose(ours.jacobian, schur, rtol=1e-7)
    step = ours.with_nodes(-np.linalg.solve(ours.jacobian, ours.aim))
    np.testing.assert_allclose(step, -np.linalg.solve(theirs.jacobian, theirs.residual), atol=1e-10)


def test_the_lagrangian_errs_by_the_square_of_the_misses_and_gaps():
    shooter = Shooter(bent_regulator())
    shooter.node_times = [0.3, 0.7]
    exact, errors = shooter.solve(np.full(6, 0.5), EXACT), []
    for distance in 1e-2, 1e-3:
        near = exact.unknowns + distance * np.array([1, -2, 1, 0.5, -1, 2])
        errors.append(shooter.lagrangian(shooter.linearised(near, 1e-13)) - exact.cost)
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.1)


def test_a_last_step_that_is_not_flown_lands_on_the_extremal_too():
    shooter, start = Shooter(problem_of(bent_regulator().system, [1], [0.5])), np.array([1.0])
    flown = shooter.solve(start, ROUGH)
    unflown = shooter.solve(start, replace(ROUGH, flies_last_step=False))
    assert unflown.converged and unflown.residuals == flown.residuals[:-1]
    assert unflown.iterations == flown.iterations
    np.testing.assert_allclose(unflown.unknowns, flown.unknowns, atol=1e-14)
    assert unflown.cost == pytest.approx(flown.cost, abs=unflown.residuals[-1] / 1000)


@pytest.mark.parametrize(("least", "rank"), [(1, 3), (1e-12, 3), (1e-15, 2), (0, 2)])
def test_a_small_system_has_the_rank_of_its_singular_values(least, rank):
    left, right = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 3, 3))).Q
    inverse = inverse_of(left * [2, 1, least] @ right.T, 100)
    assert inverse.rank == rank
    np.testing.assert_allclose(inverse.times(left[:, 0]), right[:, 0] / 2, atol=1e-3)


@cache
def stiff_regulator():
    """The regulator at 15 times the pace: errors grow by e⁶⁰, and the cost is tanh(60) / 2."""
    system = regulator().system
    stiff = replace(system, dynamics=15 * system.dynamics, cost=15 * system.cost)
    return problem_of(stiff, [1], [None])


def test_nodes_become_links_where_condensing_fails():
    shooter = Shooter(stiff_regulator())
    shooter.node_times = np.linspace(0, 1, 21)[1:-1].tolist()
    unknowns = np.full(2 + 2 * 19, 0.5)
    assert not shooter.solve(unknowns, EXACT).converged
    split, unknowns = split_where_unstable(shooter, unknowns)
    assert split.node_times and len(split.node_times) + len(split.ocp.links) == 19
    shot = split.solve(unknowns, EXACT)
    assert shot.converged and shot.cost == pytest.approx(0.5, rel=1e-11)
    exact = np.exp([[-60 * phase.first] * 2 for phase in split.ocp.phases])
    np.testing.assert_allclose(split.phase_starts(shot.unknowns), exact, atol=1e-11)


def test_nodes_stay_condensed_where_that_is_harmless():
    shooter = Shooter(regulator())
    shooter.node_times = [0.3, 0.7]
    assert split_where_unstable(shooter, np.ones(6)) is None


def test_an_unstable_problem_from_the_direct_side_to_the_extremal():
    ocp = stiff_regulator()
    found = exact_extremal(solved_directly(ocp, "radau", straight_guess(ocp, [1], [0]), 20))
    assert found.shot.converged and found.shot.cost == pytest.approx(0.5, rel=1e-11)


def cart():
    """From rest to rest over 0.75 in a time of 2. It switches at τ = ¼ and ¾, and λ(0) = −2."""
    ocp = problem_of(cart_system(False), [0, 0], [0.75, 0])
    return Shooter(replace(ocp, parameters=np.array([0.0, 2])))


@pytest.mark.parametrize("edges", [[0, 0.35, 0.6, 1], [0, 0.15, 0.9, 1]])
def test_the_switching_time_step_finds_the_known_switches(edges):
    shooter, costate = cart(), np.array([-0.9, -0.8])
    # With this costate the engine is off at first, and Newton's method on it alone is lost.
    assert not shooter.solve(costate, EXACT).converged
    shot, flights = solve_with_switch_times(
        shooter, costate, Burns.of_one_phase(np.array(edges)), False, EXACT
    )
    np.testing.assert_allclose(shot.planned.edges[0], [0, 0.25, 0.75, 1], atol=1e-10)
    np.testing.assert_allclose(shot.unknowns, [-2, -2], atol=1e-9)
    assert flights <= 10


def test_the_switching_time_step_stops_short_only_of_a_dearer_extremal():
    given = (
        cart(),
        np.array([-0.9, -0.8]),
        Burns.of_one_phase(np.array([0, 0.35, 0.6, 1])),
        False,
        EXACT,
    )
    shot, flights = solve_with_switch_times(*given)
    assert solve_with_switch_times(*given, cost_limit=shot.cost)[1] == flights
    with pytest.raises(Dearer) as stop:
        solve_with_switch_times(*given, cost_limit=0.9 * shot.cost)
    assert stop.value.flights < flights - 1


@pytest.mark.parametrize("edges", [[0, 0.35, 0.6, 1], [0, 0.1, 0.9, 1], [0, 0.5]])
def test_the_lagrangian_less_its_regret_is_the_dual_function(edges):
    """It depends on the costate alone, and at the exact one it is the least cost."""
    shooter, burns = cart(), Burns.of_one_phase(np.array(edges))
    here = shooter.linearised(np.array([-2.0, -2]), 1e-13, burns.planned())
    least = shooter.solve(np.array([-2.0, -2]), EXACT).cost
    assert shooter.lagrangian(here) > 1.05 * least
    bound = shooter.lagrangian(here) - here.cost * burns.regret(here.traces)
    assert bound == pytest.approx(least, rel=0.01)


def test_the_eliminated_switch_times_take_the_full_systems_newton_step():
    shooter, exact = cart(), np.array([-2, -2, 0.25, 0.75])

    def flight(at):
        return shooter.linearised(at[:2], 1e-13, {0: PlannedSwitches(at[2:], starts_on=True)})

    def residual(at):
        """The miss, and the switching function |λv| − 1 at each switch."""
        return np.r_[flight(at).residual, abs(at[1] - 2 * at[0] * at[2:]) - 1]

    def slopes(at):
        return np.transpose(
            [(residual(at + n) - residual(at - n)) / 2e-6 for n in 1e-6 * np.eye(4)]
        )

    # On the switching surfaces: how each switch follows the costate, and the Jacobian with that.
    full, here = slopes(exact), flight(exact)
    advances = np.linalg.solve(full[2:, 2:], full[2:, :2])
    np.testing.assert_allclose(here.advances[:, :2], advances, atol=1e-8)
    np.testing.assert_allclose(here.jacobian, full[:2, :2] - full[:2, 2:] @ advances, atol=1e-8)

    # Off them, the step is held back by a term of the second order.
    for distance in 1e-3, 1e-4:
        near = exact + distance * np.array([1, -2, 1, 0.5])
        here = flight(near)
        step = -np.linalg.solve(here.jacobian, here.aim)
        step = np.r_[step, -here.advances @ np.append(step, 1)]
        newton = -np.linalg.solve(slopes(near), residual(near))
        np.testing.assert_allclose(step, newton, atol=100 * distance**2)
