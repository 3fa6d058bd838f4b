"""The warm-start study's rows for least fuel, through the public `solve_direct`."""

from typing import Any

from lowthrust_cmp.methods.collocation import HermiteSimpson, Radau
from lowthrust_cmp.problem.loading import load_problem
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.search.solve import solve
from lowthrust_cmp.search.steps import solve_direct

_EXAMPLES = "earth-mars", "earth-venus", "sel2-sg344"
_NODES = 100


def fuel_cases(with_examples: bool) -> list[Row]:
    """The study's own problem, and perhaps three published transfers too."""
    examples = _EXAMPLES if with_examples else ()
    return [{"setup": "ours", "kind": "fuel", "example": name} for name in (None, *examples)]


def run_fuel_case(own: Row, example: str | None) -> Row:
    """A row for each scheme and start. There are none if the problem has no extremal."""
    problem = load_problem(example) if example else Problem(**own).replace(objective="fuel")
    exact = solve(problem)
    if exact.status != "optimal" or exact.final_mass_kg is None:
        return {"rows": []}
    starts: dict[str, dict[str, Any]] = {
        "cold": {"revolutions": exact.revolutions},
        "states": {"guess": exact},
        "states+costates": {"warm_start": exact},
    }
    rows = []
    for method in HermiteSimpson(nodes=_NODES), Radau(nodes=_NODES):
        for start, arguments in starts.items():
            direct = solve_direct(problem, method, **arguments)
            stages = [stage for stage in direct.stages if stage.name == method.name]
            error = (direct.final_mass_kg or 0) / exact.final_mass_kg - 1
            rows.append(
                {
                    "setup": "ours",
                    "problem": problem.name,
                    "objective": "fuel",
                    "method": method.name,
                    "nodes": _NODES,
                    "start": start,
                    "iterations": sum(stage.iterations for stage in stages),
                    "seconds": sum(stage.seconds for stage in stages),
                    "mass_error": abs(error) if direct.solved else None,
                }
            )
    return {"rows": rows}


def fuel_finding(rows: list[Row]) -> str:
    """The range of the counts, cold and warm."""
    if not rows:
        return "No extremal was found for least fuel, so there are no rows for it."

    def span(start: str) -> str:
        counts = [row["iterations"] for row in rows if row["start"] == start]
        return " to ".join(map(str, sorted({min(counts), max(counts)})))

    return (
        f"For least fuel on {_NODES} nodes, IPOPT takes {span('cold')} iterations cold, and "
        f"{span('states+costates')} from states and costates."
    )
