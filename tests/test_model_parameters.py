"""A model's parameters change its answer as its numbers would, and compile nothing."""

import casadi as ca
import numpy as np
import pytest
from models import cart, costates, t, u, v, x
from pytest import approx

import lowthrust_cmp as lt
from lowthrust_cmp.kernels import compiled

gain, goal, limit, span = (ca.SX.sym(name) for name in ("gain", "goal", "limit", "span"))
VALUES = {gain: 1, goal: 1, limit: 100, span: 1}


def model(start=(x == 0, v == 0), parameters=VALUES, **phase):
    usual = {
        "dynamics": [v, gain * u],
        "running_cost": u**2 / 2,
        "end_time": span,
        "end": [x == goal, v == 0],
        "bounds": [u <= limit, u >= -limit],
    }
    phases = [lt.Phase(**usual | phase)]
    symbols = {"states": [x, v], "controls": u, "time": t, "costates": costates}
    return lt.Model(**symbols, start=start, phases=phases, parameters=parameters)


def cost(model, parameters=None, **options):
    answer = lt.solve_model(model, parameters=parameters, **options)
    assert answer.status == "optimal", answer.message
    return answer.cost


@pytest.mark.parametrize("direct", ["hs", "scp-foh"])
def test_new_values_give_the_closed_form_and_no_new_kernel(direct):
    cart = model()
    assert cost(cart, direct=direct) == approx(6)
    known = set(compiled._KNOWN)
    for changes in {gain: 2}, {goal: -3, span: 2.5}, {gain: 0.5, span: 7, limit: 50}:
        k, distance, _, time = (VALUES | changes).values()
        assert cost(cart, changes, direct=direct) == approx(6 * distance**2 / k**2 / time**3)
    assert set(compiled._KNOWN) == known
    assert cost(cart) == approx(6)


def test_a_limit_that_binds_is_a_parameter_of_the_derived_law():
    cost(model())
    known = set(compiled._KNOWN)
    held = cost(model(), {limit: 4.5})
    assert set(compiled._KNOWN) == known
    assert 6 < held == approx(cost(cart(bounds=[u <= 4.5, u >= -4.5])), rel=1e-9)


def test_a_given_law_and_a_free_time_take_parameters():
    quickest = model(running_cost=1, end_time=(0.1, 9 * span), law=-limit * ca.sign(costates[1]))
    for most in 1, 4:
        assert cost(quickest, {limit: most}) == approx(2 / np.sqrt(most))


def test_a_state_bound_takes_a_parameter():
    # Bryson and Denham's problem costs 4 / (9 l) if it has a boundary arc.
    bounded = model([x == 0, v == 1], end=[x == 0, v == -1], bounds=[x <= limit])
    for most in 1 / 9, 1 / 8:
        assert cost(bounded, {limit: most}) == approx(4 / (9 * most))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([1], "got a list"),
        ({"gain": 2}, "the key 'gain' is no symbol"),
        ({gain: np.nan}, "gain is nan"),
        ({gain: "2"}, "Give it a finite number"),
        ({ca.SX.sym("gain"): 2}, "not among the model's parameters"),
        ({limit: -1}, "Leave it some room"),
        ({span: -1}, "end_time"),
    ],
)
def test_bad_values_are_named(changes, words):
    with pytest.raises(lt.InputError, match=words):
        lt.solve_model(model(), parameters=changes)


def test_a_parameter_is_no_state_and_cannot_be_changed_in_place():
    with pytest.raises(lt.InputError, match="declared twice"):
        model(parameters=VALUES | {x: 1})
    with pytest.raises(TypeError):
        model().parameters[gain] = 2


def test_an_interpolant_is_refused_where_it_would_be_compiled():
    table = ca.interpolant("table", "linear", [[0, 1, 2]], [0, 1, 0])
    with pytest.raises(lt.InputError, match=r"phases\[0\].dynamics: .* such as an interpolant"):
        model(dynamics=[v, u + table(x)])
