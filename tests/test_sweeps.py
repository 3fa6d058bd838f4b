import csv
import json
import re
import shutil
from pathlib import Path

import body_samples as samples
import pytest
from missions import to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.problem.sweep import problem_at
from lowthrust_cmp.runner.pool import ProcessPool
from lowthrust_cmp.studies import sweep_cases

EXAMPLES = Path(__file__).parents[1] / "examples"
MARS = (EXAMPLES / "mars-porkchop.toml").read_text("utf-8").partition("[sweep]")[0]
DATES = (
    "departure_offset_days = [230, 260]\ntime_of_flight_days = {start = 300, stop = 420, step = 30}"
)


def write(folder, sweep, problem=MARS):
    (path := folder / "sweep.toml").write_text(f"{problem}[sweep]\n{sweep}", "utf-8")
    return path


def table(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.fixture(scope="module")
def porkchop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("porkchop")
    return lt.sweep(lt.load_sweep(write(folder, DATES)), out=folder / "out", workers=1)


def test_each_cell_is_what_a_lone_solve_finds(porkchop):
    rows = list(porkchop.rows())
    assert len(rows) == 10
    assert {row["status"] for row in rows} == {"optimal", "infeasible"}
    for row in rows:
        lone = lt.solve(problem_at(porkchop.sweep.problem, row))
        assert (row["status"], row["departure_epoch"]) == (lone.status, lone.departure.epoch)
        if lone.solved:
            assert row["final_mass_kg"] == pytest.approx(lone.final_mass_kg, rel=1e-8)
        else:
            assert row["least_thrust_n"] == pytest.approx(lone.least_thrust_n, rel=2e-3)


def test_the_thrust_that_a_cell_names_is_enough(porkchop):
    row = [row for row in porkchop.rows() if row["least_thrust_n"]][-1]
    stronger = problem_at(porkchop.sweep.problem, row | {"thrust_n": 1.02 * row["least_thrust_n"]})
    assert lt.solve(stronger).status == "optimal"


def test_a_row_becomes_a_solution_with_no_search(porkchop):
    solution, row = porkchop.solution(10), table(porkchop.folder / "results.csv")[-1]
    assert [stage.name for stage in solution.stages] == ["verify"]
    assert (solution.status, solution.final_mass_kg) == ("optimal", float(row["final_mass_kg"]))
    assert solution.initial_costate[3] == float(row["costate_vx"])


def test_two_workers_give_the_same_table(porkchop, tmp_path):
    lt.sweep(porkchop.sweep, out=tmp_path, workers=2)
    assert (tmp_path / "results.csv").read_bytes() == (porkchop.folder / "results.csv").read_bytes()
    assert (tmp_path / "porkchop.png").exists()


def test_a_case_that_kills_its_worker_fails_alone_until_a_resume(porkchop, tmp_path, monkeypatch):
    run, right = ProcessPool.run, [row["status"] for row in porkchop.rows()]
    fatal = {"departure_offset_days": 260, "time_of_flight_days": 390}

    def run_or_die(pool, job, case, timeout_s):
        if fatal in case["cells"]:
            job, case = "os:abort", {}
        return run(pool, job, case, timeout_s)

    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)  # for a core dump
        patch.setattr(ProcessPool, "run", run_or_die)
        rows = list(lt.sweep(porkchop.sweep, out=tmp_path, workers=1).rows())
    assert [row["status"] for row in rows] == [*right[:8], "failed", right[9]]
    assert "process died" in table(tmp_path / "results.csv")[8]["message"]
    resumed = list(lt.sweep(porkchop.sweep, out=tmp_path, workers=1).rows())
    assert [row["status"] for row in resumed] == right
    assert resumed[:8] == rows[:8]


def test_a_folder_with_another_sweep_is_left_alone(porkchop, tmp_path):
    before = (porkchop.folder / "results.csv").read_bytes()
    other = lt.load_sweep(write(tmp_path, "time_of_flight_days = [400]"))
    with pytest.raises(lt.InputError, match="holds a run with another"):
        lt.sweep(other, out=porkchop.folder)
    assert (porkchop.folder / "results.csv").read_bytes() == before
    (tmp_path / "results.csv").write_text("mine", "utf-8")
    with pytest.raises(lt.InputError, match="not of this sweep"):
        lt.sweep(other, out=tmp_path)


def test_a_catalogue_is_filtered_and_ranked_and_its_names_stay_text(lowthrust, tmp_path):
    shutil.copy(EXAMPLES / "asteroids.csv", tmp_path)
    with (tmp_path / "asteroids.csv").open("a", encoding="utf-8") as file:
        file.write("=1+1,2461000.5,1.1,0.05,1,0,0,90\nsteep,2461000.5,1.1,0.05,40,0,0,90\n")
    problem = "time_of_flight_days = 990\n" + MARS.replace(
        'body = "mars"', 'file = "asteroids.csv"'
    )
    path = write(tmp_path, 'arrival_body = "all"\nfilter.inclination_deg = [0, 5]', problem)
    assert json.loads(lowthrust("sweep", path, "--dry-run", "--json").stdout)["cases"] == 3
    done = lowthrust("sweep", path, "--out", "out", "--json", "--row", 1)
    assert json.loads(done.stdout)["counts"]["failed"] == 0
    targets = table(tmp_path / "out/targets.csv")
    assert {row["arrival_body"] for row in targets} == {"99942 Apophis", "(2000 SG344)", "'=1+1"}
    masses = [float(row["final_mass_kg"]) for row in targets]
    assert masses == sorted(masses, reverse=True)
    assert lt.load_solution(tmp_path / "out/row-1").arrival.body == "99942 Apophis"
    assert "Row 2 of " in lowthrust("sweep", path, "--out", "out", "--row", 2).stdout


def test_a_filter_picks_the_same_rows_of_any_catalogue_and_reports_a_bad_one(tmp_path, caplog):
    rows = [samples.mpc_row(f"{n:05}", f"({n}) Rock", a=1 + n / 100) for n in range(1, 200)]
    rows[3] = rows[3].replace("0.3123456", "0.31x3456")
    (tmp_path / "rocks").write_text("".join(rows))
    problem = to_mars(arrival={"body": None, "file": tmp_path / "rocks"})
    limits = {"semi_major_axis_au": [1.995, 2.505], "perihelion_au": [1.5, 2]}
    sweep = lt.Sweep(problem=problem, grid={"arrival_body": "all", "filter": limits})
    assert [body.name for body in sweep.bodies()] == [f"({n}) Rock" for n in range(119, 151)]
    assert "line 4" in caplog.text


def test_a_sweep_that_is_stopped_keeps_its_rows_and_resumes(tmp_path, monkeypatch):
    sweep = lt.Sweep(problem=to_mars(), grid={"time_of_flight_days": [400, 420, 440]})
    # The run's time is up after the second case, wherever the clock is.
    seconds = iter([sweep_cases.CASE_SECONDS] * 2 + [0])
    monkeypatch.setattr(sweep_cases, "case_seconds", lambda _: next(seconds))
    monkeypatch.setattr(ProcessPool, "run", lambda _, __, case, ___: sweep_cases.run_line(**case))
    result = lt.sweep(sweep, out=tmp_path, workers=1, time_limit_s=1000)
    assert [row["row"] for row in table(tmp_path / "results.csv")] == ["1", "2"]
    with pytest.raises(lt.InputError, match="stopped before row 3"):
        result.solution(3)
    monkeypatch.undo()
    rows = list(lt.sweep(sweep, out=tmp_path, workers=1).rows())
    assert [(row["row"], row["status"]) for row in rows] == [(n, "optimal") for n in (1, 2, 3)]


def test_a_time_limit_that_is_up_at_once_leaves_empty_tables(tmp_path, lowthrust):
    run = lowthrust("sweep", write(tmp_path, DATES), "--out", "out", "--time-limit", 0.001)
    assert (run.returncode, "still to do" in run.stdout) == (3, True)
    assert table(tmp_path / "out/results.csv") == []
    run = lowthrust("scout", "mars-window", "--bodies", "venus", "--time-limit", 0.001, "--json")
    routes = json.loads(run.stdout)["routes"]
    assert run.returncode == 3 and len(routes) == 3
    assert all("time limit" in each["message"] for each in routes)


@pytest.mark.parametrize("name", ["mars-porkchop", "engine-trade", "screening"])
def test_the_examples_load(name):
    assert lt.load_sweep(EXAMPLES / f"{name}.toml").grid.cases_per_body > 1


@pytest.mark.parametrize(
    ("sweep", "said"),
    [
        ("time_of_flight_days = {start = 400, stop = 300, step = 10}", "this range is empty"),
        ("time_of_flight_days = {start = 300, stop = 400, step = 0}", "a step of zero"),
        ("time_of_flight_days = []", "this list is empty"),
        ("time_of_flight = [300]", "Did you mean time_of_flight_days?"),
        ("time_of_flight_days = [300, -1]", "at time_of_flight_days = -1"),
        ("time_of_flight_days = [300]\ndeparture_offset_days = [0, 3e5]", "known only from"),
        ('time_of_flight_days = [300]\narrival_body = "all"', "these need a file"),
        ("", "nothing is swept"),
        (
            DATES + "\nisp_s = {start=1, stop=9e4, step=1}\nmass_kg = {start=1, stop=99, step=1}",
            "past the limit",
        ),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(tmp_path, sweep, said):
    with pytest.raises(lt.InputError, match=f"sweep.toml: .*{re.escape(said)}"):
        lt.load_sweep(write(tmp_path, sweep))


def test_the_least_time_cannot_be_swept(tmp_path):
    path = write(tmp_path, "time_of_flight_days = [300, 400]", 'objective = "time"\n' + MARS)
    with pytest.raises(lt.InputError, match="it is the result"):
        lt.load_sweep(path)


def test_the_orbit_of_a_body_from_a_file_can_be_the_arrival(tmp_path, monkeypatch):
    shutil.copy(EXAMPLES / "asteroids.csv", tmp_path)
    arrival = 'body = "Apophis"\nfile = "asteroids.csv"\nmatch = "orbit"'
    problem = "time_of_flight_days = 600\n" + MARS.replace('body = "mars"', arrival)
    monkeypatch.chdir(tmp_path)
    result = lt.sweep(lt.load_sweep(write(tmp_path, "thrust_n = [0.3]", problem)), out="out")
    monkeypatch.chdir("out")
    (row,) = result.rows()
    assert row["final_mass_kg"] == pytest.approx(lt.solve(result.sweep.problem).final_mass_kg)
