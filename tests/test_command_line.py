import json
import signal
import subprocess
import sys
import time

import pytest


def test_json_is_all_that_is_printed_and_is_what_is_saved(lowthrust, tmp_path):
    done = lowthrust("solve", "sel2-sg344", "--json", "--direct", "lgr", "--out", "out")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["format_version"]) == (0, "optimal", 1)
    assert result == json.loads((tmp_path / "out/result.json").read_text())
    assert result["departure"]["epoch"] == "2024-02-04T12:00:00 UTC"
    assert "lgr" in [stage["name"] for stage in result["stages"]]


def test_an_example_can_be_copied_edited_and_solved(lowthrust, tmp_path):
    assert "earth-dionysus" in lowthrust("examples").stdout
    assert lowthrust("examples", "earth-mars", "weak.toml").returncode == 0
    copy = tmp_path / "weak.toml"
    copy.write_text(copy.read_text().replace("thrust_n = 0.5", "thrust_n = 0.01"))
    assert lowthrust("examples", "earth-mars", "weak.toml").returncode == 2
    done = lowthrust("solve", copy)
    assert (done.returncode, done.stdout.splitlines()[0]) == (3, "weak: infeasible")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["nothing.toml"], "no such file"),
        (["earth-mars", "--nodes", "1"], "nodes"),
        (["earth-mars", "--revolutions", "-1"], "revolutions"),
        (["earth-mars", "--direct", "lrg"], "Did you mean lgr?"),
        (["earth-mars", "--direct", "hs", "--trust-region", "soft"], "--direct scp-"),
        (["earth-mars", "--direct", "scp-lgl", "--order", "4"], "Use 5"),
        (["earth-mars", "--direct", "scp-rpm-d", "--order", "9", "--nodes", "5"], "more nodes"),
        (["margo-energy", "--direct", "scp-foh", "--preset", "paper"], "for least fuel"),
        (["earth-mars", "--out", "taken/inside"], "not a folder"),
    ],
)
def test_bad_input_is_one_line_before_any_work(lowthrust, tmp_path, words, said):
    (tmp_path / "taken").touch()
    done = lowthrust("solve", *words)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert said in done.stderr


def test_help_loads_no_solver(lowthrust):
    done = lowthrust("--help", PYTHONPROFILEIMPORTTIME=1)
    assert "solve" in done.stdout
    assert "casadi" not in done.stderr
    assert "numpy" not in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_solve():
    with subprocess.Popen(
        [sys.executable, "-m", "lowthrust_cmp", "solve", "earth-dionysus", "--nodes", "8000"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline().startswith("rank")
        time.sleep(3)
        process.send_signal(signal.SIGINT)
        said = [line for line in process.stderr if not line.startswith("Compiling")]
    assert process.returncode == 130
    assert set(said) <= {"Interrupted.\n"}
