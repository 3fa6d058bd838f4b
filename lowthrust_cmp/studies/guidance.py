"""`guide`: a seeded Monte Carlo of the closed loop."""

from dataclasses import asdict

import numpy as np

from lowthrust_cmp.errors import InputError, require_choice, require_count, require_number
from lowthrust_cmp.guidance.course import Course, nominal_for, pinned
from lowthrust_cmp.guidance.disturbances import Disturbances
from lowthrust_cmp.guidance.loop import LAWS
from lowthrust_cmp.guidance.paper_law import require_paper_problem
from lowthrust_cmp.guidance.smallest_miss import ARRIVED_KM, ARRIVED_KM_S
from lowthrust_cmp.guidance.truth import TRUTHS, with_all_bodies
from lowthrust_cmp.problem.loading import load_problem
from lowthrust_cmp.problem.mission import Mission
from lowthrust_cmp.problem.schema import Problem, require_problem
from lowthrust_cmp.runner.crew import Row
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.studies import published
from lowthrust_cmp.studies.guidance_cases import course_as_row, run_case
from lowthrust_cmp.studies.study import Folder, Study, concluded
from lowthrust_cmp.text import counted

_MAX_RUNS, _MAX_PERIODS = 100_000, 10_000
_PERCENTILES = 0, 1, 5, 50, 95, 99, 100
_FLIGHT_COLUMNS = "day", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s", "mass_kg"
_CAPTIONS = {
    "percentiles": "Percentiles over the runs",
    "period_errors": "The planner's mean error after a period, in the first run",
}


def guide(
    problem: Problem,
    *,
    runs: int = 1,
    seed: int = 0,
    truth: str = "two-body",
    law: str = "default",
    period_days: float = 14.0,
    reserve: float | None = None,
    disturbances: Disturbances | None = None,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Study:
    """Fly a transfer in closed loop, planning again every period, under random disturbances.

    `reserve` scales the thrust that the default law holds back. If there is no nominal transfer,
    the table of runs is empty.
    """
    runner, sizes = Runner(out, workers, scheduler), disturbances or Disturbances()
    _check(problem, runs, seed, truth, law, period_days, reserve, sizes)
    reserve = float(law != "paper") if reserve is None else reserve
    choices = {"disturbances": asdict(sizes), "law": law, "truth": truth, "seed": seed}
    settings = {"study": "guide", "problem": problem.model_dump(mode="json"), "runs": runs}
    settings |= choices | {"period_days": period_days, "reserve": reserve}
    title = f"Closed-loop guidance: {problem.name}, {law} law, {truth} truth"
    nominal = nominal_for(problem, sizes, period_days, reserve)
    keys = "status", "message", "final_mass_kg", "time_of_flight_days"
    tables: dict[str, list[Row]] = {"nominal": [{key: getattr(nominal, key) for key in keys}]}
    if not nominal.solved:
        finding = f"The nominal transfer is {nominal.status}. {nominal.message}"
        study = Study("guide", title, settings, (finding,), tables | {"runs": []}, {})
        return concluded(study, [], runner)
    if nominal.time_of_flight_days > _MAX_PERIODS * period_days:
        raise InputError(f"period_days: this makes over {_MAX_PERIODS} periods. Use a longer one.")

    course = Course.of(nominal, pinned(nominal), sizes, period_days, reserve)
    shared = choices | {"course": course_as_row(course)}
    rows = runner.rows(Job(run_case, settings, shared, ({"run": n} for n in range(runs)), runs))
    tables["periods"] = rows[0].pop("periods", [])
    tables["flight"] = _flight_rows(rows[0].pop("flight", []))
    tables["nominal_flight"] = _flight_rows(shared["course"]["flight"])  # type: ignore[index]
    seconds = [each for row in rows for each in row.pop("replan_seconds", [])]
    tables["runs"] = [{"arrived": False} | row for row in rows]
    if not (ended := [row for row in rows if "error" not in row]):
        return concluded(
            Study("guide", title, settings, ("No run ended.",), tables, {}), rows, runner
        )
    theirs = load_problem("sel2-sg344")
    is_papers = (problem.replace(name=theirs.name), sizes, period_days) == (
        theirs,
        Disturbances(),
        14,
    )
    tables["percentiles"] = _percentiles(ended)
    tables["period_errors"] = _period_errors(tables["periods"], is_papers)
    tables["summary"] = [_summary(rows, ended, seconds, nominal.final_mass_kg or 0)]
    findings = _findings(tables["summary"][0], truth if is_papers else None)
    return concluded(
        Study("guide", title, settings, findings, tables, dict(_CAPTIONS)), rows, runner
    )


def _check(
    problem: Problem,
    runs: int,
    seed: int,
    truth: str,
    law: str,
    period_days: float,
    reserve: float | None,
    sizes: Disturbances,
) -> None:
    require_problem(problem)
    require_count("runs", runs, 1, _MAX_RUNS)
    require_count("seed", seed, 0, 2**63)
    require_choice("truth", truth, TRUTHS)
    require_choice("law", law, LAWS)
    require_number("period_days", period_days, 1e-6, 1e6)
    if not isinstance(sizes, Disturbances):
        raise InputError(f"disturbances: got {sizes!r}. Use an object such as Disturbances().")
    if reserve is not None:
        require_number("reserve", reserve, 0, 100)
    if law == "paper":
        require_paper_problem(problem)
        if reserve is not None:
            raise InputError("reserve: the paper's law keeps none. Remove it, or the law.")
    if truth == "n-body":
        if problem.start_epoch is None:
            raise InputError("truth: n-body needs a date. Add an epoch under [departure].")
        Mission(with_all_bodies(problem)).check()


def _flight_rows(rows: list[list[float]]) -> list[Row]:
    return [
        dict(zip(_FLIGHT_COLUMNS, row, strict=False)) | {"thrust_n": float(np.linalg.norm(row[8:]))}
        for row in rows
    ]


def _percentiles(runs: list[Row]) -> list[Row]:
    keys = "miss_km", "miss_km_s", "final_mass_kg", "failed_reoptimizations"
    return [
        {"percentile": level}
        | {key: float(np.percentile([run[key] for run in runs], level)) for key in keys}
        for level in _PERCENTILES
    ]


def _period_errors(periods: list[Row], is_papers: bool) -> list[Row]:
    rows = []
    for truth in TRUTHS:
        name = truth.replace("-", "_") + "_error"
        if known := [[p[f"{name}_km"], p[f"{name}_km_s"]] for p in periods if f"{name}_km" in p]:
            row = dict(
                zip(("error_km", "error_km_s"), np.mean(known, axis=0).tolist(), strict=True)
            )
            theirs = zip(
                ("paper_error_km", "paper_error_km_s"), published.PERIOD_ERRORS[truth], strict=True
            )
            rows.append({"truth": truth} | row | dict(theirs if is_papers else ()))
    return rows


def _summary(rows: list[Row], ended: list[Row], seconds: list[float], nominal_kg: float) -> Row:
    counts = [key for key in ended[0] if key.startswith("fallback_") or "reoptimizations" in key]
    masses = [run["final_mass_kg"] for run in ended]
    return {
        "runs": len(rows),
        "arrived": sum(run["arrived"] for run in ended),
        "nominal_final_mass_kg": nominal_kg,
        "propellant_margin_99_kg": nominal_kg - float(np.percentile(masses, 1, method="lower")),
        "median_replan_seconds": float(np.median(seconds)),
        "worst_replan_seconds": max(seconds),
    } | {key: sum(run[key] for run in ended) for key in counts}


def _findings(summary: Row, papers_truth: str | None) -> tuple[str, ...]:
    fallbacks = ", ".join(
        f"{count} to {key.removeprefix('fallback_').replace('_', ' ')}"
        for key, count in summary.items()
        if key.startswith("fallback_") and count
    )
    runs = "every run" if summary["runs"] < 100 else "99 % of the runs"
    missed = " It makes up for no miss." * (summary["arrived"] < summary["runs"])
    findings = [
        f"{summary['arrived']} of {counted(summary['runs'], 'run')} ended within "
        f"{ARRIVED_KM:,.0f} km and {1e3 * ARRIVED_KM_S:g} m/s.",
        f"The nominal ends at {summary['nominal_final_mass_kg']:.6g} kg. A margin of "
        f"{summary['propellant_margin_99_kg']:.3g} kg covers the propellant of {runs}.{missed}",
        f"A re-plan takes {1e3 * summary['median_replan_seconds']:.0f} ms in the median and "
        f"{summary['worst_replan_seconds']:.2g} s at worst. Of {summary['reoptimizations']}, "
        f"{summary['failed_reoptimizations']} found no plan that arrives."
        + f" Fallbacks: {fallbacks}."
        * bool(fallbacks),
    ]
    if papers_truth:
        findings.append(
            "In Hofmann and Topputo (2021), whose Table 6 has the errors, one run misses by "
            f"{published.GUIDED_MISS_KM[papers_truth]} km. "
            f"They report {published.GUIDED_MASS_KG} kg."
        )
    return tuple(findings)
