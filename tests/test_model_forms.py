"""Models as people write them: with corners, angles and units. And what an answer shows."""

import csv
import json
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from models import bryson_denham, cart, costates, optimum, point, t, u, v, w, x
from pytest import approx
from scipy.optimize import brentq, fsolve

import lowthrust_cmp as lt

BOX = [u >= -1, u <= 1]


@pytest.mark.parametrize(
    "bounds",
    [
        ca.fabs(u) <= 1,
        2 * ca.fabs(u) - 2 <= 0,
        ca.fmax(u, -u) <= 1,
        ca.fmin(1 - u, 1 + u) >= 0,
        u**2 <= 1,
    ],
)
def test_each_way_to_bound_a_size_gives_the_least_time(bounds):
    answer = optimum(cart(running_cost=1, end_time=(0, 100), bounds=bounds))
    assert [arc.end for arc in answer.arcs] == approx([1, 2], abs=1e-9)


def test_a_corner_of_unknown_sign_in_a_bound_is_not_split():
    """x |u| ≤ 1 allows any u while x is negative, where x u ≤ 1 and −x u ≤ 1 would not."""
    phase = lt.Phase(
        dynamics=u, running_cost=u**2, bounds=x * ca.fabs(u) <= 1, end_time=1, end=x == -1
    )
    assert optimum(point(phase, start=x == -4)).cost == approx(9, abs=1e-9)


@pytest.mark.parametrize(
    ("cost", "law"),
    [
        (ca.fabs(u), None),
        (2 * ca.fmax(u, 0), None),
        (-2 * ca.fmin(u, 0), None),
        (ca.fabs(u), (costates[1] < -1) - (costates[1] > 1)),
    ],
)
def test_a_cost_with_a_corner_has_its_coast(cost, law):
    answer = optimum(cart(running_cost=cost, bounds=BOX, end_time=3, law=law))
    burn = (3 - np.sqrt(5)) / 2
    assert answer.cost == approx(2 * burn, abs=1e-9)
    assert [arc.end for arc in answer.arcs] == approx([burn, 3 - burn, 3], abs=1e-9)


def test_a_corner_of_the_state_is_a_place_to_rest():
    phase = lt.Phase(dynamics=u, running_cost=ca.fabs(x), bounds=BOX, end_time=2)
    assert optimum(point(phase, start=x == 1)).cost == approx(0.5, abs=1e-10)


@pytest.mark.parametrize(("price", "end"), [(0.4, 0.4), (3, 1)])
def test_a_terminal_cost_may_have_a_corner(price, end):
    phase = lt.Phase(dynamics=u, running_cost=u**2 / 2, end_time=1)
    answer = optimum(point(phase, terminal_cost=price * ca.fabs(x - 1)))
    assert answer.cost == approx(end**2 / 2 + price * (1 - end), abs=1e-10)


@pytest.mark.parametrize("direct", ["hs", "lgr"])
def test_the_length_of_a_thrust_in_the_cost_and_in_a_bound(direct):
    """Along the line from (0, 0) to (0.6, 0.8) it is the cart of one dimension."""
    position, velocity, thrust = (ca.SX.sym(name, 2) for name in ("r", "v", "thrust"))
    phase = lt.Phase(
        dynamics=[velocity, thrust],
        running_cost=ca.norm_2(thrust),
        bounds=ca.norm_2(thrust) <= 1,
        end_time=3,
        end=[position == np.array([0.6, 0.8]), velocity == 0],
    )
    states = ca.vertcat(position, velocity)
    answer = optimum(
        lt.Model(states=states, controls=thrust, start=states == 0, phases=[phase]), direct=direct
    )
    assert answer.cost == approx(3 - np.sqrt(5), abs=1e-9)
    assert answer.controls[0] == approx([0.6, 0.8], abs=1e-9)


def test_a_corner_that_stays_is_named_if_there_is_no_extremal():
    model = cart(dynamics=[v, u - v * ca.fabs(v)])
    assert optimum(model).cost > 6
    assert "fabs(v) in phases[0].dynamics" in lt.solve_model(model, polish=False).message


@pytest.mark.parametrize("bounds", [[], [u >= 0, u <= 2 * np.pi], [u >= -2, u <= 2]])
def test_the_brachistochrone_is_a_cycloid(bounds):
    y = ca.SX.sym("y")
    dynamics = [v * ca.cos(u), v * ca.sin(u), 9.81 * ca.sin(u)]
    phase = lt.Phase(dynamics=dynamics, bounds=bounds, end_time=(0.1, 10), end=[x == 10, y == 5])
    start = [x == 0, y == 0, v == 0]
    answer = optimum(
        lt.Model(states=[x, y, v], controls=u, time=t, start=start, terminal_cost=t, phases=[phase])
    )
    angle = brentq(lambda a: (a - np.sin(a)) - 2 * (1 - np.cos(a)), 1, 6)
    assert answer.cost == approx(angle * np.sqrt(5 / (1 - np.cos(angle)) / 9.81), abs=1e-9)
    exact = np.pi / 2 - angle / 2 * answer.times / answer.cost
    wraps = len(bounds) and float(bounds[0].dep(0)) == 0
    assert answer.controls[:, 0] == approx(exact % (2 * np.pi) if wraps else exact, abs=1e-7)


@pytest.mark.parametrize(("distance", "time"), [(1e-6, 1e-3), (1e7, 2000), (4e11, 3e7)])
def test_units_change_nothing_and_the_costates_are_in_the_users(distance, time):
    answer = optimum(cart(end_time=time, end=[x == distance, v == 0]))
    assert answer.cost == approx(6 * distance**2 / time**3, rel=1e-9)
    exact = np.array([-12 * distance / time**3, -6 * distance / time**2])
    assert answer.costates[0] / exact == approx([1, 1], rel=1e-8)
    assert answer.mapped_costates[0] / exact == approx([1, 1], rel=1e-4)
    assert answer.states[-1, 0] / distance == approx(1, rel=1e-9)


def test_a_landing_in_metres_kilograms_and_newtons():
    m, gravity, most, speed = w, 1.62, 45000, 3000
    phase = lt.Phase(
        dynamics=[v, u / m - gravity, -u / speed],
        bounds=[u >= 0, u <= most],
        end_time=(10, 600),
        end=[x == 0, v == 0],
    )
    start = [x == 15000, v == -50, m == 12000]
    answer = optimum(
        lt.Model(states=[x, v, m], controls=u, start=start, terminal_cost=-m, phases=[phase])
    )

    def miss(times):
        (coast, burn), whole = times, sum(times)
        left = 1 - most / speed * burn / 12000
        rise = speed * burn * (1 + left * np.log(left) / (1 - left))
        fall = 15000 - 50 * whole - gravity * whole**2 / 2
        return [fall + rise, -50 - gravity * (coast + burn) - speed * np.log(left)]

    coast, burn = fsolve(miss, [70, 70], xtol=1e-12)
    assert [arc.end for arc in answer.arcs] == approx([coast, coast + burn], rel=1e-9)
    assert -answer.cost == approx(12000 - most / speed * burn, rel=1e-10)


def test_an_answer_is_drawn_shown_and_saved(tmp_path):
    answer = optimum(bryson_denham(1 / 9))
    labels = [axes.get_ylabel() for axes in answer.plot().axes]
    assert labels == [
        "x",
        "v",
        "u",
        "multiplier of\nphases[0].bounds[0]",
        "costate of x",
        "costate of v",
    ]
    assert "boundary" in answer._repr_html_()
    (tmp_path / "model.json").write_text("mine")
    assert answer.save(tmp_path) == tmp_path
    assert (tmp_path / "model-kept-1.json").read_text() == "mine"
    saved = json.loads((tmp_path / "model.json").read_text("utf-8"))
    assert (saved["format_version"], saved["cost"]) == (1, answer.cost)
    assert [arc["end"] for arc in saved["arcs"]] == approx([1 / 3, 2 / 3, 1])
    rows = list(csv.DictReader((tmp_path / "model-flight.csv").read_text("utf-8").splitlines()))
    assert [float(row["costate_v"]) for row in rows] == answer.costates[:, 1].tolist()
    assert replace(answer, status="failed").save(tmp_path) == tmp_path / "unsolved"


def test_a_symbols_name_stays_text(tmp_path):
    odd = ca.SX.sym("=<b>$a^$")
    phase = lt.Phase(dynamics=u, running_cost=u**2, end_time=1, end=odd == 1)
    optimum(lt.Model(states=odd, controls=u, start=odd == 0, phases=[phase])).save(tmp_path)
    assert (tmp_path / "model-flight.csv").read_text("utf-8").startswith("time,'=<b>$a^$,u,")


def test_a_bound_that_only_limits_the_end_makes_no_arc():
    """Eating a cake: c falls as exp(−0.1 t), and the cake is gone at the end and not before."""
    phase = lt.Phase(
        dynamics=-u,
        running_cost=-2 * ca.exp(-0.05 * t) * ca.sqrt(u),
        bounds=[u >= 0, x >= 0],
        end_time=30,
    )
    answer = optimum(lt.Model(states=x, controls=u, time=t, start=x == 100, phases=[phase]))
    assert answer.cost == approx(-2 * np.sqrt(1000 * (1 - np.exp(-3))), rel=1e-9)
    assert len(answer.arcs) == 1


def test_growth_with_no_guess_rests_at_the_golden_rule():
    """On the singular arc of Ramsey's model, 1 / (2 √k) = 0.1 + 0.05 and saving is 0.1 √k."""
    phase = lt.Phase(
        dynamics=u * ca.sqrt(x) - 0.1 * x,
        running_cost=-ca.exp(-0.05 * t) * (1 - u) * ca.sqrt(x),
        bounds=[u >= 0, u <= 1],
        end_time=60,
    )
    answer = optimum(lt.Model(states=x, controls=u, time=t, start=x == 1, phases=[phase]))
    middle = np.searchsorted(answer.times, 30)
    assert answer.states[middle, 0] == approx(100 / 9, rel=1e-7)
    assert answer.controls[middle, 0] == approx(1 / 3, rel=1e-7)


def test_a_train_pays_for_traction_and_not_for_braking():
    """The cost max(F, 0) v has a corner in a product. The train pulls, holds, coasts, brakes."""
    phase = lt.Phase(
        dynamics=[v, (u - 3000 - 50 * v - 8 * v**2) / 3e5],
        running_cost=ca.fmax(u, 0) * v,
        bounds=[u >= -2e5, u <= 2.5e5],
        end_time=900,
        end=[x == 20_000, v == 0],
    )
    answer = optimum(lt.Model(states=[x, v], controls=u, start=[x == 0, v == 0], phases=[phase]))
    middles = np.searchsorted(answer.times, [(arc.start + arc.end) / 2 for arc in answer.arcs])
    speed = answer.states[middles[1], 1]
    drag = 3000 + 50 * speed + 8 * speed**2
    assert answer.controls[middles, 0] == approx([2.5e5, drag, 0, -2e5], rel=1e-7, abs=1e-3)
