"""Windows and strong engines against Earth–Dionysus, and the cost of the second-order test."""

import time
from pathlib import Path
from statistics import median

import numpy as np
from generator import generated
from measuring import print_header, print_row

import lowthrust_cmp as lt

APOPHIS = Path(__file__).parents[1] / "examples/earth-apophis.toml"
SEED, WINDOWS, GENERATED = 7, 21, 100


def seconds(problem: lt.Problem) -> float:
    started = time.process_time()
    lt.solve(problem)
    return time.process_time() - started


def window(random: np.random.Generator) -> lt.Problem:
    """To a planet or an asteroid, within 540 days, with a free flight time."""
    arrival: dict = {"body": str(random.choice(["mars", "venus", "mercury"]))}
    if random.random() < 0.6:
        names = "ascending_node_deg", "periapsis_argument_deg", "mean_anomaly_deg"
        arrival = {
            "elements": {name: random.uniform(0, 360) for name in names}
            | {
                "semi_major_axis_au": random.uniform(0.75, 2.8),
                "eccentricity": random.uniform(0.02, 0.6),
                "inclination_deg": random.uniform(0, 20),
                "epoch": "2030-01-01 TDB",
            }
        }
    days = random.uniform(700, 2200)
    return lt.Problem(
        time_of_flight_days=[0.6 * days, days],
        spacecraft={"mass_kg": 1000, "thrust_n": 10 ** random.uniform(-0.9, -0.1), "isp_s": 3000},
        departure={"body": "earth", "epoch": "2029-01-01 TDB", "window_days": 540},
        arrival=arrival,
    )


if __name__ == "__main__":
    dionysus = lt.load_problem("earth-dionysus")
    unit = median(seconds(dionysus) for _ in range(5))
    print_header("case", f"times earth-dionysus, which takes {unit:.2f} s")
    for name in "earth-mars", "earth-venus", APOPHIS:
        problem = lt.load_problem(name)
        for thrust_n in 2, 10, 50, 150:
            strong = problem.replace(spacecraft=problem.spacecraft.replace(thrust_n=thrust_n))
            ratio = min(seconds(strong) for _ in range(2)) / unit
            print_row(f"{problem.name} at {thrust_n} N", f"{ratio:.1f}")
    random = np.random.default_rng(SEED)
    ratios = [seconds(window(random)) / unit for _ in range(WINDOWS)]
    print_row(f"the median of {WINDOWS} windows", f"{median(ratios):.1f}")

    solutions = [lt.solve(lt.Problem(**generated(SEED, index)[0])) for index in range(GENERATED)]
    stages = [stage for each in solutions for stage in each.stages]
    testing = sum(stage.seconds for stage in stages if stage.name == "second-order")
    share = testing / (sum(each.solve_seconds for each in solutions) - testing)
    holding = sum(each.second_order == "holds" for each in solutions)
    print(f"\nThe second-order test holds for {holding} of {GENERATED}, and adds {share:.0%}.")
