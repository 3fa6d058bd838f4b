"""What must hold of any transfer, on seeded problems that are solvable by construction."""

import copy
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import three_bodies
from generator import generated
from missions import optimum
from random_problems import MISSIONS, random_mission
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


def accelerations_of_a_coast(problem, states):
    """In km/s², as the textbooks have them: of a point mass, or of the Earth and the Moon."""
    if (system := problem.three_body) is None:
        positions = states[:, :3]
        return -problem.mu_km3_s2 * positions / np.linalg.norm(positions, axis=1)[:, None] ** 3
    units = system.length_km / system.time_s ** np.repeat([0, 1], 3)
    rates = three_bodies.rates((states[:, :6] / units).T, system.mass_ratio)
    return rates[3:].T * system.length_km / system.time_s**2


def check_a_mission(problem, folder, seconds):
    """Whatever the time allows: a clear status, and a flight that keeps its problem's limits."""
    solution = lt.solve(problem, time_limit_s=seconds)
    assert lt.load_solution(solution.save(folder)) == solution
    assert len(solution.alternatives) <= 8
    if not solution.solved:
        return solution
    flight, craft = solution.trajectory, solution.problem.spacecraft
    shortest, longest = problem.flight_days
    assert shortest - 1e-8 <= solution.time_of_flight_days <= longest + 1e-8
    assert solution.final_mass_kg >= (craft.dry_mass_kg or 0) * (1 - 1e-6)
    if craft.sail is None:
        assert np.linalg.norm(flight.thrust_n, axis=1).max() <= craft.peak_thrust_n * (1 + 1e-6)

    # Newton's law holds from each row to the next, to the trapezoid rule's error and to J2.
    pulls = accelerations_of_a_coast(problem, flight.states)
    pushes = 1e-3 * flight.thrust_n / flight.mass_kg[:, None]
    spans = np.diff(flight.time_days)[:, None] * 86_400
    is_flown = spans[:, 0] > 0
    for each in solution.encounters:
        is_flown &= abs(flight.time_days[:-1] - each.time_days) > 1e-9
    gains = spans * ((pulls + pushes)[1:] + (pulls + pushes)[:-1]) / 2
    errors = np.linalg.norm(np.diff(flight.velocity_km_s, axis=0) - gains, axis=1)
    assert errors[is_flown].sum() < 0.02 * np.linalg.norm(gains, axis=1)[is_flown].sum()
    return solution


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", MISSIONS)
def test_a_mission_of_any_kind_ends_in_a_status_and_obeys_newton(kind, seed, tmp_path):
    check_a_mission(random_mission(kind, seed), tmp_path, seconds=4)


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
