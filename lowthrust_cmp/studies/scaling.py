"""Why Busi et al.'s multipliers are 4.1 times their costates, put to a test that could fail."""

from itertools import product

from lowthrust_cmp.model.definition import Model
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.studies import published
from lowthrust_cmp.studies.busi import NODES, is_of_the_papers_kind, posed
from lowthrust_cmp.studies.busi_setups import SETUPS
from lowthrust_cmp.studies.own_problem import own_scaling
from lowthrust_cmp.studies.scaling_cases import CONVENTIONS, PUBLISHED_CONVENTIONS, run_case
from lowthrust_cmp.studies.scaling_findings import CAPTIONS, law_findings, orders_of
from lowthrust_cmp.studies.study import Folder, Study, concluded, of_kind

_NODE_COUNTS = {"hs": (15, 22, 33, 50, 75, 110, 165, 250), "lgr": (10, 14, 19, 26, 35, 48, 65, 90)}


def study_scaling(
    problem: Problem | Model | None = None,
    *,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Study:
    """Predict the factor between multipliers and costates for many formulations, and measure it."""
    runner = Runner(out, workers, scheduler)
    if isinstance(problem, Model) or (problem is not None and not is_of_the_papers_kind(problem)):
        return own_scaling(problem, runner)
    data, is_papers, notes = posed(problem, out)
    cases: list[Row] = [
        {"setup": setup, "kind": "factor", "method": method, "convention": convention}
        for setup, conventions in (("published", PUBLISHED_CONVENTIONS), ("ours", CONVENTIONS))
        for convention, method in product(conventions, NODES)
    ]
    for method, counts in _NODE_COUNTS.items():
        cases += [
            {"setup": "ours", "kind": "errors", "method": method, "nodes": nodes}
            for nodes in counts
        ]
    # Naming the setups also refuses a folder whose cases were numbered without them.
    settings = {"study": "scaling", "problem": data, "setup": list(SETUPS)}
    rows = runner.rows(Job(run_case, settings, {"problem": data}, cases, len(cases)))

    factors = of_kind(rows, "factor")
    if is_papers:
        for row in factors:
            row["paper_k"] = published.SCALE_FACTOR if row["convention"] == "no-prefactor" else None
    errors = [
        {
            "setup": row["setup"],
            "method": row["method"],
            "rule": rule,
            "nodes": row["nodes"],
            "costate_error": error,
        }
        for row in of_kind(rows, "errors")
        for rule, error in row["errors"].items()
    ]
    tables = {"rows": factors, "orders": orders_of(errors), "costate_errors": errors}
    title = f"The factor between multipliers and costates: {data['name']}"
    findings = (*notes, *_findings(factors, is_papers))
    return concluded(
        Study("scaling", title, settings, findings, tables, dict(CAPTIONS)), rows, runner
    )


def _as_published(rows: list[Row]) -> str:
    def measured(convention: str) -> str:
        return " and ".join(
            f"{row['measured_k']:.4g} ({row['method']}, leaving an error of "
            f"{100 * row['error_with_one_k']:.2g} %{'' if row['converged'] else ', not converged'})"
            for row in rows
            if row["convention"] == convention
        )

    restarts = "".join(
        f" From the cubic, IPOPT does not converge for {row['method']}, {row['convention']}, so "
        "that row starts there too."
        for row in rows
        if row["start"] != "cold"
    )
    return (
        "Run as published (a cubic guess, stock IPOPT and Eq. 21 to the letter), k is "
        f"{measured('consistent')} with the cost of Eq. 2 on both sides. Without its prefactor on "
        f"the direct side, k is {measured('no-prefactor')}. Our rows read each multiplier at its "
        f"collocation point, and start at the exact extremal.{restarts}"
    )


def _findings(every_row: list[Row], is_papers: bool) -> list[str]:
    rows = [row for row in every_row if row["setup"] == "ours"]

    findings = law_findings(rows)
    findings.insert(1, _as_published([row for row in every_row if row["setup"] == "published"]))
    if is_papers:
        findings.append(
            "The paper suspects the scaling of the NLP's variables, but units move k only where "
            "the two costs differ. "
            "A direct cost of ∫u² dt, without the prefactor of their Eq. 2, fits the paper's 4.1. "
            "We have not seen the authors' code, so this explains the figure and does not prove "
            "its cause."
        )
    return findings
