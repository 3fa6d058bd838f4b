"""The scaling and warm-start studies of a user's own model. They run in this process."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path as FilePath

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mapping.to_arcs import ArcExtremal, arc_extremals
from lowthrust_cmp.mapping.to_costates import inside_the_ends, mapped_path, point_costates
from lowthrust_cmp.mapping.to_extremal import exact_extremal
from lowthrust_cmp.mapping.to_multipliers import multipliers_from
from lowthrust_cmp.mapping.warm_start import warm_start_from
from lowthrust_cmp.methods.names import method_named
from lowthrust_cmp.model.definition import Model
from lowthrust_cmp.model.polish import Polished
from lowthrust_cmp.model.posing import Posed
from lowthrust_cmp.model.solve import attempts, solve_model
from lowthrust_cmp.model.statement import statement_of
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import Unshootable
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.runner.run import Runner
from lowthrust_cmp.studies.scaling_cases import CONVENTIONS, TIGHT_TOLERANCE, scaling_for
from lowthrust_cmp.studies.scaling_findings import CAPTIONS, law_findings, orders_of
from lowthrust_cmp.studies.study import OURS, Study, concluded, finite
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.nlp import default_scaling, solve_nlp
from lowthrust_cmp.transcriptions.result import DirectResult, Scaling

_METHODS = "hs", "lgr"
# The nodes of each phase: for one solve, and for the order of convergence.
_NODES, _NODE_COUNTS = 64, (32, 48, 64, 96, 128, 192, 256)
# Those conventions that need no engine and no units.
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
# An error below this is shooting's or IPOPT's own, and says nothing of the mesh.
_NOISE = 1e-8
# A change of the costate at one τ is a jump if it is above this share of the largest costate.
_JUMP = 1e-6
# A solve has found the same optimum if its costates are within this share of the exact ones.
_SAME_OPTIMUM = 0.05
# The exact costates are drawn at about so many times in each phase.
_CURVE_ROWS = 200
_WARM_CAPTIONS = {
    "to_indirect": "Direct to indirect: Newton steps from the multipliers",
    "to_direct": "Indirect to direct: IPOPT's iterations from each start",
}


@dataclass(frozen=True, eq=False)
class _Bench:
    """A model's problem, and its exact extremal."""

    posed: Posed
    # Its freedoms start at the extremal's.
    ocp: OptimalControlProblem
    exact: Path
    settings: Row
    # Whether it was shot through arcs, and not with a law.
    has_arcs: bool

    def grid(self, method: str, nodes: int = _NODES) -> Grid:
        return self.posed.grid(method_named(method, None).solver().grid(nodes))

    def own(self, path: Path) -> Path:
        """The rows of the model's phases, with the time and the costates in the user's units."""
        joined, units = Path.joined(self.posed.by_phase(path)), self.posed.statement.units
        costates = (joined.known_costates * units.costates)[:, :-1]
        return replace(joined, times=joined.times * units.states[-1], costates=costates)

    def paired(self, result: DirectResult, shape: Array | float = 1.0) -> tuple[Array, Array]:
        """At the collocation points, the multipliers over `shape`, and the exact costates."""
        grid, count = result.grid, self.posed.statement.state.numel() - 1
        kept = grid.collocated.copy()
        for index, rows in enumerate(grid.phase_rows):
            kept[rows] &= index in self.posed.own_phases
        # A mesh spreads a jump of the costate over the segments beside it.
        segments = np.searchsorted(grid.mesh.edges[1:-1], grid.times)
        for segment in np.searchsorted(grid.mesh.edges[1:-1], self._jump_times):
            kept &= abs(segments - segment) > 1
        ours = point_costates(grid, result.multipliers.defects / shape)
        return ours[kept, :count], self.exact.at(grid.times).known_costates[kept, :count]

    @property
    def _jump_times(self) -> Array:
        """The τ inside the phases at which a state constraint makes the costate jump."""
        times, costates = self.exact.times, self.exact.known_costates
        jumps = abs(np.diff(costates, axis=0)).max(axis=1) > _JUMP * abs(costates).max()
        is_inside = ~np.isin(times[1:], [phase.first for phase in self.ocp.phases])
        return times[1:][jumps & (np.diff(times) == 0) & is_inside]

    def costate_error(self, result: DirectResult) -> float:
        return _error(*self.paired(result, result.scaling.cost))

    def warm(self, grid: Grid, scaling: Scaling, options: Row | None = None) -> DirectResult:
        if self.has_arcs:  # there is no law to give each point its best control
            multipliers = multipliers_from(self.ocp, grid, scaling, self.exact)
            return solve_nlp(self.ocp, grid, self.exact, multipliers, scaling, options)
        start = warm_start_from(self.ocp, grid, scaling, self.exact)
        return solve_nlp(self.ocp, grid, start.points, start.multipliers, scaling, options)


def model_scaling(model: Model, runner: Runner) -> Study:
    """The factor k for each way to scale the NLP, and the order of the mapped costates."""
    bench = _bench(model, runner)
    rows = [_factor(bench, method, name) for name, method in product(_CONVENTIONS, _METHODS)]
    errors = [row for case in product(_METHODS, _NODE_COUNTS) for row in _errors(bench, *case)]
    orders = orders_of([row for row in errors if row["costate_error"] > _NOISE])
    findings = law_findings(rows)
    if len(orders) < 2 * len(_METHODS):
        findings.append(
            f"A rule has no order unless two solves converge with errors above {_NOISE:g}. "
            "Below that, the scheme is exact for this model as far as shooting can tell."
        )
    tables = {"rows": rows, "orders": orders, "costate_errors": errors}
    title = "The factor between multipliers and costates: your model"
    settings = {"study": "scaling"} | bench.settings
    return concluded(
        Study("scaling", title, settings, tuple(findings), tables, dict(CAPTIONS)), [], runner
    )


def model_warm_start(model: Model, runner: Runner) -> Study:
    """What each side gains from the other's answer."""
    bench = _bench(model, runner)
    tables: dict[str, list[Row]] = {"to_indirect": [], "to_direct": []}
    exact = bench.own(bench.exact)
    stride = len(exact.times) // (_CURVE_ROWS * len(model.phases)) + 1
    tables["costates"] = _curve("exact", exact.rows(slice(None, None, stride)))
    for method in _METHODS:
        grid = bench.grid(method)
        scaling = default_scaling(bench.ocp, grid)
        results = {
            "cold": solve_nlp(bench.posed.ocp, grid, bench.posed.guess),
            "states": solve_nlp(bench.ocp, grid, bench.exact),
            "states+costates": bench.warm(grid, scaling),
        }
        for start, result in results.items():
            same = result.converged and bench.costate_error(result) < _SAME_OPTIMUM
            found = {"iterations": result.iterations, "same_optimum": same}
            tables["to_direct"].append({"setup": OURS, "method": method, "start": start} | found)
        direct = results["states"]
        for start, each in ("unscaled", replace(direct, scaling=Scaling())), ("mapped", direct):
            labels = {"setup": OURS, "method": method, "start": start}
            tables["to_indirect"].append(labels | _shot(bench, each))
        tables["costates"] += _curve(method, bench.own(mapped_path(inside_the_ends(direct))))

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
        f"IPOPT takes {counts('to_direct', 'cold')} iterations from the model's guess, "
        f"{counts('to_direct', 'states')} from the extremal's states and controls, and "
        f"{counts('to_direct', 'states+costates')} with its costates too.",
    )
    title = "Warm starts between direct and indirect methods: your model"
    settings = {"study": "warm-start"} | bench.settings
    return concluded(
        Study("warm-start", title, settings, findings, tables, dict(_WARM_CAPTIONS)), [], runner
    )


def _bench(model: Model, runner: Runner) -> _Bench:
    for name in "workers", "scheduler":
        if getattr(runner, name) is not None:
            raise InputError(f"{name}: the study of a Model runs in this process. Remove it.")
    if runner.out is not None and (FilePath(runner.out) / "runs.sqlite").exists():
        raise InputError("out: that folder holds the runs of another study. Use a new folder.")
    tried = attempts(statement_of(model), method_named("hs", None).solver())
    posed, _, found = next((each for each in tried if each.passes), (None, None, None))
    if not (posed and isinstance(found, Polished) and found.is_optimal):
        raise InputError(
            f"the study needs the optimum, and there is none. {solve_model(model).message}"
        )
    extremal, path = found.extremal, found.extremal.path
    assert path is not None
    ends = replace(posed.ocp.ends, guess=extremal.freedoms)
    names = {
        key: list(map(str, getattr(posed.statement, key).elements()))
        for key in ("state", "control")
    }
    cost = found.verdict.cost * posed.statement.units.cost
    described = {"states": names["state"][:-1], "controls": names["control"]}
    settings = {"model": described | {"cost": cost}, "nodes": _NODES}
    bench = _Bench(
        posed, replace(posed.ocp, ends=ends), path, settings, isinstance(extremal, ArcExtremal)
    )
    if abs(bench.own(bench.exact).known_costates).max() < _NOISE:
        raise InputError(
            "the study compares costates, and this optimum's are all zero. "
            "Give the model ends that cost something to reach."
        )
    return bench


def _error(ours: Array, exact: Array) -> float:
    return float(abs(ours - exact).max() / abs(exact).max())


def _factor(bench: _Bench, method: str, convention: str) -> Row:
    chosen, grid = CONVENTIONS[convention], bench.grid(method)
    scaling = scaling_for(chosen, bench.ocp, grid, bench.exact)
    predicted = scaling.cost / np.asarray(scaling.defects)
    typical = float(np.exp(np.log(predicted).mean()))
    result = solve_nlp(bench.ocp, grid, bench.exact, scaling=scaling, options=chosen.ipopt)

    def fit(shape: Array | float) -> tuple[float, float]:
        ours, exact = bench.paired(result, shape)
        factor = float(np.vdot(ours, exact) / np.vdot(exact, exact))
        return factor, _error(ours / factor, exact)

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


def _errors(bench: _Bench, method: str, nodes: int) -> list[Row]:
    """A row for each rule of the mapping, if the solve converges."""
    result = bench.warm(bench.grid(method, nodes), Scaling(), {"tol": TIGHT_TOLERANCE})
    paths = mapped_path(inside_the_ends(result)), bench.exact
    ours, exact = (bench.own(path).known_costates for path in paths)
    errors = {
        "midpoints" if method == "hs" else "covector mapping theorem": bench.costate_error(result),
        "initial condition": float(abs(ours[0] - exact[0]).max() / abs(exact).max()),
    }
    labels = {"setup": OURS, "method": method, "nodes": nodes}
    rows = [labels | {"rule": rule, "costate_error": error} for rule, error in errors.items()]
    return rows if result.converged else []


def _shot(bench: _Bench, direct: DirectResult) -> Row:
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
        same = _error(*(n.at(times).known_costates for n in (path, bench.exact))) < _SAME_OPTIMUM
    return {
        "iterations": len(residuals) - 1,
        "first_residual": finite(residuals[0]),
        "last_residual": finite(residuals[-1]),
        "same_optimum": same,
    }


def _curve(method: str, path: Path) -> list[Row]:
    return [
        {"method": method, "time": time} | {f"costate_{i}": each for i, each in enumerate(row)}
        for time, row in zip(path.times.tolist(), path.known_costates.tolist(), strict=True)
    ]
