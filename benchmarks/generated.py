"""How many generated problems are solved. Give a seed, and perhaps a count and an objective."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

from generator import generated

import lowthrust_cmp as lt


def outcome(seed: int, objective: str, number: int) -> tuple[bool, float]:
    tables, known = generated(seed, number, objective)
    solution = lt.solve(lt.Problem(**tables))
    short = (known["final_mass_kg"] - (solution.final_mass_kg or 0)) / tables["spacecraft"][
        "mass_kg"
    ]
    if objective == "time":
        short = solution.time_of_flight_days / known["time_of_flight_days"] - 1
    if not (holds := solution.status == "optimal" and short < 1e-6):
        print(f"{tables['name']}: {solution.status}, short by {short:.1e}", flush=True)
    return holds, solution.solve_seconds


if __name__ == "__main__":
    seed, count, objective = [*sys.argv[1:], *(0, 500, "fuel")[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        outcomes = pool.map(partial(outcome, int(seed), objective), range(int(count)))
        held, seconds = zip(*outcomes, strict=True)
    print(f"{sum(held)} of {count} are optimal and as good as the extremal that made them.")
    print(f"Median {median(seconds):.2f} s, slowest {max(seconds):.1f} s.")
