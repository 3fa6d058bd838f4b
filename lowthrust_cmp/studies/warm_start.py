"""Tables 4 to 7 and Figs. 3 and 5 to 8 of Busi et al.: each side starts the other."""

from itertools import product

from lowthrust_cmp.model.definition import Model
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.studies import published
from lowthrust_cmp.studies.busi import NODES, is_of_the_papers_kind, posed
from lowthrust_cmp.studies.busi_setups import COLD_GUESSES, SETUPS
from lowthrust_cmp.studies.own_problem import own_warm_start
from lowthrust_cmp.studies.study import Folder, Study, concluded, of_kind
from lowthrust_cmp.studies.warm_start_cases import run_case
from lowthrust_cmp.studies.warm_start_findings import findings_of, reversals
from lowthrust_cmp.studies.warm_start_fuel import fuel_cases

_SHOOTING_STARTS = "unscaled", "mapped"
_RADAU_NODES = 8, 12, 17, 23, 28, 40, 60
_DRAWS, _BATCHES, _GUESSES = ("unit cube", "right size"), 5, 20
_CAPTIONS = {
    "to_indirect": "Direct to indirect (Tables 4 and 6). A residual is a sum of squares.",
    "left_node": "Our Newton steps from Eq. 21, which takes λ(0) from the first defect",
    "to_direct": "Indirect to direct (Tables 5 and 7)",
    "cold_guesses": "Cold starts from three guesses, with each setup's options for IPOPT",
    "to_direct_fuel": "Indirect to direct for least fuel, which the paper does not study",
    "radau_nodes": "Radau in one segment, by its nodes (Fig. 8). Errors are relative.",
    "random": "Shooting from random costates",
}


def study_warm_start(
    problem: Problem | Model | None = None,
    *,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Study:
    """What the mapping is worth in both directions, on Busi et al.'s problem or on yours."""
    runner = Runner(out, workers, scheduler)
    if isinstance(problem, Model) or (problem is not None and not is_of_the_papers_kind(problem)):
        return own_warm_start(problem, runner)
    data, is_papers, notes = posed(problem, out)
    cases = _cases() + fuel_cases(with_examples=is_papers)
    # Naming the setups also refuses a folder whose cases were numbered without them.
    settings = {"study": "warm-start", "problem": data, "setup": list(SETUPS)}
    rows = runner.rows(Job(run_case, settings, {"problem": data}, cases, len(cases)))

    tables: dict[str, list[Row]] = {name: [] for name in [*_CAPTIONS, "curves", "radau_curves"]}
    for row in of_kind(rows, "to_indirect"):
        names = "paper_iterations", "paper_first_residual", "paper_last_residual", "paper_seconds"
        theirs = zip(names, published.TO_INDIRECT[row["method"], row["start"]], strict=True)
        table = tables["left_node" if row.pop("left_node") else "to_indirect"]
        table.append(row | dict(theirs) if is_papers else row)
    for row in of_kind(rows, "to_direct"):
        iterations, seconds = published.TO_DIRECT[row["method"], row["start"]]
        theirs_too = row | {"paper_iterations": iterations, "paper_seconds": seconds}
        tables["to_direct"].append(theirs_too if is_papers else row)
    tables["cold_guesses"] = of_kind(rows, "cold_guesses")
    tables["to_direct_fuel"] = [row for case in of_kind(rows, "fuel") for row in case["rows"]]
    for row in of_kind(rows, "radau_nodes"):
        labels = {"setup": row["setup"], "nodes": row["nodes"]}
        tables["radau_curves"] += [labels | point for point in row.pop("points")]
        steps = {"paper_shooting_steps": published.STEPS_FROM_RADAU.get(row["nodes"])}
        tables["radau_nodes"].append(row | steps if is_papers else row)
    for row in of_kind(rows, "curves"):
        labels = {"setup": row["setup"], "method": row["method"]}
        tables["curves"] += [labels | point for point in row["points"]]
    for draw in _DRAWS:
        batches = [row for row in of_kind(rows, "random") if row["draw"] == draw]
        keys = "guesses", "converged", "reached_optimum"
        totals = {key: sum(row[key] for row in batches) for key in keys}
        tables["random"].append({"setup": "ours", "draw": draw} | totals)

    title = f"Warm starts between direct and indirect methods: {data['name']}"
    findings = (*notes, *findings_of(tables), *(reversals(tables) if is_papers else ()))
    return concluded(
        Study("warm-start", title, settings, findings, tables, dict(_CAPTIONS)), rows, runner
    )


def _cases() -> list[Row]:
    both: list[Row] = []
    for method, start in product(NODES, ("cold", "states", "states+costates")):
        both.append({"kind": "to_direct", "method": method, "start": start})
    for method, start in product(NODES, _SHOOTING_STARTS):
        both.append({"kind": "to_indirect", "method": method, "start": start, "left_node": False})
    for method, guess in product(NODES, COLD_GUESSES):
        both.append({"kind": "cold_guesses", "method": method, "guess": guess})
    both += [{"kind": "radau_nodes", "nodes": nodes} for nodes in _RADAU_NODES]
    both += [{"kind": "curves", "method": method} for method in NODES]

    only_ours: list[Row] = [{"kind": "curves", "method": "exact"}]
    for start in _SHOOTING_STARTS:
        only_ours.append({"kind": "to_indirect", "method": "hs", "start": start, "left_node": True})
    for draw, seed in product(_DRAWS, range(_BATCHES)):
        only_ours.append({"kind": "random", "draw": draw, "seed": seed, "guesses": _GUESSES})
    cases = [*product(SETUPS, both), *product(["ours"], only_ours)]
    return [{"setup": setup} | case for setup, case in cases]
