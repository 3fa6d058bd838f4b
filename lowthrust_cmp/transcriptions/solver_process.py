"""Running IPOPT in this process, or in one of its own that a time limit can end.

IPOPT looks at the clock only between its iterations. On a large mesh one iteration may take
minutes, since MUMPS's factors can fill in far beyond any estimate. Both ways give the same digits.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import OutOfTime, seconds_left
from lowthrust_cmp.transcriptions.callbacks import Collocation

# The solver's outputs by their names, and its statistics.
Solved = tuple[dict[str, Array], dict[str, Any]]
# The process gets so many seconds past the search's end to finish its iteration and to answer.
_SECONDS_TO_ANSWER = 1.0
# IPOPT's limit on its time must be positive and finite. The second is its own default.
_LEAST_SECONDS, _NO_TIME_LIMIT = 1e-3, 1e20
_QUIET = {"print_time": False, "show_eval_warnings": False}
_LEAN = {"no_nlp_grad": True, "calc_lam_p": False}


class Job(NamedTuple):
    """A problem, any proximal term of its cost, and IPOPT's options and inputs."""

    collocation: Collocation
    proximal: tuple[Array, Array] | None
    options: dict[str, object]
    start: dict[str, Array]


def solved_here(job: Job) -> Solved:
    """Run IPOPT in this process."""
    return _solved(job, time.time() + seconds_left())


def _solved(job: Job, end: float) -> Solved:
    """Run IPOPT until it is done, or until this time by the calendar's clock."""
    problem, derivatives = job.collocation.callbacks(job.proximal)
    seconds = min(max(end - time.time(), _LEAST_SECONDS), _NO_TIME_LIMIT)
    ipopt = {"ipopt": {"max_wall_time": seconds} | job.options}
    solver = ca.nlpsol("solver", "ipopt", problem, derivatives | _QUIET | _LEAN | ipopt)
    return {key: value.full().ravel() for key, value in solver(**job.start).items()}, solver.stats()


def solved_apart(job: Job) -> Solved:
    """Run IPOPT in a process that is ended at the time limit. Raises `OutOfTime` then."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job").write_bytes(pickle.dumps((job, time.time() + seconds_left())))
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", __name__, folder],
                stdin=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                timeout=seconds_left() + _SECONDS_TO_ANSWER,
                check=True,
            )
        except subprocess.TimeoutExpired:
            raise OutOfTime from None
        solved: Solved = pickle.loads(Path(folder, "answer").read_bytes())
        return solved


def _answer(folder: Path) -> None:
    solved = _solved(*pickle.loads((folder / "job").read_bytes()))
    (folder / "answer").write_bytes(pickle.dumps(solved))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
