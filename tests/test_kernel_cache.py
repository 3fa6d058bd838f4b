"""Kernels are compiled once, in the background, and give the virtual machine's own digits."""

import json
import os
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import casadi as ca
import pytest

from lowthrust_cmp.kernels import cache
from lowthrust_cmp.kernels.compiled import Kernel, Recipe
from lowthrust_cmp.kernels.compiler import Libraries
from lowthrust_cmp.kernels.stored import stored
from lowthrust_cmp.kernels.toolchain import find_compiler

SOURCE = "double twice(double x) { return 2 * x; }"
pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


@dataclass(frozen=True)
class Toy:
    fingerprint: str
    name: str = "toy"


def sine(_):
    x = ca.SX.sym("x")
    return [ca.Function("sine", [x], [ca.sin(x)])]


SINE = Recipe("sine", ("sine",), sine)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LOWTHRUST_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def compiler(tmp_path, monkeypatch):
    """It counts its runs, and waits for the file `go`. If that holds a complaint, it fails."""
    (script := tmp_path / "slow-cc").write_text(
        f'#!/bin/sh\ncd "{tmp_path}"; echo run >> runs\n'
        "for n in $(seq 1200); do [ -e go ] || sleep 0.1; done\n"
        'cat go; [ -s go ] && exit 1; cd "$OLDPWD"; exec cc "$@"\n'
    )
    script.chmod(0o755)
    monkeypatch.setenv("CC", str(script))
    monkeypatch.setenv("LOWTHRUST_COMPILE", "background")
    return tmp_path


def until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never came")


def built(folder, recipe="recipe", source=SOURCE):
    libraries = Libraries(find_compiler(), folder)
    key = libraries.key("toy", recipe)
    return libraries.known(key) or libraries.build(key, source)


def test_a_kernel_answers_at_once_and_changes_over_when_it_is_compiled(folder, compiler):
    first, second = Kernel(SINE, Toy("a")), Kernel(SINE, Toy("a"))
    assert first.now().library is None
    before = float(first.now().functions[0](0.7))
    (compiler / "go").touch()
    until(lambda: first.now().library and second.now().library)
    assert float(first.now().functions[0](0.7)) == before
    assert Kernel(SINE, Toy("a")).now().library is not None
    assert (compiler / "runs").read_text() == "run\n"


def test_a_failure_in_the_background_is_told(folder, compiler, caplog):
    (compiler / "go").write_text("error: no room")
    kernel = Kernel(SINE, Toy("b"))
    until(lambda: kernel.now() and "no room" in caplog.text)
    assert kernel.now().library is None


def test_a_command_ends_and_frees_its_pipes_while_the_compiler_works(folder, compiler, lowthrust):
    done = lowthrust("solve", "sel2-sg344", "--json")
    assert (json.loads(done.stdout)["status"], done.stderr) == ("optimal", "")
    assert list(folder.glob("*.job")) and not list(folder.glob("*.so"))
    (compiler / "go").touch()
    until(lambda: not list(folder.glob("*.job")))
    runs, files = (compiler / "runs").read_text(), set(folder.iterdir())
    again = json.loads(lowthrust("solve", "sel2-sg344", "--json").stdout)
    assert ((compiler / "runs").read_text(), set(folder.iterdir())) == (runs, files)
    assert again["initial_costate"] == json.loads(done.stdout)["initial_costate"]


def test_a_damaged_library_or_note_is_made_again(folder):
    library = built(folder)
    whole = library.read_bytes()
    library.write_bytes(whole[:100])
    assert built(folder).read_bytes() == whole
    assert built(folder, source="not needed") == library
    next(folder.glob("*.txt")).write_bytes(b"\xff damaged")
    assert built(folder) == library != built(folder, "other", SOURCE.replace("2", "3"))


def test_builds_at_the_same_time_leave_one_whole_library(folder):
    with ThreadPoolExecutor(4) as pool:
        libraries = set(pool.map(built, [folder] * 4))
    assert libraries == set(folder.iterdir()) - set(folder.glob("*.txt"))
    assert len(libraries) == 1


def test_the_cache_drops_what_was_used_longest_ago_and_nothing_of_others(folder, monkeypatch):
    used, unused = (built(folder, each, SOURCE.replace("2", each)) for each in "45")
    (folder / "thesis.txt").write_text("x" * 100_000)
    for file in folder.iterdir():
        os.utime(file, (1, 1))
    assert built(folder, "4") == used
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * used.stat().st_size)
    assert built(folder).exists() and used.exists() and not unused.exists()
    assert (folder / "thesis.txt").exists()


def test_a_function_is_built_once_for_all_processes_unless_its_file_is_damaged(folder):
    builds = []

    def power(exponent):
        builds.append(exponent)
        return ca.Function("power", [x := ca.SX.sym("x")], [x**exponent])

    assert [float(stored(power)(n)(2)) for n in (3, 3, 4)] == [8, 8, 16]
    for file in folder.iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert float(stored(power)(3)(2)) == 8 and builds == [3, 4, 3]


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("earth-mars", {"LOWTHRUST_CACHE_DIR": f"{os.devnull}/cache"}),
        ("margo-sg344", {"CC": "no-such-compiler"}),
        ("earth-mars-jupiter", {"CC": "no-such-compiler"}),
    ],
)
def test_the_virtual_machine_gives_the_same_digits_and_says_so(lowthrust, name, setting):
    done = lowthrust("solve", name, "--json", **setting)
    assert done.stderr.count("\n") == done.stderr.count("virtual machine") == 1
    results = json.loads(done.stdout), json.loads(lowthrust("solve", name, "--json").stdout)
    assert results[0]["initial_costate"] == results[1]["initial_costate"]
    assert results[0]["final_mass_kg"] == results[1]["final_mass_kg"]


@pytest.mark.skipif(os.name != "posix", reason="Windows has no password file")
def test_a_process_with_no_home_solves_and_saves(lowthrust, monkeypatch, tmp_path):
    for name in "HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "LOWTHRUST_CACHE_DIR":
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "sitecustomize.py").write_text("import pwd\npwd.getpwuid = {}.__getitem__\n")
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    done = lowthrust("solve", "earth-mars", "--out", "mars", PYTHONPATH=paths)
    assert done.returncode == 0 and "no home folder" in done.stderr, done.stderr
    assert (tmp_path / "mars" / "report.html").exists() and not (tmp_path / "~").exists()
