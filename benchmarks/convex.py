"""The convex loop: how an iteration scales, the two cone solvers, and every direct method."""

import json
import sys
from statistics import median

from measuring import print_header, print_row, run_alone
from solve_time import REVOLUTIONS

SCHEMES = "foh", "lgl", "rpm-d", "rpm-i", "frpm-d", "frpm-i"


def solve_dionysus(**choices: object) -> None:
    import lowthrust_cmp as lt

    problem = lt.load_problem("earth-dionysus")
    solution = lt.solve_direct(problem, lt.Convex(**choices), guess=lt.cubic_guess(problem, 5.12))
    stages = [stage for stage in solution.stages if stage.history]
    stage, iterations = stages[-1], sum(each.iterations for each in stages)
    # A second-order correction makes two cone programs of one iteration, so take the median.
    facts = {
        "iteration": median(each.seconds for each in stage.history),
        "assembly": median(each.seconds - each.cone_solver_seconds for each in stage.history),
        "whole": f"{sum(each.seconds for each in stages):.1f} s, {iterations} iterations",
        "outcome": f"{solution.status}, {solution.final_mass_kg:.1f} kg",
    }
    print(json.dumps(facts))


def measure(**choices: object) -> tuple[dict, float]:
    return run_alone(__file__, json.dumps(choices))


def scaling() -> None:
    print_header("scheme, solver", "nodes", "iteration", "of it, assembly", "peak memory")
    for scheme, solver in ("foh", "ecos"), ("foh", "clarabel"), ("frpm-i", "ecos"):
        for nodes in 150, 1500:
            facts, megabytes = measure(scheme=scheme, nodes=nodes, cone_solver=solver)
            times = (f"{1e3 * facts[key]:.0f} ms" for key in ("iteration", "assembly"))
            print_row(f"{scheme}, {solver}", nodes, *times, f"{megabytes:.0f} MB")


def presets() -> None:
    print_header("preset", "Dionysus at 250 nodes", "result")
    for preset in "paper", "default":
        facts, _ = measure(nodes=250, preset=preset)
        print_row(preset, facts["whole"], facts["outcome"])


def methods() -> None:
    print_header("method", *(f"{name}: polished; unpolished" for name in REVOLUTIONS))
    for method in "hs", "lgr", *(f"scp-{scheme}" for scheme in SCHEMES):
        cells = []
        for name, count in REVOLUTIONS.items():
            words = "-m", "lowthrust_cmp", "solve", name, "--json", "--direct", method
            exact, _ = run_alone(*words, "--revolutions", count)
            rough, _ = run_alone(*words, "--revolutions", count, "--no-polish")
            assert (exact["status"], rough["status"]) == ("optimal", "feasible")
            short = 100 * (1 - rough["final_mass_kg"] / exact["final_mass_kg"])
            seconds = exact["solve_seconds"], rough["solve_seconds"]
            cells.append("{:.2f} s; {:.1f} s, {:.3f} % short".format(*seconds, short))
        print_row(method, *cells)


if __name__ == "__main__":
    if sys.argv[1:]:
        solve_dionysus(**json.loads(sys.argv[1]))
    else:
        for table in scaling, presets, methods:
            table()
            print()
