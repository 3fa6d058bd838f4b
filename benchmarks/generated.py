"""How many generated problems are solved. Give a seed, and perhaps a count and a kind.

The kinds `fuel` and `time` are compared with the extremal that made them. The kind `window` has a
launch speed and forced coasts, and is compared with the answers for the two halves of its window.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

from generator import dated, generated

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


def window_outcome(seed: int, number: int) -> tuple[bool, float]:
    tables = dated(seed, number)
    days, mass = tables["departure"]["window_days"], tables["spacecraft"]["mass_kg"]
    whole, *halves = (
        lt.solve(lt.Problem(**tables | {"departure": tables["departure"] | {"window_days": part}}))
        for part in ([0, days], [0, days / 2], [days / 2, days])
    )
    own, *others = (each.final_mass_kg if each.solved else 0 for each in (whole, *halves))
    short = (max(others) - own) / mass
    if not (holds := whole.status in ("optimal", "infeasible") and short < 1e-5):
        print(f"{tables['name']}: {whole.status}, short by {short:.1e}", flush=True)
    return holds, whole.solve_seconds


if __name__ == "__main__":
    seed, count, kind = [*sys.argv[1:], *(0, 500, "fuel")[len(sys.argv) - 1 :]]
    judge = partial(outcome, int(seed), kind)
    with ProcessPoolExecutor() as pool:
        judge = partial(window_outcome, int(seed)) if kind == "window" else judge
        outcomes = pool.map(judge, range(int(count)))
        held, seconds = zip(*outcomes, strict=True)
    print(f"{sum(held)} of {count} are optimal and as good as their rivals.")
    print(f"Median {median(seconds):.2f} s, slowest {max(seconds):.1f} s.")
