"""A user's own model, against closed forms and published values."""

import json
import re
from dataclasses import replace
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from models import (
    bryson_denham,
    cart,
    costates,
    largest_radius,
    optimum,
    point,
    quickest_cart,
    t,
    u,
    v,
    w,
    x,
)
from pytest import approx
from toys import fitted_order

import lowthrust_cmp as lt
from lowthrust_cmp.deadline import OutOfTime
from lowthrust_cmp.model.checks import judge
from lowthrust_cmp.model.flight import Extremal, fly_extremal
from lowthrust_cmp.model.statement import statement_of

# What the tests of YAPSS hold for the same data. Bryson and Ho's figure is 1.525.
LARGEST_RADIUS = 1.5252777


@pytest.mark.parametrize("direct", ["hs", "lgr", "scp-foh", "scp-lgl", "scp-frpm-i"])
def test_every_scheme_finds_the_largest_radius(direct):
    answer = optimum(largest_radius(), direct=direct)
    assert answer.states[-1, 0] == approx(LARGEST_RADIUS, abs=1e-7)
    assert answer.second_order == "holds"


@pytest.mark.parametrize(("method", "order"), [(lt.HermiteSimpson, 2), (lt.Radau, 4)])
def test_mapped_costates_converge_to_those_of_shooting(method, order):
    counts, errors = [128, 256, 512], []
    for nodes in counts:
        answer = optimum(largest_radius(), direct=method(nodes=nodes))
        errors.append(abs(answer.mapped_costates - answer.costates_at(answer.mapped_times)).max())
    assert fitted_order(counts, errors) > order - 0.3, errors


def test_the_law_of_a_quadratic_cost_is_derived():
    answer = optimum(cart())
    assert answer.cost == approx(6, abs=1e-10)
    assert answer.controls[:, 0] == approx(6 - 12 * answer.times, abs=1e-9)
    assert answer.costates_at([0, 1]) == approx(np.array([[-12, -6], [-12, 6]]), abs=1e-9)


@pytest.mark.parametrize("duration", [2, 40])
def test_a_regulator_follows_riccati_however_unstable(duration):
    phase = lt.Phase(dynamics=u, running_cost=(x**2 + u**2) / 2, end_time=duration)
    answer = optimum(point(phase, start=x == 1))
    assert answer.cost == approx(np.tanh(duration) / 2, abs=1e-9)
    gain = np.tanh(duration - answer.times)
    assert answer.costates[:, 0] == approx(gain * answer.states[:, 0], abs=1e-8)


def test_a_derived_law_keeps_its_bounds():
    """u = clip(k (½ − t)), which leaves the bound a at ½ − d, and x(1) = a (¼ − d²/3)."""
    answer, d = optimum(cart(bounds=[u >= -5, u <= 5])), np.sqrt(3 * (1 / 4 - 1 / 5))
    assert answer.controls[:, 0] == approx(np.clip(5 * (0.5 - answer.times) / d, -5, 5), abs=1e-8)


def test_a_law_is_derived_for_coupled_controls_with_a_bound():
    """With u + w = 2 and u at its bound of ½, w is 3/2. Clipping each alone would miss that."""
    phase = lt.Phase(
        dynamics=u + w, running_cost=u**2 + u * w + w**2, end_time=1, bounds=u <= 0.5, end=x == 2
    )
    answer = optimum(lt.Model(states=x, controls=[u, w], start=x == 0, phases=[phase]))
    assert answer.controls[-1] == approx([0.5, 1.5], abs=1e-9)
    assert answer.costates[0] == approx([-3.5], abs=1e-9)


def test_a_law_is_derived_for_a_cost_that_is_not_quadratic():
    answer = optimum(point(lt.Phase(dynamics=u, running_cost=ca.cosh(u), end_time=1, end=x == 3)))
    assert (answer.cost, answer.costates[0, 0]) == approx((np.cosh(3), -np.sinh(3)), abs=1e-8)


@pytest.mark.parametrize("law", [-ca.sign(costates[1]), ca.if_else(costates[1] < 0, 1, -1)])
def test_a_bang_bang_law_gives_the_least_time(law):
    answer = optimum(quickest_cart(law=law))
    assert answer.end_times == approx((2,), abs=1e-9)
    assert answer.times[answer.controls[:, 0] > 0].max() == approx(1, abs=1e-8)


@pytest.mark.parametrize(("latest", "best"), [(9, np.sqrt(6)), (2, 2)])
def test_a_free_time_stops_at_its_bound(latest, best):
    answer = optimum(cart(end_time=(1, latest), terminal_cost=t / 2))
    assert (*answer.end_times, answer.cost) == approx((best, 6 / best**3 + best / 2), abs=1e-8)


@pytest.mark.parametrize("direct", ["hs", "lgr", "scp-foh"])
def test_ends_may_be_implicit_or_inequalities(direct):
    """The straight line between two unit circles whose centres are 5 apart."""
    phase = lt.Phase(
        dynamics=[u, w],
        running_cost=(u**2 + w**2) / 2,
        end_time=1,
        end=[(x - 3) ** 2 + (v - 4) ** 2 <= 1],
    )
    model = lt.Model(states=[x, v], controls=[u, w], start=x**2 + v**2 == 1, phases=[phase])
    answer = optimum(model, direct=direct)
    assert answer.states[[0, -1]] == approx(np.array([[0.6, 0.8], [2.4, 3.2]]), abs=1e-9)
    assert answer.second_order == "holds"


def test_phases_meet_at_a_free_time_with_a_jump():
    """At u = c it covers ½ at speed c, jumps by ¼, coasts for 1, and covers ½ at speed 2 c."""
    cost = u**2 / 2
    answer = optimum(
        point(
            lt.Phase(dynamics=u, running_cost=cost, end_time=(0, 1), end=x == 0.5, jump=x + 0.25),
            lt.Phase(dynamics=2 * u, running_cost=cost, end_time=1, end=x == 1.25),
            lt.Phase(dynamics=t, end_time=2),
        )
    )
    assert answer.end_times == approx((2 / 3, 1, 2), abs=1e-9)
    assert (answer.cost, answer.states[-1, 0]) == approx((9 / 32, 2.75), abs=1e-9)


@pytest.mark.parametrize(("limit", "cost"), [(0.3, 2), (0.2, 2.24), (1 / 9, 4)])
def test_a_state_bound_is_free_or_touched_or_followed(limit, cost):
    answer = optimum(bryson_denham(limit))
    assert answer.cost == approx(cost, abs=1e-8)
    assert answer.states[:, 0].max() == approx(min(limit, 0.25), abs=1e-5)


def test_a_start_on_a_state_bound_is_no_junction():
    answer = optimum(cart(bounds=[x >= 0, x <= 1]))
    assert answer.cost == approx(6, abs=1e-10)
    assert answer.mapped_costates[[0, -1]] == approx(np.array([[-12, -6], [-12, 6]]), abs=1e-2)


def test_one_law_serves_a_phase_whose_control_is_fixed():
    """Outside the coast u = k (3/2 − t), and x(3) = 13 k / 6. The cost is k / 2."""
    last = cart(law=-costates[1], end_time=3).phases[0]
    phases = [replace(last, end_time=1, end=[]), replace(last, end_time=2, end=[], bounds=u == 0)]
    assert optimum(replace(cart(), phases=[*phases, last])).cost == approx(3 / 13, abs=1e-10)


def test_the_spiral_of_the_docs_pays_for_its_drag():
    page, names = Path(__file__).parents[1] / "docs/drag-spiral.md", {}
    exec(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)[0], names)
    vacuum, air = names["vacuum"], names["air"]
    assert (vacuum.status, air.status) == ("optimal", "optimal")
    assert vacuum.cost == approx(((1 - 1.05**-0.5) / 0.04) ** 2 / 2, rel=1e-3)
    radius, velocity = air.states[:, 0], air.states[:, 1:]
    lost = 5e-4 * np.exp((1 - radius) / 0.01) * np.linalg.norm(velocity, axis=1) ** 3
    power = 1e-3 * (air.controls * velocity).sum(axis=1) - lost
    assert np.trapezoid(power, air.times) == approx((1 - 1 / 1.05) / 2, rel=1e-5)


def test_a_guess_picks_the_minimum():
    """The cost u²/2 + (x² − 1)² has its minima at x = ±√¾."""
    phase = lt.Phase(dynamics=u, running_cost=u**2 / 2, end_time=1)
    left = optimum(point(phase, terminal_cost=(x**2 - 1) ** 2, guess=-1))
    table = {"times": [0, 1], "states": [[0], [1]], "controls": [[1], [1]]}
    ends = [
        optimum(point(phase, terminal_cost=(x**2 - 1) ** 2, guess=guess)).states[-1, 0]
        for guess in (table, left)
    ]
    assert ends == approx([0.75**0.5, -(0.75**0.5)], abs=1e-9)


def test_an_extremal_past_a_conjugate_point_is_not_optimal():
    phase = lt.Phase(dynamics=u, running_cost=(u**2 - x**2) / 2, end_time=4, end=x == 0)
    answer = lt.solve_model(point(phase))
    assert (answer.status, answer.second_order) == ("feasible", "fails")
    assert optimum(point(replace(phase, end_time=3))).second_order == "holds"


@pytest.mark.parametrize("law", [-2 * costates[1], -costates[1] - 1e-3 * costates[1] ** 3])
def test_a_wrong_law_is_never_optimal(law):
    answer = lt.solve_model(cart(law=law))
    assert answer.status == "feasible"
    assert "does not minimise the Hamiltonian" in answer.message
    assert answer.cost == approx(6, abs=1e-3)


def test_a_law_that_is_a_little_off_along_a_curved_bound_is_not_optimal():
    model = largest_radius()
    turned = ca.DM([[np.cos(3e-5), -np.sin(3e-5)], [np.sin(3e-5), np.cos(3e-5)]])
    phase = replace(model.phases[0], law=turned @ model.phases[0].law)
    answer = lt.solve_model(replace(model, phases=[phase]))
    assert answer.status == "feasible"
    assert "does not minimise the Hamiltonian" in answer.message
    assert -answer.cost == approx(LARGEST_RADIUS, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "cost"),
    [
        (quickest_cart(), 2),
        (cart(bounds=u**2 <= 100), 6),
        (cart(bounds=u <= 100 + x, law=-costates[1]), 6),
        (cart(end=v == 0, terminal_cost=-24 * x, bounds=x <= 1), 6 - 24),
    ],
)
def test_a_model_needs_no_law_that_shooting_can_use(model, cost):
    answer = optimum(model)
    assert (answer.cost, *answer.states[-1]) == approx((cost, 1, 0), abs=1e-9)


def test_an_unpolished_answer_keeps_its_state_bound():
    answer = lt.solve_model(bryson_denham(0.2), polish=False)
    assert (answer.status, answer.cost) == ("feasible", approx(2.24, rel=1e-3))
    assert answer.states[:, 0].max() < 0.2 + 1e-6


def test_an_end_out_of_reach_fails():
    answer = lt.solve_model(cart(bounds=[u >= -1, u <= 1]), direct=lt.HermiteSimpson(nodes=10))
    assert answer.status == "failed"
    assert "misses an end" in answer.message


@pytest.mark.parametrize(
    ("changes", "failures"),
    [
        ({}, []),
        ({"end": [x == 1.001, v == 0]}, ["miss"]),
        ({"bounds": v <= 1.499}, ["bounds"]),
        ({"bounds": u <= 5.99, "law": -costates[1]}, ["bounds"]),
        ({"end": x == 1}, ["transversality"]),
        ({"start": x == 0}, ["transversality"]),
        ({"end_time": (0.5, 2)}, ["transversality"]),
        ({"end_time": (0.5, 1)}, []),
        ({"end": [x <= 1, v == 0]}, ["transversality"]),
        ({"end": [x >= 1, v == 0]}, []),
        ({"running_cost": u**2, "law": -costates[1], "end_time": 1}, ["minimum"]),
    ],
)
def test_the_verifier_judges_one_flight_by_each_model(changes, failures):
    statement = statement_of(cart(**changes))
    arcs = fly_extremal(statement, [Extremal(0, np.zeros(3), np.array([-12.0, -6, 0]), 1.0)])
    assert judge(statement, arcs).failures == failures


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dynamics": [v]}, r"phases\[0\].dynamics: its size is 1. Give it the size 2"),
        ({"dynamics": [v, w]}, "the symbol w is not among"),
        ({"dynamics": [v, ca.MX.sym("m")]}, "got an MX"),
        ({"dynamics": [v, u * np.nan]}, "NaN"),
        ({"dynamics": "v, u"}, "got a str"),
        ({"dynamics": ca.SX.ones(2, 2)}, "got a matrix"),
        ({"dynamics": [v, ca.if_else(x > 0.5, u, 2 * u)]}, "it jumps"),
        ({"dynamics": [v, u / x]}, "not finite on the guess"),
        ({"terminal_cost": u}, "terminal_cost: the symbol u"),
        ({"terminal_cost": ca.log(v)}, "terminal_cost: .* not finite on the guess"),
        ({"law": u}, "law: the symbol u"),
        ({"end": [x - 1]}, "no comparison"),
        ({"end": [t == 1]}, "as an end_time"),
        ({"start": [0, 0]}, "no comparison"),
        ({"bounds": [u >= 1, u <= 0]}, "Leave it some room"),
        ({"bounds": [x == 1]}, "can only fix a control"),
        ({"end_time": 0}, "Let it end after"),
        ({"end_time": (1, np.inf)}, "finite time"),
        ({"end_time": np.nan}, "finite time"),
        ({"jump": [x, v]}, "no phase follows"),
        ({"guess": {"times": [0, 1]}}, "guess: use a dict"),
        ({"guess": ca.sqrt(0.5 - t)}, "guess: its flight breaks off"),
    ],
)
def test_a_faulty_model_is_refused_by_name(changes, words):
    with pytest.raises(lt.InputError, match=words):
        lt.solve_model(cart(**changes))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: replace(cart(), controls=x), "declared twice"),
        (lambda: replace(cart(), states=[x, 2 * v]), "states: use one symbol"),
        (lambda: replace(cart(), phases=[]), "one Phase or more"),
        (lambda: lt.solve_model("earth-mars"), "Use a Model"),
        (lambda: lt.solve_model(cart(), direct=lt.Convex(preset="paper")), "preset: "),
        (lambda: lt.solve_model(cart(), direct=lt.Radau(control="angles")), "control: "),
        (lambda: lt.solve_model(cart(), direct=lt.Radau(coordinates="cartesian")), "coordinates: "),
        (lambda: lt.solve_model(cart(bounds=u**4 <= 1e4), direct="scp-foh"), "Use hs or lgr"),
        (lambda: lt.study_scaling(cart(), workers=2), "workers: "),
        (lambda: lt.study_scaling(cart(law=-2 * costates[1])), "needs the optimum"),
        (lambda: lt.study_scaling(cart(end=[x == 0, v == 0])), "all zero"),
    ],
)
def test_misuse_is_refused_by_name(call, words):
    with pytest.raises(lt.InputError, match=words):
        call()


def test_the_scaling_study_takes_a_model(tmp_path):
    study = lt.study_scaling(largest_radius(), out=tmp_path)
    rows = study.tables["rows"]
    assert [row["measured_k"] for row in rows] == approx([row["predicted_k"] for row in rows], 1e-3)
    assert {row["convention"]: row["measured_k"] for row in rows}["cost-x10"] == approx(10, 1e-3)
    orders = {(row["method"], row["rule"]): row["order"] for row in study.tables["orders"]}
    assert orders["hs", "midpoints"] == approx(2, abs=0.3)
    assert orders["hs", "initial condition"] > 3.7
    assert (tmp_path / "costate-error.png").exists()


def test_the_warm_start_study_takes_a_model(tmp_path):
    lt.study_warm_start(largest_radius(), out=tmp_path)
    saved = json.loads((tmp_path / "study.json").read_text("utf-8"))
    counts = {(row["method"], row["start"]): row["iterations"] for row in saved["to_direct"]}
    assert all(row["same_optimum"] for row in saved["to_direct"])
    assert all(counts[each, "states+costates"] < counts[each, "cold"] for each in ("hs", "lgr"))
    mapped = [row for row in saved["to_indirect"] if row["start"] == "mapped"]
    assert [row["same_optimum"] and row["iterations"] <= 3 for row in mapped] == [True, True]


@pytest.mark.parametrize("bounds", [[x <= 1 / 9], [u + x >= -2]])
def test_the_law_of_the_scale_factor_holds_with_a_link_and_an_active_bound(bounds):
    first = replace(bryson_denham(1).phases[0], end_time=0.1, end=[], jump=[x, v - 0.05])
    model = replace(
        bryson_denham(1), phases=[first, replace(bryson_denham(1).phases[0], bounds=bounds)]
    )
    assert "boundary" in [arc.kind for arc in optimum(model).arcs]
    rows = lt.study_scaling(model).tables["rows"]
    assert [row["measured_k"] for row in rows] == approx([row["predicted_k"] for row in rows], 2e-3)
    assert all(
        row["same_optimum"] for row in lt.study_warm_start(model).tables["to_indirect"][1::2]
    )


def test_an_answer_is_a_guess_for_its_own_model():
    model = quickest_cart()
    first = lt.solve_model(model)
    rounded = {"times": first.times + 1e-15, "states": first.states, "controls": first.controls}
    for guess in first, rounded:
        again = lt.solve_model(replace(model, guess=guess))
        assert (again.status, again.cost) == ("optimal", pytest.approx(2, abs=1e-9))


def test_a_bound_on_a_control_and_a_state_is_kept_between_the_rows_of_a_table():
    answer = lt.solve_model(cart(bounds=[u + v <= 4.5]), polish=False)
    assert answer.status == "feasible" and answer.cost > 6
    assert (answer.controls[:, 0] + answer.states[:, 1]).max() < 4.5 + 1e-5


def test_a_fault_in_shooting_is_not_passed_off_as_a_reason(monkeypatch):
    def faulty(_):
        raise ValueError("shapes do not match")

    monkeypatch.setattr("lowthrust_cmp.model.polish.exact_extremal", faulty)
    with pytest.raises(ValueError, match="shapes"):
        lt.solve_model(cart())


def test_a_model_that_runs_out_of_time_reports_its_best_attempt(monkeypatch):
    early = lt.solve_model(bryson_denham(0.1), direct=lt.Radau(nodes=4000), time_limit_s=1e-3)
    assert early.status == "failed" and "time" in early.message

    def too_slow(_):
        raise OutOfTime

    monkeypatch.setattr("lowthrust_cmp.model.polish.exact_extremal", too_slow)
    late = lt.solve_model(cart(), time_limit_s=60)
    assert (late.status, late.cost) == ("feasible", pytest.approx(6, abs=1e-3))
    assert "the time ran out" in late.message
