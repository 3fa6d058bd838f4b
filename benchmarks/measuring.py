"""What the benchmarks share."""

import json
import os
import subprocess
import sys
from typing import Any


def run_alone(*words: object, **environment: str) -> tuple[Any, float]:
    """The JSON that Python prints for these arguments in a new process, and its peak MB."""
    with subprocess.Popen(
        [sys.executable, *map(str, words)],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:
        assert process.stdout is not None
        printed = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return json.loads(printed), usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print("|---" * len(names) + "|")
