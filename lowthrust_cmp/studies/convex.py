"""The assessment of Hofmann, Morelli and Topputo (2022), Figs. 6 to 17, for both presets."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product
from statistics import median

from scipy.stats import binomtest

from lowthrust_cmp.errors import InputError, require_count
from lowthrust_cmp.hybrid.solving import solve
from lowthrust_cmp.problem.loading import load_problem
from lowthrust_cmp.runner.crew import Row
from lowthrust_cmp.runner.progress import duration
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.studies import published
from lowthrust_cmp.studies.convex_cases import PROFILES, run_case
from lowthrust_cmp.studies.convex_grid import TARGETS, sample, whole_grid
from lowthrust_cmp.studies.study import Folder, Study, concluded, of_kind

log = logging.getLogger(__name__)

FACTORS = "scheme", "order", "nodes", "trust_region", "guess"
_DEFAULT_RUNS = 6
# The mean of one run on one core, for the estimate that is given first (docs/studies.md).
_SECONDS_PER_RUN = 12
_MEDIANS = "iterations", "seconds", "final_mass_kg", "propagation_error_km"
_CAPTIONS = {
    "summary": "Shares of all runs. Success means that the control flies; its interval is Wilson's "
    "at 95 %. converged is the solver's own word, which is the paper's criterion.",
    "effort": "Medians of the runs that succeed, and of their control's miss before it is trimmed",
    "ipopt": "Radau and IPOPT in Cartesian coordinates, in the role of GPOPS-II (Figs. 15 to 17)",
}


def study_convex(
    *,
    runs: int | None = None,
    seed: int | None = None,
    full: bool = False,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Study:
    """Solve three transfers from poor guesses: `runs` for each, or the `full` grid."""
    runner = Runner(out, workers, scheduler)
    if full and (runs is not None or seed is not None):
        raise InputError("full: the whole grid is not sampled. Remove runs and seed, or full.")
    runs, seed = _DEFAULT_RUNS if runs is None else runs, seed or 0
    require_count("runs", runs, 1, 10_000)
    require_count("seed", seed, 0, 2**32 - 1)

    def cases() -> Iterator[Row]:
        return _cases(whole_grid() if full else sample(runs, seed), full)

    count = sum(1 for _ in cases())
    cores = "for each core" if scheduler else f"on {runner.local_workers} cores"
    seconds = count * _SECONDS_PER_RUN / (1 if scheduler else runner.local_workers)
    log.log(
        logging.WARNING if full else logging.INFO,
        "%d runs: about %s %s.",
        count,
        duration(seconds),
        cores,
    )
    settings = {"study": "convex", "full": full, "runs": runs, "seed": seed}
    rows = runner.rows(Job(run_case, settings, {}, cases(), count))
    tables = _tables(rows)
    title = "Convex programming from poor guesses"
    return concluded(
        Study("convex", title, settings, _findings(tables), tables, dict(_CAPTIONS)), rows, runner
    )


def _cases(cells: Iterable[Row], full: bool) -> Iterator[Row]:
    for cell in cells:
        yield from ({"kind": "run", "preset": preset} | cell for preset in ("paper", "default"))
        # IPOPT has no scheme or trust region to vary.
        if not full or (cell["scheme"], cell["trust_region"]) == ("foh", "hard"):
            shared = {key: cell[key] for key in ("target", "guess", "guess_value", "nodes")}
            yield {"kind": "run", "preset": "ipopt"} | shared
    for target, method in product(TARGETS, PROFILES):
        yield {"kind": "profile", "target": target, "method": method}


def _tables(rows: list[Row]) -> dict[str, list[Row]]:
    """A run that broke counts as a failure."""
    runs = [{key: row[key] for key in row if key != "kind"} for row in rows if row["kind"] == "run"]
    optima = {target: solve(load_problem(target)) for target in TARGETS}
    for run in runs:
        best = optima[run["target"]]
        assert best.final_mass_kg is not None and best.cost_kg is not None
        run["best_mass"] = (run.get("final_mass_kg") or 0) > best.final_mass_kg - best.cost_kg / 100

    tables: dict[str, list[Row]] = {name: [] for name in [*_CAPTIONS, "factors"]}
    for preset, target in product(("paper", "default", "ipopt"), TARGETS):
        group = [run for run in runs if (run["preset"], run["target"]) == (preset, target)]
        names = {"preset": preset, "target": target}
        if preset == "ipopt":
            tables["ipopt"].append(names | _rates(group, ["converged"]) | _medians(group))
            continue
        theirs = {"paper_success": published.SUCCESS[target] if preset == "paper" else None}
        rates = _rates(group, ["first_try", "converged", "best_mass"])
        tables["summary"].append(names | rates | theirs)
        tables["effort"].append(names | _medians(group))
        for factor in FACTORS:
            levels = defaultdict(list)
            for run in group:
                levels[run[factor]].append(run)
            for level in sorted(levels.keys() - {None}):
                facts = _rates(levels[level], ["converged"]) | _medians(levels[level])
                tables["factors"].append(names | {"factor": factor, "level": level} | facts)
    profiles = [
        {"target": row["target"], "curve": name, "days": days, "throttle": throttle}
        for row in of_kind(rows, "profile")
        for name, points in row["curves"].items()
        for days, throttle in points
    ]
    return tables | {"runs": runs, "profiles": profiles}


def _rates(group: list[Row], others: list[str]) -> Row:
    def count(key: str) -> int:
        return sum(bool(run.get(key)) for run in group)

    low, high = binomtest(count("success"), len(group)).proportion_ci(method="wilson")
    rates = {"success_rate": count("success") / len(group), "low": float(low), "high": float(high)}
    return {"runs": len(group)} | rates | {key: count(key) / len(group) for key in others}


def _medians(group: list[Row]) -> Row:
    good = [run for run in group if run.get("success")]
    return {key: median(run[key] for run in good) if good else None for key in _MEDIANS}


def _findings(tables: dict[str, list[Row]]) -> tuple[str, ...]:
    def rates(preset: str) -> str:
        rows = [row for row in tables["summary"] + tables["ipopt"] if row["preset"] == preset]
        return ", ".join(f"{100 * row['success_rate']:.0f} % ({row['target']})" for row in rows)

    papers = [run for run in tables["runs"] if run["preset"] == "paper"]
    spent = sum("maximum iterations" in run.get("ending", "") for run in papers)
    return (
        f"The control flies in {rates('default')} of the default preset's runs, "
        f"in {rates('paper')} of the paper preset's, and in {rates('ipopt')} of IPOPT's.",
        "After a failure the default preset bends the same guess to the next revolution count. "
        "first_try leaves those runs out. best_mass is within 1 % of the optimum's propellant: a "
        "guess mostly keeps its count, and each count has its own optimum.",
        f"The paper preset spent all its iterations in {spent} of {len(papers)} runs, where the "
        f"paper's typical run takes {published.TYPICAL_ITERATIONS}. It creeps at a small radius "
        "while the mass still changes by more than the stopping rule allows. The paper leaves "
        "open the cubic guess, the norms and two cases of the trust regions (docs/convex.md).",
        "The paper flies its polynomial controls, which break the thrust limit, and misses by "
        "15 km or less. We fly straight lines between the nodes, so the miss before trimming "
        "is larger.",
    )
