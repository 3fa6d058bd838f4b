"""A sweep's cell beside a lone solve, two workers beside one, and a grid ten times as large."""

import random
import tempfile
import time
from pathlib import Path
from statistics import mean

from measuring import print_header, print_row, run_alone

PORKCHOP = (Path(__file__).parents[1] / "examples/mars-porkchop.toml").read_text("utf-8")
DEPARTURES = "stop = 754, step = 26"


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


def lone_seconds(count: int) -> float:
    dice, problem = random.Random(0), PORKCHOP.partition("[sweep]")[0]
    texts = (
        f"time_of_flight_days = {dice.randrange(300, 881, 20)}\n"
        + problem.replace("2028-01-01 TDB", f"MJD {61771 + dice.randrange(0, 755, 26)}")
        for _ in range(count)
    )
    return mean(run("solve", text)[0]["solve_seconds"] for text in texts)


if __name__ == "__main__":
    tenth = PORKCHOP.replace(DEPARTURES, "stop = 520, step = 260")
    run("sweep", tenth)  # fills the cache
    print_header("sweep", "workers", "time", "for a case", "peak memory")
    for text, workers in (tenth, 1), (PORKCHOP, 1), (PORKCHOP, 2):
        printed, seconds, megabytes = run("sweep", text, "--workers", workers)
        each = f"{1e3 * seconds / printed['cases']:.0f} ms"
        print_row(
            f"{printed['cases']} cases", workers, f"{seconds:.1f} s", each, f"{megabytes:.0f} MB"
        )
    print(f"\nA lone solve of a random cell: {1e3 * lone_seconds(30):.0f} ms, without its start-up")
