"""A sweep's cell beside a lone solve, two workers beside one, and a grid ten times as large."""

import random
import tempfile
import time
from pathlib import Path
from statistics import mean, median

from measuring import print_header, print_row, run_alone

PORKCHOP = (Path(__file__).parents[1] / "examples/mars-porkchop.toml").read_text("utf-8")
DEPARTURES = "stop = 754, step = 26"
ROUNDS = 3


def run(command: str, text: str, *words: object) -> tuple[dict, float, float]:
    """What it prints, its seconds, and the peak MB of its largest process."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(text, "utf-8")
        out = ("--out", Path(folder, "out")) * (command == "sweep")
        started = time.perf_counter()
        printed, megabytes = run_alone(
            "-m", "lowthrust_cmp", command, Path(folder, "case.toml"), "--json", *out, *words
        )
        return printed, time.perf_counter() - started, megabytes


def lone_seconds(dice: random.Random) -> float:
    """The `solve_seconds` of a random cell, which leave out the start of its process."""
    problem = PORKCHOP.partition("[sweep]")[0]
    problem = problem.replace("2028-01-01 TDB", f"MJD {61771 + dice.randrange(0, 755, 26)}")
    days = dice.randrange(300, 881, 20)
    return run("solve", f"time_of_flight_days = {days}\n{problem}")[0]["solve_seconds"]


if __name__ == "__main__":
    tenth, dice = PORKCHOP.replace(DEPARTURES, "stop = 520, step = 260"), random.Random(0)
    sweeps = (tenth, 1), (PORKCHOP, 1), (PORKCHOP, 2)
    run("sweep", PORKCHOP)  # fills the cache
    rounds, lone = [], []
    for _ in range(ROUNDS):
        rounds.append([run("sweep", text, "--workers", workers) for text, workers in sweeps])
        lone += [lone_seconds(dice) for _ in range(20)]
    print_header("cases", "workers", "whole process", "for a case", "peak memory")
    for (_, workers), runs in zip(sweeps, zip(*rounds, strict=True), strict=True):
        printed, seconds, megabytes = zip(*runs, strict=True)
        cases, usual = printed[0]["cases"], median(seconds)
        each = f"{1e3 * usual / cases:.0f} ms"
        print_row(cases, workers, f"{usual:.1f} s", each, f"{max(megabytes):.0f} MB")
    print(f"\nA lone solve of a random cell: {1e3 * mean(lone):.0f} ms on average")
