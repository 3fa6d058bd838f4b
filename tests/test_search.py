"""Windows, restarts, alternatives, folds, and costs that are flat."""

import json
import math

import casadi as ca
import numpy as np
import pytest
from missions import optimum, orbit, to_mars
from toys import FREE, NO_PATH, problem_of

import lowthrust_cmp as lt
from lowthrust_cmp.guesses.sliding import Slides
from lowthrust_cmp.ocp.system import ControlLaw, System
from lowthrust_cmp.output.summary import summary
from lowthrust_cmp.policy import SearchPolicy
from lowthrust_cmp.results.solution import flight_of
from lowthrust_cmp.runner import run
from lowthrust_cmp.search import solve as solving
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.shooting.arclength import Arclength
from lowthrust_cmp.shooting.shooter import Shooter


def leaving(delay_days, days=900):
    return to_mars(days, {"epoch": f"MJD {61700 + delay_days} TDB"})


@pytest.fixture(scope="module")
def window():
    return optimum(to_mars([600, 900], {"epoch": "MJD 61700 TDB", "window_days": 360}))


def test_no_fixed_date_beats_a_window(window):
    masses = [lt.solve(leaving(delay)).final_mass_kg for delay in range(0, 361, 30)]
    assert max(masses) < window.final_mass_kg + 1e-6


def test_an_alternative_is_the_optimum_on_its_own_dates(window):
    other = window.alternatives[0]
    assert other.final_mass_kg < window.final_mass_kg
    problem = leaving(other.departure_delay_days, other.time_of_flight_days)
    alone = optimum(problem, revolutions=other.revolutions)
    assert alone.final_mass_kg == pytest.approx(other.final_mass_kg, abs=1e-3)
    assert "Other optima" in summary(window)


def test_alternatives_below_the_dry_mass_are_not_listed(window):
    dry_kg = (window.final_mass_kg + window.alternatives[0].final_mass_kg) / 2
    craft = window.problem.spacecraft.replace(dry_mass_kg=dry_kg)
    assert optimum(window.problem.replace(spacecraft=craft)).alternatives == ()


def test_the_gains_of_dates_that_are_free_are_zero(window):
    assert 0 < window.departure_delay_days < 360
    assert window.gains.per_day_of_delay == 0
    assert " 0 kg per day of later departure" in summary(window)


@pytest.mark.parametrize(("delay", "longer"), [(4, 0), (-4, 0), (0, 6), (0, -6)])
def test_sliding_ends_estimate_the_cost_on_other_dates_from_below(delay, longer):
    here, there = optimum(leaving(300, 500)), optimum(leaving(300 + delay, 500 + longer))
    slides = Slides(flight_of(here).leg, here.trajectory, (-10, 10), (-10, 10))
    estimate, change = slides.cost(delay, 500 + longer), there.cost_kg - here.cost_kg
    assert change - 0.2 * abs(change) < estimate < change + 1e-3


def test_a_thorough_search_lists_more_and_is_the_same_on_any_number_of_cores(monkeypatch, solved):
    def few_restarts(*given):
        return Request(*given, policy=SearchPolicy(restarts=6))

    monkeypatch.setattr(solving, "Request", few_restarts)
    fast, found = solved("earth-venus"), []
    for cores in 1, 3:
        monkeypatch.setattr(run, "usable_cores", lambda cores=cores: cores)
        solution = optimum(fast.problem, search="thorough")
        found.append((solution.initial_costate, solution.alternatives))
    assert found[0] == found[1]
    assert solution.final_mass_kg == fast.final_mass_kg
    assert len(solution.alternatives) > len(fast.alternatives)


def test_the_command_takes_a_search_and_its_time_limit(lowthrust):
    done = lowthrust("solve", "earth-dionysus", "--search", "thorough", "--time-limit", 1, "--json")
    result = json.loads(done.stdout)
    assert "time_limit" in result["flags"]


@pytest.mark.parametrize(
    "options",
    [
        {"search": "slow"},
        {"search": "thorough", "polish": False},
        {"search": "thorough", "direct": lt.Convex(preset="paper")},
    ],
)
def test_a_search_that_cannot_be_made_is_refused(mars, options):
    with pytest.raises(lt.InputError, match="search: "):
        lt.solve(mars, **options)


def test_arclength_follows_a_cubic_round_both_its_folds():
    """The end is missed by λ³ − 3 λ − log p, whose roots fold at log p = ±2."""
    x, u, p, costate = (ca.SX.sym(name) for name in "xupl")
    law = ControlLaw(costate, ca.SX.sym("mode"), ca.SX(1), costate**3 - 3 * costate - ca.log(p))
    system = System("cubic", x, u, p, u, ca.SX(0), NO_PATH, FREE, law)
    shooter = Shooter(problem_of(system, [0], [0]))
    curve = Arclength(shooter, shooter.parameters.fill, np.array([3**0.5]))
    (root,), parameter = curve.down_to(1.0, math.exp(-2.5), most=10)
    assert root < -2
    assert root**3 - 3 * root == pytest.approx(math.log(parameter), abs=1e-6)
    assert curve.down_to(1.0, math.exp(-2.5), most=2) is None


def test_an_eccentric_tilted_transfer_goes_round_its_fold_with_no_second_mesh():
    keys = "semi_major_axis_km", "eccentricity", "inclination_deg", "ascending_node_deg"
    keys += "periapsis_argument_deg", "true_anomaly_deg"
    first = 25666.571, 0.6663026, 12.724456, 295.012414, 261.781367, 26.407633
    last = 35566.859, 0.0713670, 28.905535, 279.248116, 181.994808, 303.163765
    problem = lt.Problem(
        time_of_flight_days=6.1335204,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 1000, "thrust_n": 16.157113, "isp_s": 3000},
        departure={"elements": dict(zip(keys, first, strict=True))},
        arrival={"elements": dict(zip(keys, last, strict=True))},
    )
    notes = [stage.note for stage in optimum(problem).stages]
    assert "reached bang-bang, past 1 fold" in notes
    assert not any("stalled" in note for note in notes)


def between_near_circles():
    return lt.Problem(
        time_of_flight_days=0.5613,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 1000, "thrust_n": 0.39, "isp_s": 2000},
        departure={"elements": orbit(17_000, 0, 10, 0)},
        arrival={"elements": orbit(17_027, 0, 10, 70), "match": "orbit"},
    )


def test_a_family_of_equal_cost_is_flagged(solved):
    solution = optimum(between_near_circles())
    mu = solution.problem.central_body.mu_km3_s2
    assert solution.flags == ("equal_cost",)
    assert solution.delta_v_km_s == pytest.approx((mu / 17_000) ** 0.5 - (mu / 17_027) ** 0.5, 1e-5)
    assert solved("earth-mars").flags == ()


def test_a_throttle_between_its_bounds_is_flagged(mars):
    assert "singular_arc" in lt.solve(between_near_circles(), polish=False).flags
    assert lt.solve(mars, polish=False).flags == ()
