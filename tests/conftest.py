import os
import subprocess
import sys
from functools import cache

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

import lowthrust_cmp as lt


@pytest.fixture(scope="session")
def solved():
    """The solution of a bundled example, found once."""
    return cache(lambda name: lt.solve(lt.load_problem(name)))


@pytest.fixture
def mars():
    return lt.load_problem("earth-mars")


@pytest.fixture
def lowthrust(tmp_path):
    """Run the command in a scratch folder."""

    def run(*words, **environment):
        return subprocess.run(
            [sys.executable, "-m", "lowthrust_cmp", *map(str, words)],
            cwd=tmp_path,
            env=os.environ | {key: str(value) for key, value in environment.items()},
            capture_output=True,
            encoding="utf-8",
        )

    return run
