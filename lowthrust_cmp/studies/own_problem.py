"""The scaling and warm-start studies of a user's own model or mission. They run in this process."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path as FilePath

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mapping.to_arcs import arc_extremals
from lowthrust_cmp.mapping.to_costates import inside_the_ends, mapped_path
from lowthrust_cmp.mapping.to_extremal import exact_extremal
from lowthrust_cmp.model.definition import Model
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.system import Unshootable
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.runner.run import Runner
from lowthrust_cmp.studies.own_bench import NOISE, SAME_OPTIMUM, OwnBench, relative_error
from lowthrust_cmp.studies.own_mission import mission_bench
from lowthrust_cmp.studies.own_model import model_bench
from lowthrust_cmp.studies.scaling_cases import CONVENTIONS, TIGHT_TOLERANCE, scaling_for
from lowthrust_cmp.studies.scaling_findings import CAPTIONS, law_findings, orders_of
from lowthrust_cmp.studies.study import OURS, Study, concluded, finite
from lowthrust_cmp.transcriptions.nlp import solve_nlp
from lowthrust_cmp.transcriptions.result import DirectResult, Scaling

_METHODS = "hs", "lgr"
# The order of convergence is fitted over these multiples of a bench's nodes.
_FINENESSES = 0.5, 0.75, 1, 1.5, 2, 3, 4
# The ways to scale the NLP that suit any problem, since they change neither an engine nor a unit.
_CONVENTIONS = (
    "consistent",
    "cost-x10",
    "defects-x5",
    "defects-per-step",
    "isoscaling",
    "jacobian-rows",
    "projected-jacobian-rows",
    "ipopt-gradient-scaling",
    "ipopt-objective-scaling",
)
# The exact costates are drawn at about so many times in each phase.
_CURVE_ROWS = 200
_WARM_CAPTIONS = {
    "to_indirect": "Direct to indirect: Newton steps from the multipliers",
    "to_direct": "Indirect to direct: IPOPT's iterations from each start",
}


def own_scaling(problem: Problem | Model, runner: Runner) -> Study:
    """The factor k for each way to scale the NLP, and the order of the mapped costates."""
    bench = _bench(problem, runner)
    rows = [factor_row(bench, method, name) for name, method in product(_CONVENTIONS, _METHODS)]
    counts = [round(each * bench.nodes) for each in _FINENESSES]
    errors = [row for case in product(_METHODS, counts) for row in _errors(bench, *case)]
    orders = orders_of([row for row in errors if row["costate_error"] > NOISE])
    findings = law_findings(rows)
    if len(orders) < 2 * len(_METHODS):
        findings.append(
            f"A rule has no order unless two solves converge with errors above {NOISE:g}. "
            "Below that, the scheme is exact for this problem as far as shooting can tell."
        )
    tables = {"rows": rows, "orders": orders, "costate_errors": errors}
    title = f"The factor between multipliers and costates: {bench.name}"
    settings = {"study": "scaling"} | bench.settings | {"nodes": bench.nodes}
    return concluded(
        Study("scaling", title, settings, tuple(findings), tables, dict(CAPTIONS)), [], runner
    )


def own_warm_start(problem: Problem | Model, runner: Runner) -> Study:
    """What each side gains from the other's answer."""
    bench = _bench(problem, runner)
    tables: dict[str, list[Row]] = {"to_indirect": [], "to_direct": []}
    stride = len(bench.exact.times) // (_CURVE_ROWS * len(bench.own_phases)) + 1
    tables["costates"] = _curve(bench, "exact", bench.exact)[::stride]
    for method in _METHODS:
        for start, (iterations, same) in bench.direct_starts(method).items():
            found = {"iterations": iterations, "same_optimum": same}
            tables["to_direct"].append({"setup": OURS, "method": method, "start": start} | found)
        direct = solve_nlp(bench.ocp, bench.grid(method, bench.nodes), bench.exact)
        for start, each in ("unscaled", replace(direct, scaling=Scaling())), ("mapped", direct):
            labels = {"setup": OURS, "method": method, "start": start}
            tables["to_indirect"].append(labels | _shot(bench, each))
        tables["costates"] += _curve(bench, method, mapped_path(inside_the_ends(direct)))

    def counts(table: str, start: str) -> str:
        return " and ".join(
            f"{row['iterations']} ({row['method']}{'' if row['same_optimum'] else ', astray'})"
            for row in tables[table]
            if row["start"] == start
        )

    findings = (
        f"Shooting takes {counts('to_indirect', 'mapped')} steps from mapped multipliers, and "
        f"{counts('to_indirect', 'unscaled')} from unscaled ones, which are too large by the "
        "NLP's scale of the cost.",
        f"IPOPT takes {counts('to_direct', 'cold')} iterations from a cold start, "
        f"{counts('to_direct', 'states')} from the extremal's states and controls, and "
        f"{counts('to_direct', 'states+costates')} with its costates too.",
    )
    title = f"Warm starts between direct and indirect methods: {bench.name}"
    settings = {"study": "warm-start"} | bench.settings | {"nodes": bench.nodes}
    return concluded(
        Study("warm-start", title, settings, findings, tables, dict(_WARM_CAPTIONS)), [], runner
    )


def _bench(problem: Problem | Model, runner: Runner) -> OwnBench:
    for name in "workers", "scheduler":
        if getattr(runner, name) is not None:
            raise InputError(f"{name}: the study of this problem runs in one process. Remove it.")
    if runner.out is not None and (FilePath(runner.out) / "runs.sqlite").exists():
        raise InputError("out: that folder holds the runs of another study. Use a new folder.")
    bench = model_bench(problem) if isinstance(problem, Model) else mission_bench(problem)
    if abs(bench.exact.known_costates[:, : bench.state_count]).max() < NOISE:
        raise InputError(
            "the study compares costates, and this optimum's are all zero. "
            "Give it ends that cost something to reach."
        )
    return bench


def factor_row(bench: OwnBench, method: str, convention: str) -> Row:
    """Predict the factor k for one way to scale the NLP, and measure it."""
    chosen, grid = CONVENTIONS[convention], bench.grid(method, bench.nodes)
    scaling = scaling_for(chosen, bench.ocp, grid, bench.exact)
    predicted = scaling.cost / np.asarray(scaling.defects)
    typical = float(np.exp(np.log(predicted).mean()))
    result = solve_nlp(bench.ocp, grid, bench.exact, scaling=scaling, options=chosen.ipopt)

    def fit(shape: Array | float) -> tuple[float, float]:
        ours, exact = bench.paired(result, shape)
        factor = float(np.vdot(ours, exact) / np.vdot(exact, exact))
        return factor, relative_error(ours / factor, exact)

    measured, error = fit(predicted / typical)
    return {
        "setup": OURS,
        "method": method,
        "convention": convention,
        "predicted_k": typical,
        "measured_k": measured,
        "k_max_over_min": float(predicted.max() / predicted.min()),
        "error_with_law": error,
        "error_with_one_k": fit(1.0)[1],
        "converged": result.converged,
    }


def _errors(bench: OwnBench, method: str, nodes: int) -> list[Row]:
    """A row for each rule of the mapping, if the solve converges."""
    result = bench.warm(bench.grid(method, nodes), Scaling(), {"tol": TIGHT_TOLERANCE})
    paths = mapped_path(inside_the_ends(result)), bench.exact
    ours, exact = (path.known_costates[:, : bench.state_count] for path in paths)
    errors = {
        "midpoints" if method == "hs" else "covector mapping theorem": bench.costate_error(result),
        "initial condition": float(abs(ours[0] - exact[0]).max() / abs(exact).max()),
    }
    labels = {"setup": OURS, "method": method, "nodes": nodes}
    rows = [labels | {"rule": rule, "costate_error": error} for rule, error in errors.items()]
    return rows if result.converged else []


def _shot(bench: OwnBench, direct: DirectResult) -> Row:
    """Shoot from a direct solution's multipliers, in the way that the extremal was found."""
    path, residuals = None, [np.inf]
    if bench.has_arcs:
        with suppress(Unshootable):
            found = min(arc_extremals(direct), key=lambda each: bool(each.fault))
            path, residuals = None if found.fault else found.path, found.shot.residuals or residuals
    else:
        shot = exact_extremal(direct)
        path, residuals = shot.path, shot.shot.residuals
    same = False
    if path is not None:
        times = np.linspace(bench.exact.times[0], bench.exact.times[-1], _CURVE_ROWS)
        same = (
            relative_error(*(n.at(times).known_costates for n in (path, bench.exact)))
            < SAME_OPTIMUM
        )
    return {
        "iterations": len(residuals) - 1,
        "first_residual": finite(residuals[0]),
        "last_residual": finite(residuals[-1]),
        "same_optimum": same,
    }


def _curve(bench: OwnBench, method: str, path: Path) -> list[Row]:
    times, costates = bench.in_user_units(path)
    return [
        {"method": method, "time": time} | {f"costate_{i}": each for i, each in enumerate(row)}
        for time, row in zip(times.tolist(), costates.tolist(), strict=True)
    ]
