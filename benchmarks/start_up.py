"""The whole `lowthrust solve --json` process, beside importing the libraries that it needs."""

import subprocess
import sys
import time
from statistics import median

COMMANDS = {
    "imports": ["-c", "import numpy, scipy.integrate, casadi"],
    "solve": ["-m", "lowthrust_cmp", "solve", "sel2-sg344", "--json"],
}


def seconds(words: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    rounds = [[seconds(words) for words in COMMANDS.values()] for _ in range(10)]
    imports, solve = map(median, zip(*rounds[1:], strict=True))
    print(f"imports {imports:.2f} s, solve {solve:.2f} s: {solve / imports:.2f} times as long")
