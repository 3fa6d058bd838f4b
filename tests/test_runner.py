import json
import os
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from cases_for_runner import expected, square, squares

from lowthrust_cmp import InputError
from lowthrust_cmp.runner.run import Job, Runner

WITH_TESTS = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}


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


def test_dask_gives_the_same_rows_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    card, log = tmp_path / "scheduler.json", tmp_path / "log"
    with ExitStack() as stack:

        def start(kind, *words):
            command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *map(str, words)]
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(command + local, env=WITH_TESTS, cwd=tmp_path)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", 0, "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().strip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        workers = [start("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2)]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        with ThreadPoolExecutor(1) as thread:
            rows = thread.submit(
                Runner(scheduler=address).rows, squares(30, log=str(log), pause=0.1)
            )
            wait_for(lambda: len(started(log)) >= 8)
            workers[0].kill()
            assert rows.result(timeout=120) == expected(30)
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        Runner(scheduler=address).rows(squares(2))
