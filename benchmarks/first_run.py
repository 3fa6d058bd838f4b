"""The whole process on its first run and on its second, with an empty cache or with new physics."""

import tempfile
import time
from statistics import median

from measuring import print_header, print_row, run_alone

RUNS = 3
# The first starts with an empty cache, and each of the others with what that one left there.
CASES = "earth-dionysus", "margo-sg344", "gto-geo"


def seconds(name: str, cache: str) -> float:
    started = time.perf_counter()
    result, _ = run_alone("-m", "lowthrust_cmp", "solve", name, "--json", LOWTHRUST_CACHE_DIR=cache)
    assert result["status"] == "optimal"
    return time.perf_counter() - started


def one_round(name: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as cache:
        if name != CASES[0]:
            seconds(CASES[0], cache)
        return seconds(name, cache), seconds(name, cache)


if __name__ == "__main__":
    print_header("case", "first run", "second run", "their ratio")
    for case in CASES:
        rounds = [one_round(case) for _ in range(RUNS)]
        first, second = (f"{median(each):.2f} s" for each in zip(*rounds, strict=True))
        print_row(case, first, second, f"{median(each[0] / each[1] for each in rounds):.2f}")
