"""Tours against Earth–Dionysus, and how their time and memory grow with the legs.

An argument names a JSON file that lists cases, each with a `problem`. The one with the most
rendezvous is then cut to its first legs, for the growth. With `--generated SEED COUNT`, it counts
how many generated tours are solved.
"""

import json
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

from measuring import print_header, print_row, run_alone
from tour_generator import tour_problem

import lowthrust_cmp as lt

# A generated tour is stopped after so long.
LIMIT_S = 60


def timed(keys: dict) -> dict:
    solution = lt.solve(lt.Problem(**keys))
    return {"seconds": solution.solve_seconds, "status": solution.status}


def first_legs(keys: dict, legs: int) -> dict:
    """A chain of rendezvous on fixed dates, which ends at one of its bodies."""
    *kept, last = keys["encounters"][:legs]
    days = sum(each["after_days"] + each.get("stay_days", 0) for each in kept) + last["after_days"]
    changes = {"encounters": kept, "arrival": {"elements": last["elements"]}}
    return keys | changes | {"name": f"its first {legs} legs", "time_of_flight_days": days}


def compare(problems: list[dict]) -> None:
    def alone(keys: dict, runs: int) -> tuple[str, float, float]:
        done = [run_alone(__file__, "--one", json.dumps(keys)) for _ in range(runs)]
        return done[0][0]["status"], median(run["seconds"] for run, _ in done), done[0][1]

    unit = alone(lt.load_problem("earth-dionysus").model_dump(exclude_none=True), 5)[1]
    print_header("case", "legs", "status", f"times earth-dionysus ({unit:.2f} s)", "MB")
    for keys in problems:
        status, seconds, megabytes = alone(keys, 3)
        legs = len(keys["encounters"]) + 1
        print_row(keys["name"], legs, status, f"{seconds / unit:.1f}", round(megabytes))


def outcome(seed: int, index: int) -> str:
    keys, known_kg = tour_problem(seed, index)
    solution = lt.solve(lt.Problem(**keys), time_limit_s=LIMIT_S)
    if solution.status == "optimal" and solution.final_mass_kg < known_kg * (1 - 1e-5):
        return "optimal, but beaten by the flight that made it"
    return solution.status


def rendezvous_count(keys: dict) -> int:
    return sum(each["kind"] == "rendezvous" for each in keys["encounters"])


def main(words: list[str]) -> None:
    if words[:1] == ["--one"]:
        print(json.dumps(timed(json.loads(words[1]))))
    elif words[:1] == ["--generated"]:
        with ProcessPoolExecutor() as pool:
            print(dict(Counter(pool.map(partial(outcome, int(words[1])), range(int(words[2]))))))
    elif words:
        problems = [case["problem"] for case in json.loads(Path(words[0]).read_text("utf-8"))]
        ship = max(problems, key=rendezvous_count)
        cuts = [first_legs(ship, legs) for legs in (5, 10, 15) if legs <= rendezvous_count(ship)]
        compare(problems + cuts)
    else:
        names = "earth-mars-jupiter", "vesta-ceres"
        compare([lt.load_problem(name).model_dump(exclude_none=True) for name in names])


if __name__ == "__main__":
    main(sys.argv[1:])
