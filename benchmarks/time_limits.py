"""How long the largest problems that are accepted take under a time limit, and their memory.

The arguments are the limit in seconds and any names of cases. Each case is solved and saved in a
process of its own: with an empty cache of kernels, and then again.
"""

import json
import math
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from measuring import print_header, print_row, run_alone

import lowthrust_cmp as lt

Case = tuple[lt.Problem, dict]
EPOCH = "2030-01-01 TDB"
AU_KM = 149_597_870.7


def orbit(axis_km: float, eccentricity: float, inclination_deg: float, anomaly_deg: float) -> dict:
    return {
        "semi_major_axis_km": axis_km,
        "eccentricity": eccentricity,
        "inclination_deg": inclination_deg,
        "ascending_node_deg": 10,
        "periapsis_argument_deg": 20,
        "true_anomaly_deg": anomaly_deg,
        "epoch": EPOCH,
        "frame": "equatorial",
    }


def example(name: str, changes: dict | None = None, **options: object) -> Case:
    return lt.load_problem(name, changes=changes or {}), options


def asteroids(count: int, after_days: float | list[float]) -> Case:
    ends = [{"elements": orbit((2.2 + 0.01 * n) * AU_KM, 0.05, 2, -n)} for n in range(count + 2)]
    return lt.Problem(
        time_of_flight_days=200 * (count + 1),
        spacecraft={"mass_kg": 1000, "thrust_n": 0.5, "isp_s": 30_000},
        departure=ends[0] | {"epoch": EPOCH},
        encounters=[{"kind": "flyby", "after_days": after_days} | each for each in ends[1:-1]],
        arrival=ends[-1],
    ), {}


def low_tour(turns: float, count: int, objective: str = "fuel", **options: object) -> Case:
    ends = [{"elements": orbit(7000 + 10 * n, 0.001, 50, 5 * n)} for n in range(count + 2)]
    days = turns * math.tau * math.sqrt(7000**3 / 398_600.4) / 86_400
    return lt.Problem(
        objective=objective,
        time_of_flight_days=days,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 500, "thrust_n": 0.3, "isp_s": 1600},
        departure=ends[0] | {"epoch": EPOCH},
        encounters=[{"kind": "rendezvous"} | each for each in ends[1:-1]],
        arrival=ends[-1],
    ), options


def three_bodies(days: float | None, thrust_n: float, start: list[float]) -> Case:
    return lt.Problem(
        objective="time" if days is None else "fuel",
        time_of_flight_days=days,
        three_body={"system": "earth-moon"},
        spacecraft={"mass_kg": 1000, "thrust_n": thrust_n, "isp_s": 3000},
        departure={"state": start},
        arrival={"state": [0.82, 0, 0, 0, 0.13, 0]},
    ), {}


def sail(acceleration_mm_s2: float, days: float | None) -> Case:
    return lt.Problem(
        objective="time",
        time_of_flight_days=days,
        spacecraft={
            "mass_kg": 100,
            "sail": {"characteristic_acceleration_mm_s2": acceleration_mm_s2},
        },
        departure={"position_au": [1, 0, 0], "velocity_km_s": [0, 29.7847, 0]},
        arrival={"position_au": [0.387, 0, 0], "velocity_km_s": [0, 47.88, 0], "match": "orbit"},
    ), {}


def spiral(thrust_n: float, days: float | None = None, **tables: dict) -> Case:
    target = {"semi_major_axis_km": 42_164, "eccentricity": 0, "inclination_deg": 0}
    return lt.Problem(
        objective="time" if days is None else "fuel",
        time_of_flight_days=days,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 1000, "thrust_n": thrust_n, "isp_s": 2000},
        departure={"epoch": EPOCH, "elements": orbit(7000, 0.001, 28, 0)},
        arrival={"match": "elements", "elements": target | {"frame": "equatorial"}},
        **tables,
    ), {}


def long_coast(turns: float) -> Case:
    days = turns * math.tau * math.sqrt(7000**3 / 398_600.4) / 86_400
    return lt.Problem(
        time_of_flight_days=days + 1,
        central_body={"name": "earth"},
        spacecraft={"mass_kg": 500, "thrust_n": 1, "isp_s": 1600},
        departure={"epoch": EPOCH, "elements": orbit(7000, 0.001, 28, 0), "coast_days": days},
        arrival={"match": "orbit", "elements": orbit(7050, 0.001, 28, 0)},
    ), {}


def long_table(levels: int, count: int) -> Case:
    rows = (f"{600 + 30 * n},{25 + 1.8 * n - 0.002 * n**2},{2000 + 10 * n}" for n in range(levels))
    table = Path(tempfile.mkdtemp(), "table.csv")
    table.write_text("\n".join(["Power (W),Thrust (mN),Isp (s)", *rows]), "utf-8")
    thruster = {"file": str(table), "count": count}
    return lt.Problem(
        time_of_flight_days=700,
        spacecraft={"mass_kg": 1000, "thruster": thruster, "array": {"power_kw": 15}},
        departure={"body": "earth", "epoch": "2029-09-01"},
        arrival={"body": "mars"},
    ), {}


def launcher() -> Case:
    return lt.Problem(
        time_of_flight_days=[700, 1400],
        spacecraft={"thrust_n": 0.3, "isp_s": 3000},
        departure={
            "body": "earth",
            "epoch": EPOCH,
            "window_days": 700,
            "launcher": "falcon-9-rtls",
        },
        arrival={"body": "mars"},
    ), {}


DRO, LOW_ORBIT = [1.17, 0, 0, 0, -0.49, 0], [0.0139, 0, 0, 0, 6.13, 0]
ECLIPSES = {"constraints": {"shadow": "cylinder"}, "forces": {"j2": True}}
CASES: dict[str, Callable[[], Case]] = {
    "encounters": partial(asteroids, 100, 200),
    "encounters-on-free-dates": partial(asteroids, 100, [100, 300]),
    "tour-turns": partial(low_tour, 199, 1),
    "tour-turns-and-stops": partial(low_tour, 199, 20),
    "tour-turns-in-least-time": partial(low_tour, 199, 2, "time"),
    "leg-turns": partial(low_tour, 2000, 0, direct="hs"),
    "tour-nodes": partial(example, "earth-mars-jupiter", nodes=20_000),
    "three-bodies": partial(three_bodies, 1360, 0.1, DRO),
    "three-bodies-from-a-low-orbit": partial(three_bodies, 100, 0.5, LOW_ORBIT),
    "three-bodies-in-least-time": partial(three_bodies, None, 0.1, LOW_ORBIT),
    "sail": partial(sail, 0.01, None),
    "spiral": partial(spiral, 0.07),
    "spiral-with-eclipses": partial(spiral, 0.1, **ECLIPSES),
    "spiral-for-least-fuel": partial(spiral, 0.15, 600),
    "forced-coast": partial(long_coast, 4900),
    "revolutions": partial(example, "earth-mars", revolutions=4999),
    "nodes": partial(example, "earth-mars", nodes=20_000),
    "radau-nodes": partial(example, "earth-mars", direct=lt.Radau(nodes=20_000)),
    "radau-degree": partial(example, "earth-mars", direct=lt.Radau(nodes=2000, segments=10)),
    "convex-nodes": partial(example, "earth-mars", direct="scp-foh", nodes=20_000),
    "lobatto-nodes": partial(example, "earth-mars", direct="scp-lgl", nodes=20_000),
    "unpolished-nodes": partial(example, "earth-mars", nodes=3000, polish=False),
    "thorough": partial(example, "earth-dionysus", search="thorough"),
    "launcher": launcher,
    "throttle-table": partial(long_table, 200, 4),
    "throttle-table-and-thrusters": partial(long_table, 50, 16),
}


def timed(name: str, limit_s: float) -> dict:
    started = time.perf_counter()
    problem, options = CASES[name]()
    solution = lt.solve(problem, time_limit_s=limit_s, **options)
    with tempfile.TemporaryDirectory() as folder:
        solution.save(folder)
    return {"status": solution.status, "seconds": time.perf_counter() - started}


def main(limit_s: str = "10", *names: str) -> None:
    print_header("case", "status", "seconds with no kernels", "seconds again", "MB")
    for name in names or CASES:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
            cold = {"LOWTHRUST_CACHE_DIR": cache}
            runs = [run_alone(__file__, "--one", name, limit_s, **cold) for _ in range(2)]
        seconds = (f"{run['seconds']:.1f}" for run, _ in runs)
        print_row(name, runs[1][0]["status"], *seconds, round(max(size for _, size in runs)))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(timed(sys.argv[2], float(sys.argv[3]))))
    else:
        main(*sys.argv[1:])
