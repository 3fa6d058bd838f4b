"""Time and peak memory of `lowthrust solve`, with compiled kernels and without."""

from statistics import median

from measuring import print_header, print_row, run_alone

REVOLUTIONS = {"sel2-sg344": 1, "earth-venus": 3, "earth-dionysus": 5}
RUNS = 5


def measure(*words: object, **environment: str) -> str:
    command = "-m", "lowthrust_cmp", "solve", "--json", *words
    run_alone(*command, **environment)  # fills the cache
    results, megabytes = zip(
        *(run_alone(*command, **environment) for _ in range(RUNS)), strict=True
    )
    assert all(result["status"] == "optimal" for result in results)
    return f"{median(result['solve_seconds'] for result in results):.2f} s, {max(megabytes):.0f} MB"


if __name__ == "__main__":
    print_header("case", "told the revolutions", "not told", "not told, no compiler")
    for name, count in REVOLUTIONS.items():
        told = measure(name, "--revolutions", count)
        print_row(name, told, measure(name), measure(name, CC="no-compiler"))
