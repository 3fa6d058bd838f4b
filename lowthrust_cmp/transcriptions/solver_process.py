"""Running IPOPT in this process, or in one of its own that a time limit can end.

IPOPT looks at the clock only between its iterations. On a large mesh one iteration may take
minutes, since MUMPS's factors can fill in far beyond any estimate. Both ways give the same digits.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import casadi as ca

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import OutOfTime, seconds_left

# The solver's outputs by their names, and its statistics.
Solved = tuple[dict[str, Array], dict[str, Any]]
# The process gets so many seconds past the search's end to finish its iteration and to answer.
_SECONDS_TO_ANSWER = 1.0


def solved_here(solver: ca.Function, start: dict[str, Array]) -> Solved:
    """Run the solver from these inputs, in this process."""
    return {key: value.full().ravel() for key, value in solver(**start).items()}, solver.stats()


def solved_apart(solver: ca.Function, start: dict[str, Array]) -> Solved:
    """Run the solver in a process that is ended at the time limit. Raises `OutOfTime` then."""
    with tempfile.TemporaryDirectory() as folder:
        solver.save(str(Path(folder, "solver")))
        Path(folder, "start").write_bytes(pickle.dumps(start))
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
    solver = ca.Function.load(str(folder / "solver"))
    solved = solved_here(solver, pickle.loads((folder / "start").read_bytes()))
    (folder / "answer").write_bytes(pickle.dumps(solved))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
