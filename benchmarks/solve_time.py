"""Time and peak memory of `lowthrust solve`, with the kernels cached."""

import tempfile
from pathlib import Path
from statistics import median

from measuring import print_header, print_row, run_alone

REVOLUTIONS = {"sel2-sg344": 1, "earth-venus": 3, "earth-dionysus": 5}
RUNS = 5


def spiral(turns: int) -> str:
    """From 24,000 to 36,000 km about the Earth, with the same Δv whatever the turns."""

    def end(name: str, axis: float, eccentricity: float, inclination: float, anomaly: float) -> str:
        return (
            f"[{name}.elements]\nsemi_major_axis_km = {axis}\neccentricity = {eccentricity}\n"
            f"inclination_deg = {inclination}\ntrue_anomaly_deg = {anomaly}\n"
            "ascending_node_deg = 0\nperiapsis_argument_deg = 0\n"
        )

    return (
        f'time_of_flight_days = {0.59 * turns}\ncentral_body.name = "earth"\n'
        f"spacecraft = {{mass_kg = 1000, thrust_n = {21 / turns}, isp_s = 3000}}\n"
        + end("departure", 24_000, 0.01, 5, 0)
        + end("arrival", 36_000, 0.02, 0, 100)
    )


def measure(*words: object) -> str:
    command = "-m", "lowthrust_cmp", "solve", "--json", *words
    run_alone(*command)  # fills the cache
    results, megabytes = zip(*(run_alone(*command) for _ in range(RUNS)), strict=True)
    assert all(result["status"] == "optimal" for result in results)
    return f"{median(result['solve_seconds'] for result in results):.2f} s, {max(megabytes):.0f} MB"


if __name__ == "__main__":
    print_header("case", "told the revolutions", "not told")
    for name, count in REVOLUTIONS.items():
        told = measure(name, "--revolutions", count)
        print_row(name, told, measure(name))
    print(f"\nmargo-sg344: {measure('margo-sg344')}")
    with tempfile.TemporaryDirectory() as folder:
        for turns in 5, 50:
            (path := Path(folder, "spiral.toml")).write_text(spiral(turns), "utf-8")
            told = measure(path, "--revolutions", turns)
            print(f"A spiral of {turns} revolutions: {told} if told so, and {measure(path)} if not")
