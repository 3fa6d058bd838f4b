"""Spirals against Earth–Dionysus, and how their time and memory grow with the turns.

Arguments name JSON files that list cases, each with a `problem`. With `--generated SEED COUNT`, it
counts how many generated transfers about planets are solved.
"""

import json
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

from measuring import print_header, print_row, run_alone
from spiral_generator import spiral_problem

import lowthrust_cmp as lt

# A generated transfer is stopped after so long.
LIMIT_S = 60


def timed(keys: dict) -> dict:
    solution = lt.solve(lt.Problem(**keys))
    return {
        "seconds": solution.solve_seconds,
        "status": solution.status,
        "turns": solution.revolutions,
    }


def low_to_geostationary(thrust_n: float) -> dict:
    angles = dict.fromkeys(["ascending_node_deg", "periapsis_argument_deg", "true_anomaly_deg"], 0)
    first = {"semi_major_axis_km": 7000, "eccentricity": 0, "inclination_deg": 28.5} | angles
    last = {"semi_major_axis_km": 42_164, "eccentricity": 0, "inclination_deg": 0}
    return {
        "name": f"LEO to GEO at {thrust_n} N",
        "objective": "time",
        "central_body": {"name": "earth"},
        "spacecraft": {"mass_kg": 1000, "thrust_n": thrust_n, "isp_s": 2000},
        "departure": {"elements": first},
        "arrival": {"match": "elements", "elements": last},
    }


def compare(problems: list[dict]) -> None:
    def alone(keys: dict) -> tuple[dict, float]:
        return run_alone(__file__, "--one", json.dumps(keys))

    dionysus = lt.load_problem("earth-dionysus").model_dump(exclude_none=True)
    unit, ratios = median(alone(dionysus)[0]["seconds"] for _ in range(5)), []
    print_header("case", "status", "turns", f"times earth-dionysus ({unit:.2f} s)", "MB")
    for keys in problems:
        run, megabytes = alone(keys)
        ratios.append(run["seconds"] / unit)
        print_row(keys["name"], run["status"], run["turns"], f"{ratios[-1]:.1f}", round(megabytes))
    print(f"\nThe median is {median(ratios):.1f}, and the slowest {max(ratios):.0f}.")


def generated(seed: int, index: int) -> tuple[str, float]:
    keys = spiral_problem(seed, index)
    solution = lt.solve(lt.Problem(**keys), time_limit_s=LIMIT_S)
    if solution.status != "optimal":
        print(f"{keys['name']}, {keys['objective']}: {solution.message}", flush=True)
    return f"{keys['objective']} {solution.status}", solution.solve_seconds


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(timed(json.loads(sys.argv[2]))))
    elif sys.argv[1:2] == ["--generated"]:
        with ProcessPoolExecutor() as pool:
            outcomes = pool.map(partial(generated, int(sys.argv[2])), range(int(sys.argv[3])))
            statuses, seconds = zip(*outcomes, strict=True)
        print(f"{dict(sorted(Counter(statuses).items()))}, median {median(seconds):.1f} s")
    elif files := sys.argv[1:]:
        compare([case["problem"] for each in files for case in json.loads(Path(each).read_bytes())])
    else:
        example = lt.load_problem("gto-geo").model_dump(exclude_none=True)
        compare([example, *map(low_to_geostationary, (7, 0.7, 0.07))])
