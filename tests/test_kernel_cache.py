"""Machine code is made once for each user, is never loaded if in doubt, and needs no cache."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import pytest

from lowthrust_cmp.kernels import cache, machine
from lowthrust_cmp.kernels import compiled as compiling
from lowthrust_cmp.kernels.compiled import Lone, Recipe, compiled
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.kernels.stored import stored

posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows keeps its rights elsewhere")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LOWTHRUST_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def kept(data, key="key"):
    """What the cache gives, if making it afresh would give these data."""
    return cache.kept("toy", key, lambda: data)


def test_a_file_is_made_again_if_it_is_damaged_or_swapped(folder):
    assert [kept(b"first\nline"), kept(b"second")] == [b"first\nline"] * 2
    (file,) = folder.iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert [kept(b"third"), kept(b"fourth")] == [b"third"] * 2
    kept(b"another", "another key")
    (other,) = set(folder.iterdir()) - {file}
    other.replace(file)
    assert kept(b"fifth") == b"fifth"


def test_writers_at_the_same_time_leave_one_whole_file(folder):
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(kept, [b"x" * 10**6] * 8)) == {b"x" * 10**6}
    assert len(list(folder.iterdir())) == 1 and len(kept(b"")) == 10**6


def test_the_cache_drops_what_was_used_longest_ago_and_nothing_of_others(folder, monkeypatch):
    for key in "used", "unused":
        kept(b"x" * 1000, key)
    (folder / "thesis.txt").write_text("x" * 100_000)
    for file in folder.iterdir():
        os.utime(file, (1, 1))
    kept(b"", "used")
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    kept(b"x" * 1000, "new")
    assert [len(kept(b"", key)) for key in ("used", "new", "unused")] == [1000, 1000, 0]
    assert (folder / "thesis.txt").exists()


@posix_only
@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_a_folder_that_others_can_write_to_is_not_used(folder, caplog, mode):
    kept(b"planted")
    folder.chmod(mode)
    assert kept(b"made") == b"made" and "another user can write" in caplog.text
    folder.chmod(0o755)
    assert kept(b"made") == b"planted"


@posix_only
def test_a_file_that_others_own_or_can_write_to_is_not_read(folder, monkeypatch):
    kept(b"planted")
    (file,) = folder.iterdir()
    file.chmod(0o666)
    assert [kept(b"made"), kept(b"again")] == [b"made"] * 2
    if os.geteuid() == 0:
        os.chown(folder, 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 12345)
    assert kept(b"afresh") == b"afresh"


def test_a_kernel_is_built_once_for_each_processor(folder, monkeypatch):
    builds = []

    def build(_):
        builds.append(machine.IDENTITY[0])
        return [Source(ca.Function("sine", [x := ca.SX.sym("x")], [ca.sin(x)]))]

    for processor in "one", "one", "another":
        monkeypatch.setattr(machine, "IDENTITY", (processor,))
        monkeypatch.setattr(compiling, "_KNOWN", {})
        (kernel,) = compiled(Recipe("sine", lambda each: build(each)), Lone("toy"))
        assert kernel.for_each_row([[0.7]])[0].item() == ca.sin(0.7)
    assert builds == ["one", "another"]


def test_a_function_is_built_once_for_all_processes(folder):
    builds = []

    def power(exponent):
        builds.append(exponent)
        return ca.Function("power", [x := ca.SX.sym("x")], [x**exponent])

    assert [float(stored(power)(n)(2)) for n in (3, 3, 4)] == [8, 8, 16] and builds == [3, 4]


def test_only_a_first_run_imports_numba_and_none_needs_a_program(lowthrust, folder):
    settings = {"PYTHONPROFILEIMPORTTIME": 1, "PATH": "", "NUMBA_DISABLE_JIT": 1}
    first, second = (lowthrust("solve", "earth-mars", "--json", **settings) for _ in range(2))
    assert "| numba\n" in first.stderr.replace("  ", "") and " numba" not in second.stderr
    results = json.loads(first.stdout), json.loads(second.stdout)
    assert results[0]["status"] == "optimal"
    assert results[0]["initial_costate"] == results[1]["initial_costate"]


@pytest.mark.parametrize("words", [["--help"], ["examples"], ["ephemeris", "mars", "2030-01-01"]])
def test_a_command_that_solves_nothing_imports_no_solver(lowthrust, words):
    done = lowthrust(*words, PYTHONPROFILEIMPORTTIME=1)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in imported
    assert not imported & {"casadi", "llvmlite", "numba", "scipy"}


def test_a_cache_that_cannot_be_written_gives_the_same_digits_and_says_so(lowthrust, solved):
    done = lowthrust("solve", "earth-mars", "--json", LOWTHRUST_CACHE_DIR=f"{sys.executable}/cache")
    assert done.stderr.count("\n") == done.stderr.count("is not writable") == 1
    assert json.loads(done.stdout)["initial_costate"] == list(solved("earth-mars").initial_costate)


@posix_only
def test_a_process_with_no_home_solves_and_saves(lowthrust, monkeypatch, tmp_path):
    for name in "HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "LOWTHRUST_CACHE_DIR":
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "sitecustomize.py").write_text("import pwd\npwd.getpwuid = {}.__getitem__\n")
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    done = lowthrust("solve", "earth-mars", "--out", "mars", PYTHONPATH=paths)
    assert done.returncode == 0 and "no home folder" in done.stderr, done.stderr
    assert (tmp_path / "mars" / "report.html").exists() and not (tmp_path / "~").exists()
