"""Flights that the verifier must reject, each by the check that is there for it."""

from dataclasses import replace

import numpy as np
import pytest
from missions import optimum, orbit, to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.mission.leg import whole_leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.results.solution import flight_of
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify import checks, integrator, legs
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.flight import fly
from lowthrust_cmp.verify.verdict import verdict_on


def verdict(solution, problem=None, costate=None, **changes):
    """On the solution's costate, perhaps for another problem or with another choice."""
    mission = Mission(problem or solution.problem)
    choice = flight_of(solution).leg.choice.replace(**changes)
    costate = solution.initial_costate if costate is None else costate
    return verdict_on(mission, choice, Costates(costate), Stages())


def test_the_optimum_passes(solved):
    assert verdict(solved("earth-mars")).status == "optimal"


@pytest.mark.parametrize("index", [0, 4, 6])
def test_a_costate_that_is_slightly_wrong_misses(solved, index):
    best = solved("earth-mars")
    wrong = np.array(best.initial_costate) * (1 + 1e-5 * np.eye(7)[index])
    assert verdict(best, costate=wrong).failed_check is checks.EXACT_MISS


def test_a_costate_that_flies_the_same_but_leaves_the_mass_a_price_is_rejected(solved):
    """Scaling λr, λv and 1 − λm together keeps every burn, and moves λm from zero at the end."""
    best = solved("earth-mars")
    wrong = 1.001 * np.array(best.initial_costate)
    wrong[6] = 1 - 1.001 * (1 - best.initial_costate[6])
    judged = verdict(best, costate=wrong)
    assert judged.flight.miss_km < 1e-2
    assert judged.failed_check is checks.TRANSVERSALITY


def test_a_coast_between_two_steps_is_found_and_a_flight_that_omits_it_misses(solved, monkeypatch):
    """The switching function is lowered until its shallowest burn is far shorter than a step."""
    best = solved("earth-mars")
    flight = flight_of(best)
    first, last = best.switch_times_days[1:3]

    def switches(lowering):
        costate = np.array(best.initial_costate) - lowering * np.eye(7)[6]
        return fly(flight.leg, Costates(costate))

    low, high = 0.0, 0.1
    for _ in range(16):  # to where the middle burn is about to vanish
        middle = (low + high) / 2
        times = switches(middle).switch_times_days
        has_burn = any(first - 30 < each < last + 30 for each in times[1:-1])
        low, high = (middle, high) if has_burn else (low, middle)
    short = switches(low)
    assert np.diff(short.switch_times_days)[1] < 0.3 * np.diff(short.trajectory.time_days).max()

    crossing = integrator._crossing

    def by_signs_alone(margin, index, before, after):
        return crossing(margin, index, before, after) if after[1] < 0 else np.inf

    monkeypatch.setattr(integrator, "_crossing", by_signs_alone)
    blind = switches(low)
    assert len(blind.switch_times_days) == len(short.switch_times_days) - 2
    # Had a solver been as blind, it would have aimed at the end of that flight.
    monkeypatch.undo()
    end = blind.trajectory.states[-1]
    aimed = best.problem.replace(arrival={"position_km": end[:3], "velocity_km_s": end[3:6]})
    judged = verdict(best, aimed, blind.trajectory.costates[0])
    assert judged.failed_check is checks.EXACT_MISS


@pytest.mark.parametrize(
    "freed",
    [
        {"days": [300, 600]},
        {"departure": {"window_days": [-50, 50]}},
        {"departure": {"max_excess_speed_km_s": 1}},
        {"arrival": {"match": "flyby"}},
    ],
    ids=["flight time", "departure", "launch", "flyby"],
)
def test_an_optimum_between_fixed_ends_is_none_once_an_end_is_free(freed):
    fixed = optimum(to_mars())
    judged = verdict(fixed, to_mars(**freed), flyby_km_s=fixed.arrival.velocity_km_s)
    assert judged.failed_check is checks.TRANSVERSALITY


def test_an_optimum_to_a_point_is_none_to_anywhere_on_its_orbit():
    problem = to_mars(arrival={"body": None, "elements": orbit(2.1e8, 0.1, 2, anomaly_deg=250)})
    freed = problem.replace(arrival=problem.arrival.replace(match="orbit"))
    assert verdict(optimum(problem), freed).failed_check is checks.TRANSVERSALITY


def test_a_hamiltonian_that_drifts_is_rejected(solved, monkeypatch):
    """H is evaluated with a μ that is a little off, as if the flight had obeyed another model."""
    evaluate, solution = legs._hamiltonian, solved("earth-mars")

    def with_other_mu(flown, *others):
        flown.parameters = flown.parameters * np.r_[1.001, np.ones(len(flown.parameters) - 1)]
        del flown.rows
        return evaluate(flown, *others)

    monkeypatch.setattr(legs, "_hamiltonian", with_other_mu)
    assert verdict(solution).failed_check is checks.DRIFT


def test_a_table_that_arrives_with_too_much_thrust_is_rejected(mars):
    table = lt.solve(mars, polish=False)
    weaker = mars.replace(spacecraft=mars.spacecraft.replace(thrust_n=0.5 / 1.01))
    same_thrust = replace(table.thrust_table, shares=1.01 * np.array(table.thrust_table.shares))
    choice = flight_of(table).leg.choice
    assert verdict_on(Mission(mars), choice, table.thrust_table, Stages()).status == "feasible"
    judged = verdict_on(Mission(weaker), choice, same_thrust, Stages())
    assert judged.failed_check is checks.THRUST_LIMIT


def test_a_flight_below_the_dry_mass_is_rejected(solved, mars):
    heavy = mars.replace(spacecraft=mars.spacecraft.replace(dry_mass_kg=604))
    assert verdict(solved("earth-mars"), heavy).failed_check is checks.DRY_MASS


def test_a_flight_that_burns_all_its_mass_is_rejected(solved, mars):
    strong = mars.replace(spacecraft=mars.spacecraft.replace(thrust_n=5))
    always_on = [0, 0, 0, 0, -1, 0, 10]
    assert verdict(solved("earth-mars"), strong, always_on).failed_check is checks.COMPLETE


def test_an_error_that_is_not_a_number_fails(solved):
    check = checks.Check("nan", lambda flight: np.nan, 1.0)
    leg = whole_leg(
        Mission(solved("earth-mars").problem), flight_of(solved("earth-mars")).leg.choice
    )
    assert not check.passes(fly(leg, Costates(solved("earth-mars").initial_costate)))
