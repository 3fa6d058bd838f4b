"""What must hold of any transfer, on seeded problems that are solvable by construction."""

import copy
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from generator import generated
from missions import optimum
from scipy.spatial.transform import Rotation

import lowthrust_cmp as lt
from lowthrust_cmp import deadline
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.mapping.to_multipliers import multipliers_from
from lowthrust_cmp.shooting import continuation

SEED, NUMBERS = 7, range(4)
each_case = pytest.mark.parametrize("number", NUMBERS)


@cache
def case(number):
    tables, known = generated(SEED, number)
    return tables, known, optimum(lt.Problem(**tables))


def with_vectors(tables, position_matrix, velocity_matrix):
    changed = copy.deepcopy(tables)
    for end in changed["departure"], changed["arrival"]:
        end["position_km"] = position_matrix @ end["position_km"]
        end["velocity_km_s"] = velocity_matrix @ end["velocity_km_s"]
    return changed


@each_case
def test_the_answer_is_as_good_as_the_extremal_that_made_the_problem(number):
    _, known, best = case(number)
    assert best.final_mass_kg > known["final_mass_kg"] * (1 - 1e-7)


@each_case
@pytest.mark.parametrize("mirror", [1, -1])
def test_a_rotation_or_a_mirror_changes_nothing(number, mirror):
    tables, _, best = case(number)
    matrix = mirror * Rotation.random(random_state=number).as_matrix()
    turned = optimum(lt.Problem(**with_vectors(tables, matrix, matrix)))
    assert turned.final_mass_kg == pytest.approx(best.final_mass_kg, rel=1e-9)


@each_case
def test_other_units_change_nothing(number):
    (tables, _, best), length, time, mass = case(number), 30.0, 400.0, 0.2
    scaled = with_vectors(tables, length * np.eye(3), length / time * np.eye(3))
    scaled["time_of_flight_days"] *= time
    scaled["central_body"]["mu_km3_s2"] *= length**3 / time**2
    craft = scaled["spacecraft"]
    craft["mass_kg"] *= mass
    craft["thrust_n"] *= mass * length / time**2
    craft["isp_s"] *= length / time
    final_kg = optimum(lt.Problem(**scaled)).final_mass_kg
    assert final_kg == pytest.approx(mass * best.final_mass_kg, rel=1e-9)


@each_case
def test_more_thrust_never_costs_mass(number):
    best = case(number)[2]
    craft = best.problem.spacecraft
    stronger = best.problem.replace(spacecraft=craft.replace(thrust_n=1.2 * craft.thrust_n))
    assert optimum(stronger).final_mass_kg >= best.final_mass_kg


@each_case
def test_mapping_there_and_back_is_the_identity(number):
    problem = case(number)[2].problem.replace(objective="energy")
    result = lt.solve_direct(problem, lt.Radau(nodes=60))._direct.result
    back = multipliers_from(result.ocp, result.grid, result.scaling, mapped_path(result))
    size = abs(result.multipliers.defects).max()
    # The first point's costate is the initial condition's multiplier, which is a little apart.
    later = slice(result.grid.edge_points[1], None)
    np.testing.assert_allclose(
        back.defects[later], result.multipliers.defects[later], atol=1e-9 * size
    )
    np.testing.assert_allclose(back.start, result.multipliers.start)


@each_case
def test_a_saved_result_loads_equal(number, tmp_path):
    best = case(number)[2]
    assert lt.load_solution(best.save(tmp_path)) == best


def answer(problem):
    return [lt.solve(problem, direct=name).initial_costate for name in ("auto", "hs", "scp-foh")]


@pytest.mark.parametrize("how", ["threads", "spawn", "fork"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_and_processes_give_the_same_answers(how):
    if how not in ("threads", *multiprocessing.get_all_start_methods()):
        pytest.skip(f"this system cannot {how}")
    problems = [case(number)[2].problem for number in NUMBERS]
    alone = [answer(problem) for problem in problems]
    pool = (
        ThreadPoolExecutor(4)
        if how == "threads"
        else ProcessPoolExecutor(2, multiprocessing.get_context(how))
    )
    with pool:
        assert list(pool.map(answer, problems)) == alone


def test_a_time_limit_that_leaves_no_attempt_says_so():
    solution = lt.solve(lt.load_problem("earth-dionysus"), time_limit_s=1e-3)
    assert solution.status == "failed"
    assert "time limit" in solution.message


def test_a_time_limit_in_the_continuation_still_gives_a_flight(monkeypatch, solved):
    def out_of_time(*_, **options):
        deadline.keep_back(to_verify=1e9)
        deadline.seconds_left()

    monkeypatch.setattr(continuation, "solve_with_switch_times", out_of_time)
    solution = lt.solve(lt.load_problem("earth-venus"), time_limit_s=1e6)
    assert (solution.status, "time limit" in solution.message) == ("feasible", True)
    monkeypatch.undo()
    assert solution.final_mass_kg < solved("earth-venus").final_mass_kg
