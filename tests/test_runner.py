import json
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from cases_for_runner import expected, lines_of_squares, square, squares, standard_input
from missions import hopping

import lowthrust_cmp
import lowthrust_cmp as lt
from lowthrust_cmp import InputError, __version__
from lowthrust_cmp.runner.run import Job, Runner

TESTS = Path(__file__).parent
WITH_TESTS = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [TESTS, TESTS.parent]))}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def started(log):
    return [int(line) for line in log.read_text().split()] if log.exists() else []


@pytest.mark.parametrize("workers", [1, 3])
def test_rows_do_not_depend_on_the_workers(workers):
    assert Runner(workers=workers).rows(squares(12)) == expected(12)


@pytest.mark.parametrize(
    ("trouble", "timeout_s", "cause"),
    [("raise", 100, "ValueError: no good"), ("die", 100, "exit code 7"), ("hang", 5, "after 5 s")],
)
def test_a_bad_case_is_one_failed_row(trouble, timeout_s, cause):
    cases = [{"number": 0}, {"number": 1, "trouble": trouble}, {"number": 2}]
    first, bad, last = Runner(workers=1).rows(Job(square, {}, {}, cases, 3, timeout_s))
    assert [first, last] == expected(3)[::2]
    assert cause in bad["error"]


def test_a_killed_run_resumes_and_repeats_no_finished_case(tmp_path):
    log, program = tmp_path / "log", "from cases_for_runner import run_slowly; run_slowly()"
    with subprocess.Popen([sys.executable, "-c", program, tmp_path, log], env=WITH_TESTS) as run:
        wait_for(lambda: len(started(log)) >= 12)
        run.kill()
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as database:
        finished = {number for (number,) in database.execute("SELECT number FROM rows")}
    assert 0 < len(finished) < 30
    assert Runner(tmp_path).rows(squares(30, log=str(tmp_path / "again"))) == expected(30)
    assert sorted(started(tmp_path / "again")) == sorted(set(range(30)) - finished)


def test_other_settings_and_other_files_are_refused_and_kept(tmp_path):
    Runner(tmp_path).rows(squares(2))
    with pytest.raises(InputError, match="another count"):
        Runner(tmp_path).rows(squares(3))
    assert Runner(tmp_path).rows(squares(2)) == expected(2)
    (tmp_path / "runs.sqlite").write_text("my notes " * 20)
    with pytest.raises(InputError, match="not a database"):
        Runner(tmp_path).rows(squares(2))
    assert (tmp_path / "runs.sqlite").read_text() == "my notes " * 20


def test_no_thread_of_a_worker_waits_on_standard_input():
    assert Runner(workers=1).rows(Job(standard_input, {}, {}, [{}], 1)) == [{"is_empty": True}]


def part_rows(runner, folder):
    return [part for row in runner.rows(lines_of_squares(folder)) for part in row["numbers"]]


def check_that_a_crash_costs_one_part(runner, folder):
    right = [{"number": n, "square": n**2} for n in range(6)]
    (folder / "die-once-1").touch()
    (folder / "die-4").touch()
    lost = {"number": 4, "error": "its process died, with exit code 7"}
    assert part_rows(runner, folder) == [*right[:4], lost, right[5]]
    (folder / "die-4").unlink()
    (folder / "log").unlink()
    assert part_rows(runner, folder) == part_rows(runner, folder) == right
    assert started(folder / "log") == [4]


def test_a_crash_is_retried_costs_one_part_and_is_mended_by_a_resume(tmp_path):
    check_that_a_crash_costs_one_part(Runner(tmp_path, workers=2), tmp_path)


def test_a_resume_does_not_repeat_a_case_that_raised(tmp_path):
    job = Job(square, {}, {"log": str(tmp_path / "log")}, [{"number": 1, "trouble": "raise"}], 1)
    assert Runner(tmp_path).rows(job) == Runner(tmp_path).rows(job)
    assert started(tmp_path / "log") == [1]


def test_rows_have_their_version_and_a_resume_names_another(tmp_path, caplog):
    Runner(tmp_path).rows(squares(2))
    with closing(sqlite3.connect(tmp_path / "runs.sqlite", isolation_level=None)) as database:
        assert database.execute("SELECT version FROM rows").fetchall() == [(__version__,)] * 2
        database.execute("UPDATE rows SET version = '0.0.7' WHERE number = 1")
    assert not caplog.text
    assert Runner(tmp_path).rows(squares(2)) == expected(2)
    assert "from lowthrust 0.0.7" in caplog.text


class Dask:
    """A scheduler on this machine, with no workers yet."""

    def __init__(self, folder, stack, deaths_allowed):
        self._folder, self._stack, card = folder, stack, folder / "scheduler.json"
        env = WITH_TESTS | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": str(deaths_allowed)}
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", card, env=env)
        wait_for(lambda: card.exists() and card.read_text().strip().endswith("}"))
        self.address = json.loads(card.read_text())["address"]

    def _start(self, kind, *words, env):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *map(str, words)]
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(command + local, env=env, cwd=self._folder)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def worker(self, *words, env=WITH_TESTS):
        return self._start("worker", self.address, "--nthreads", 1, "--no-nanny", *words, env=env)


@pytest.fixture
def dask(request, tmp_path):
    pytest.importorskip("distributed")
    with ExitStack() as stack:
        yield Dask(tmp_path, stack, deaths_allowed=getattr(request, "param", 3))


def test_dask_gives_the_same_rows_though_a_worker_is_killed(dask, tmp_path):
    from distributed import Client

    workers, log = [dask.worker(), dask.worker()], tmp_path / "log"
    with Client(dask.address) as client:
        client.wait_for_workers(2, timeout=120)
    with ThreadPoolExecutor(1) as thread:
        rows = thread.submit(
            Runner(scheduler=dask.address).rows, squares(30, log=str(log), pause=0.1)
        )
        wait_for(lambda: len(started(log)) >= 8)
        workers[0].kill()
        assert rows.result(timeout=120) == expected(30)
    dask.scheduler.kill()
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        Runner(scheduler=dask.address).rows(squares(2))


def test_on_dask_a_crash_costs_one_part_and_is_mended_by_a_resume(dask, tmp_path):
    dask.worker()
    check_that_a_crash_costs_one_part(Runner(tmp_path, scheduler=dask.address), tmp_path)


@pytest.mark.parametrize("dask", [0], indirect=True)
def test_a_case_that_kills_dask_workers_is_one_row_that_a_resume_mends(dask, tmp_path):
    dask.worker()
    (row,) = Runner(tmp_path, scheduler=dask.address).rows(squares(1, trouble="kill its worker"))
    assert "Dask worker that took it died" in row["error"]
    assert Runner(tmp_path).rows(squares(1)) == expected(1)


def test_a_dask_worker_of_another_version_is_refused_by_name(dask, tmp_path, caplog):
    other = shutil.copytree(Path(lowthrust_cmp.__file__).parent, tmp_path / "other/lowthrust_cmp")
    (other / "version.py").write_text('__version__ = "0.0.7"')
    runner = Runner(scheduler=dask.address)
    refusal = f"worker stale at tcp.* has lowthrust_cmp 0.0.7, and this is {__version__}"
    with ThreadPoolExecutor(1) as thread:
        joined_later = thread.submit(runner.rows, squares(2))
        wait_for(lambda: "no workers yet" in caplog.text)
        dask.worker("--name", "stale", env=os.environ | {"PYTHONPATH": str(other.parent)})
        with pytest.raises(InputError, match=refusal):
            joined_later.result(timeout=120)
    with pytest.raises(InputError, match=refusal):
        runner.rows(squares(2))


def test_a_list_of_problems_gives_what_each_gives_alone_and_resumes(mars, solved, tmp_path):
    from_a_file = lt.load_problem(Path(__file__).parents[1] / "examples/earth-apophis.toml")
    weak = mars.replace(spacecraft=mars.spacecraft.replace(thrust_n=0.001))
    refused = hopping(days=1e6)
    problems = [mars, from_a_file, weak, refused]
    found = lt.solve_many(iter(problems), out=tmp_path, workers=1)
    assert [each.status for each in found] == ["optimal", "optimal", "infeasible", "failed"]
    assert [each.problem for each in found] == problems and "revolutions" in found[3].message
    assert found[0].final_mass_kg == solved("earth-mars").final_mass_kg
    assert found[1].trajectory.mass_kg[-1] == pytest.approx(lt.solve(from_a_file).final_mass_kg)
    assert lt.solve_many(problems, out=tmp_path, scheduler="unused") == found
    assert lt.solve_many([]) == []
    with pytest.raises(lt.InputError, match=r"problems\[1]"):
        lt.solve_many([mars, "earth-venus"])
    with pytest.raises(lt.InputError):
        lt.solve_many(problems[::-1], out=tmp_path)
