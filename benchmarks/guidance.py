"""Both guidance laws on the same seeds. Give the number of runs, and perhaps a seed.

The slow law and the other transfers fly the first fifth of the runs.
"""

import sys

from measuring import print_header, print_row

import lowthrust_cmp as lt

CASES = [
    ("sel2-sg344", truth, law, 1 if law == "default" else 5)
    for truth in ("two-body", "n-body")
    for law in ("default", "paper")
] + [(name, "two-body", "default", 5) for name in ("earth-venus", "earth-mars")]

if __name__ == "__main__":
    runs, seed = map(int, [*sys.argv[1:], *(100, 0)[len(sys.argv) - 1 :]])
    print_header(
        "case", "truth", "law", "arrived", "median miss", "median mass", "re-plan", "worst"
    )
    for name, truth, law, fewer in CASES:
        count = max(runs // fewer, 1)
        tables = lt.guide(lt.load_problem(name), runs=count, seed=seed, truth=truth, law=law).tables
        (summary,) = tables["summary"]
        (median,) = (row for row in tables["percentiles"] if row["percentile"] == 50)
        print_row(
            name,
            truth,
            law,
            f"{summary['arrived']} of {count}",
            f"{median['miss_km']:.2g} km",
            f"{median['final_mass_kg']:.5g} kg",
            f"{1e3 * summary['median_replan_seconds']:.0f} ms",
            f"{summary['worst_replan_seconds']:.1f} s",
        )
