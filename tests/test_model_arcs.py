"""Singular and constrained arcs of a model, against closed forms and published values."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from models import cart, optimum, point, quickest_cart, t, u, v, w, x
from pytest import approx
from toys import fitted_order

import lowthrust_cmp as lt
from lowthrust_cmp.model.arc_flight import ArcStart, fly_arcs
from lowthrust_cmp.model.checks import judge
from lowthrust_cmp.model.statement import statement_of
from lowthrust_cmp.ocp.path import Path

BOX = [u >= -1, u <= 1]


def kinds(answer):
    return " ".join(arc.kind for arc in answer.arcs)


def junctions(answer):
    return [arc.start for arc in answer.arcs[1:]]


def on(answer, arc):
    return (arc.start < answer.times) & (answer.times < arc.end)


def tracker():
    """x′ = u with |u| ≤ 1 tracks sin(t) / 2, from above it, and must end at 1."""
    cost = (x - ca.sin(t) / 2) ** 2 / 2
    return point(
        lt.Phase(dynamics=u, running_cost=cost, bounds=BOX, end_time=4, end=x == 1), start=x == 1
    )


@pytest.mark.parametrize("direct", ["hs", "lgr", "scp-foh"])
def test_a_singular_arc_has_its_control_and_its_junctions(direct):
    answer = optimum(tracker(), direct=direct)
    assert kinds(answer) == "regular singular regular"
    assert [arc.bounds for arc in answer.arcs] == [(0,), (), (1,)]
    entry, leaving = junctions(answer)
    assert (1 - entry, leaving - 3) == approx((np.sin(entry) / 2, np.sin(leaving) / 2), abs=1e-10)
    rows = on(answer, answer.arcs[1])
    assert answer.controls[rows, 0] == approx(np.cos(answer.times[rows]) / 2, abs=1e-10)


def test_the_mapped_costates_converge_through_a_singular_arc():
    """λ′ = sin(t) / 2 − x, and λ = 0 on the singular arc."""
    counts, errors = [40, 80, 160, 320], []
    for nodes in counts:
        answer = optimum(tracker(), direct=lt.HermiteSimpson(nodes=nodes))
        (entry, leaving), times = junctions(answer), answer.mapped_times

        def before(s):
            return s**2 / 2 - s - np.cos(s) / 2

        def after(s):
            return 3 * s - s**2 / 2 - np.cos(s) / 2

        exact = before(np.minimum(times, entry)) - before(entry)
        exact += after(np.maximum(times, leaving)) - after(leaving)
        assert answer.costates_at(times)[:, 0] == approx(exact, abs=1e-9)
        errors.append(abs(answer.mapped_costates[:, 0] - exact).max())
    assert fitted_order(counts, errors) > 1.7, errors


def test_a_mixed_bound_has_its_multiplier():
    """With u ≤ x and the cost u²/2 − 3 x(1), u = x = eᵗ until that meets −λ = 3 at ln 3.

    Before that, μ = −λ − u and λ′ = μ, so μ = 4.5 e⁻ᵗ − eᵗ / 2.
    """
    phase = lt.Phase(dynamics=u, running_cost=u**2 / 2, bounds=u <= x, end_time=2)
    counts, errors = [20, 40, 80, 160], []
    for nodes in counts:
        model = point(phase, start=x == 1, terminal_cost=-3 * x)
        answer = optimum(model, direct=lt.HermiteSimpson(nodes=nodes))
        assert (kinds(answer), junctions(answer)) == (
            "boundary regular",
            approx([np.log(3)], 1e-10),
        )

        def exact(times):
            return np.maximum(4.5 * np.exp(-times) - np.exp(times) / 2, 0)

        name, times = "phases[0].bounds[0]", answer.mapped_times
        assert answer.multipliers[name] == approx(exact(answer.times), abs=1e-9)
        misses = answer.mapped_multipliers[name] - exact(times), answer.mapped_costates[:, 0] + 3
        on_the_bound = times < 0.9
        costate = exact(times) + np.exp(times) - 3
        errors.append(
            max(abs(misses[0])[on_the_bound].max(), abs(misses[1] + costate)[on_the_bound].max())
        )
    assert fitted_order(counts, errors) > 1.7, errors


def test_goddards_rocket_with_a_limit_on_its_speed():
    """The junctions and the first costate are those in the tests of OptimalControl.jl."""
    r, m = ca.SX.sym("r"), ca.SX.sym("m")
    phase = lt.Phase(
        dynamics=[v, (3.5 * u - 310 * v**2 * ca.exp(500 * (1 - r))) / m - 1 / r**2, -7 * u],
        bounds=[u >= 0, u <= 1, v <= 0.1, r >= 1],
        end_time=(0.01, 1),
        end=m == 0.6,
    )
    start = [r == 1, v == 0, m == 1]
    answer = optimum(
        lt.Model(states=[r, v, m], controls=u, start=start, terminal_cost=-r, phases=[phase])
    )
    assert kinds(answer) == "regular singular boundary regular"
    times = 0.02350968404, 0.05973738090, 0.10157134842, 0.20204744057
    assert [arc.end for arc in answer.arcs] == approx(times, abs=1e-10)
    assert -answer.costates[0] == approx([3.9457646587, 0.1503955962, 0.0537127129], abs=1e-9)


def test_a_boundary_arc_under_a_bang_bang_law():
    answer = optimum(
        replace(
            quickest_cart(), phases=[replace(quickest_cart().phases[0], bounds=[*BOX, v <= 0.5])]
        )
    )
    assert (kinds(answer), junctions(answer)) == ("regular boundary regular", approx([0.5, 2]))
    assert answer.cost == approx(2.5, abs=1e-10)


def test_two_state_bounds_at_once():
    """Each cart alone has ramps of the length r = 1.5 (1 − d / l), and costs 4 l² / 3 r."""
    y, speed = ca.SX.sym("y"), ca.SX.sym("speed")
    phase = lt.Phase(
        dynamics=[v, u, speed, w],
        running_cost=(u**2 + w**2) / 2,
        bounds=[v <= 1.2, speed <= 2.3],
        end_time=1,
        end=[x == 1, v == 0, y == 2, speed == 0],
    )
    states = ca.vertcat(x, v, y, speed)
    answer = optimum(lt.Model(states=states, controls=[u, w], start=states == 0, phases=[phase]))
    ramps = 1.5 * (1 - np.array([1 / 1.2, 2 / 2.3]))
    assert [arc.bounds for arc in answer.arcs] == [(), (1,), (0, 1), (1,), ()]
    assert junctions(answer)[:2] == approx(ramps[::-1], abs=1e-10)
    assert answer.cost == approx((4 * np.array([1.2, 2.3]) ** 2 / (3 * ramps)).sum(), abs=1e-9)


def test_the_shortest_way_round_a_circle_from_a_symmetric_guess():
    phase = lt.Phase(
        dynamics=[ca.cos(u), ca.sin(u)],
        bounds=x**2 + v**2 >= 1,
        end_time=(1, 10),
        end=[x == 2, v == 0],
    )
    model = lt.Model(
        states=[x, v], controls=u, time=t, start=[x == -2, v == 0], terminal_cost=t, phases=[phase]
    )
    answer = optimum(model)
    assert junctions(answer) == approx(np.sqrt(3) + np.array([0, np.pi / 3]), abs=1e-9)


def test_the_costate_jumps_where_a_control_can_follow_a_bound_no_longer():
    """It leaves a rising limit on its speed where full throttle no longer keeps up with that."""
    phase = lt.Phase(
        dynamics=[v, u - v],
        bounds=[u >= 0, u <= 1, v <= 1 - ca.sin(2 * np.pi * x) / 2],
        end_time=(0.5, 5),
        end=x == 1,
    )
    answer = optimum(replace(cart(terminal_cost=t), phases=[phase]))
    assert kinds(answer) == "regular boundary regular"
    before, after = np.flatnonzero(answer.times == answer.arcs[1].end)
    assert answer.controls[before, 0] == approx(1, abs=1e-9)
    assert abs(answer.costates[before] - answer.costates[after]).max() > 0.01


def test_a_long_horizon_gets_the_nodes_that_it_needs():
    """By Hamilton and Jacobi, V′ = ∓x³ + x √(1 + x⁴) on the ways down and up."""
    phase = lt.Phase(dynamics=u - x**3, running_cost=(x**2 + u**2) / 2, end_time=300, end=x == 1)

    def root(end):
        return (end**2 * np.sqrt(1 + end**4) + np.arcsinh(end**2)) / 4

    cost = root(1.5) - 1.5**4 / 4 + root(1) + 1 / 4
    assert optimum(point(phase, start=x == 1.5)).cost == approx(cost, abs=1e-9)


def test_a_control_that_must_chatter_is_feasible_and_says_why():
    fuller = cart([x == 1, v == 0], running_cost=x**2, bounds=BOX, end_time=5, end=[])
    answer = lt.solve_model(fuller, direct=lt.HermiteSimpson(nodes=40))
    assert (answer.status, answer.arcs) == ("feasible", ())
    assert "singular arc of order 2" in answer.message


def failures_at_rest(phase, active):
    """The checks that x = λ = u = 0 fails, as one arc."""
    statement = statement_of(point(phase))
    times = np.array([0.0, 1])
    path = Path(times, np.c_[0 * times, times], np.zeros((2, 1)), np.zeros((2, 2)))
    return judge(
        statement, fly_arcs(statement, [ArcStart(0, frozenset(active), path, path)])
    ).failures


@pytest.mark.parametrize(("sign", "failures"), [(1, ["multiplier"]), (-1, [])])
def test_the_verifier_refuses_a_bound_that_pulls(sign, failures):
    phase = lt.Phase(dynamics=u, running_cost=u**2 / 2 + sign * x, end_time=1, bounds=x <= 0)
    assert failures_at_rest(phase, {0}) == failures


@pytest.mark.parametrize(("sign", "failures"), [(1, []), (-1, ["kelley"])])
def test_the_verifier_refuses_a_singular_arc_that_maximises(sign, failures):
    phase = lt.Phase(dynamics=u, running_cost=sign * x**2, end_time=1, bounds=BOX)
    assert failures_at_rest(phase, ()) == failures
