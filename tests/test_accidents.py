"""A full disk, a kill and a hostile cache lose nothing."""

import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import lowthrust_cmp as lt

KILLED_WHILE_WRITING = """
import os, sys, lowthrust_cmp as lt
solution = lt.solve(lt.load_problem("sel2-sg344"))
os.fsync = lambda _: os._exit(9)
solution.save(sys.argv[1])
"""


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def test_a_full_disk_leaves_the_old_result(solved, tmp_path, monkeypatch):
    before = contents(solved("earth-mars").save(tmp_path))

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(lt.InputError, match="No space left"):
        solved("sel2-sg344").save(tmp_path)
    assert contents(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == len(before)


def test_a_kill_during_output_leaves_the_old_result_and_is_cleared_up(solved, tmp_path):
    before = contents(solved("earth-mars").save(tmp_path))
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, tmp_path]).returncode == 9
    assert contents(tmp_path) == before
    for leftover in tmp_path.glob(".*/**/"), tmp_path.glob(".*/*"):
        for path in leftover:
            os.utime(path, (0, 0))
    solved("earth-mars").save(tmp_path)
    assert len(list(tmp_path.iterdir())) == len(before)


def test_two_first_runs_at_once_and_then_a_damaged_cache(lowthrust, solved, tmp_path):
    def mass(_):
        done = lowthrust("solve", "sel2-sg344", "--json", LOWTHRUST_CACHE_DIR=tmp_path / "cache")
        assert done.stderr == ""
        return json.loads(done.stdout)["final_mass_kg"]

    with ThreadPoolExecutor(2) as pool:
        masses = list(pool.map(mass, range(2)))
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert [*masses, mass(2)] == pytest.approx([solved("sel2-sg344").final_mass_kg] * 3, rel=1e-12)
