"""What is written to a folder, and what comes back from it."""

import gc
import json
import weakref

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lowthrust_cmp as lt
from lowthrust_cmp.results.solution import flight_of


@pytest.fixture(scope="module", params=[True, False], ids=["polished", "unpolished"])
def saved(request, tmp_path_factory):
    solution = lt.solve(lt.load_problem("earth-venus"), polish=request.param)
    return solution, solution.save(tmp_path_factory.mktemp("saved"))


def test_a_saved_result_loads_equal_and_flies_the_same(saved):
    solution, folder = saved
    loaded = lt.load_solution(folder)
    assert loaded == solution
    assert loaded.state_at(days=1000)[6] == solution.final_mass_kg


def test_plots_are_written(saved):
    for name in "orbit", "throttle", "mass", "costates":
        assert (saved[1] / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_carries_each_row_to_the_next(saved):
    solution, folder = saved
    rows = np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1)
    mu, craft = solution.problem.central_body.mu_km3_s2, solution.problem.spacecraft

    def velocity_error(first, last):
        seconds = (last[0] - first[0]) * 86400

        def rates(share, y):
            thrust = 1e-3 * (first[8:11] + share * (last - first)[8:11])
            pull = -mu * y[:3] / np.linalg.norm(y[:3]) ** 3 + thrust / y[6]
            return seconds * np.r_[y[3:6], pull, -np.linalg.norm(thrust) / craft.exhaust_speed_km_s]

        end = solve_ivp(rates, (0, 1), first[1:8], "DOP853", rtol=1e-10).y[:, -1]
        return np.linalg.norm(end[3:6] - last[4:7])

    assert sum(map(velocity_error, rows[:-1], rows[1:])) < 0.01 * solution.delta_v_km_s
    assert np.linalg.norm(rows[:, 8:11], axis=1).max() <= craft.thrust_n * (1 + 1e-12)


def test_a_failed_run_keeps_the_earlier_result(solved, mars, tmp_path):
    solved("earth-mars").save(tmp_path)
    weak = lt.solve(mars.replace(spacecraft=mars.spacecraft.replace(thrust_n=0.01)))
    assert lt.load_solution(weak.save(tmp_path)).status == "infeasible"
    assert lt.load_solution(tmp_path) == solved("earth-mars")


@pytest.mark.parametrize(
    ("change", "said"), [({"format_version": 2}, "Upgrade"), ({"miss_km": "far"}, "miss_km")]
)
def test_a_result_that_cannot_be_read_says_why(saved, tmp_path, change, said):
    data = json.loads((saved[1] / "result.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps(data | change))
    with pytest.raises(lt.InputError, match=said):
        lt.load_solution(tmp_path)


def test_a_name_stays_text_in_a_plot(mars):
    picture = lt.solve(mars.replace(name="$\\bad{$ \x1b[2J")).plot()
    assert picture.png().startswith(b"\x89PNG")
    assert picture.get_suptitle().startswith("$\\bad{$ \\x1b[2J")


def test_a_solution_that_is_dropped_frees_its_flight():
    solution = lt.solve(lt.load_problem("earth-mars"))
    log = weakref.ref(flight_of(solution).legs[0].integrator)
    del solution
    gc.collect()
    assert log() is None


def test_files_that_are_not_ours_are_kept(solved, tmp_path):
    names = "result.json", "trajectory.csv", "iterations.png"
    for name in names:
        (tmp_path / name).write_text(name, "utf-8")
    solved("earth-mars").save(tmp_path)
    assert (tmp_path / "iterations.png").exists()
    solved("earth-mars").save(tmp_path)
    assert lt.load_solution(tmp_path) == solved("earth-mars")
    kept = sorted(path.read_text("utf-8") for path in tmp_path.glob("*-kept-*"))
    assert kept == ["result.json", "trajectory.csv"]


def test_a_result_with_no_flight_says_why_it_has_no_plot(mars):
    weak = lt.solve(mars.replace(spacecraft=mars.spacecraft.replace(thrust_n=0.01)))
    assert weak.flags == ("proof",)
    with pytest.raises(lt.InputError, match="no flight"):
        weak.plot()


def test_a_saved_arrival_in_an_orbit_keeps_its_phase(mars, tmp_path):
    problem = mars.replace(arrival=mars.arrival.replace(match="orbit"))
    solution = lt.solve(problem)
    again = lt.shoot(problem, lt.load_solution(solution.save(tmp_path)))
    assert again.status == "optimal"
    assert again.phase_days == pytest.approx(solution.phase_days)
