"""`guide`: a seeded Monte Carlo of the closed loop."""

import math
from dataclasses import asdict

from lowthrust_cmp.errors import InputError, require_choice, require_count, require_number
from lowthrust_cmp.guidance.defaults import with_defaults
from lowthrust_cmp.guidance.disturbances import Disturbances
from lowthrust_cmp.guidance.loop import LAWS, REPLAN_LIMIT_S
from lowthrust_cmp.guidance.nominal import nominal_for, pinned
from lowthrust_cmp.guidance.paper_law import require_paper_problem
from lowthrust_cmp.guidance.reference import ReferenceTrajectory
from lowthrust_cmp.guidance.tolerance import Tolerance
from lowthrust_cmp.guidance.truth import TRUTHS, with_all_bodies
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.routes import require_a_plain_leg
from lowthrust_cmp.problem.loading import load_problem
from lowthrust_cmp.problem.schema import Problem, require_problem
from lowthrust_cmp.results.solution import flight_of
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.search.solve import solve
from lowthrust_cmp.studies.guidance_cases import reference_as_row, run_case
from lowthrust_cmp.studies.guidance_findings import findings
from lowthrust_cmp.studies.guidance_tables import (
    flight_rows,
    judged,
    percentiles,
    period_errors,
    summary_row,
)
from lowthrust_cmp.studies.settings import as_stored
from lowthrust_cmp.studies.study import OURS, PUBLISHED, Folder, Study, concluded

_MAX_RUNS, _MAX_PERIODS = 100_000, 10_000
# It rises when the paper's law flies differently, so that older runs of it are not resumed.
_PAPER_LAW_REVISION = 2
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
    period_days: float | None = None,
    reserve: float | None = None,
    disturbances: Disturbances | None = None,
    arrived_km: float | None = None,
    arrived_m_s: float | None = None,
    replan_limit_s: float | None = None,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Study:
    """Fly a transfer in closed loop, planning again every period, under random disturbances.

    `period_days` is 14 about the Sun. About a planet, it and the kicks are scaled to the transfer.
    `reserve` scales the thrust that the default law holds back. A run has arrived within
    `arrived_km` and `arrived_m_s`, which by default suit the size of the departure's orbit. A
    re-plan that takes over `replan_limit_s` fails, and the old plan is flown on. If there is no
    nominal transfer, the table of runs is empty.
    """
    runner, sizes = Runner(out, workers, scheduler), disturbances or Disturbances()
    _check(problem, runs, seed, truth, law, period_days, reserve, sizes)
    limits = _given_limits(
        problem, arrived_km=arrived_km, arrived_m_s=arrived_m_s, replan_limit_s=replan_limit_s
    )
    if reserve is None:
        reserve = 0.0 if law == "paper" else 1.0
    problem = as_stored(problem, out)
    period_days, sizes = with_defaults(optimum := solve(problem), period_days, sizes)
    choices = {"disturbances": asdict(sizes), "law": law, "truth": truth, "seed": seed}
    settings = {"study": "guide", "problem": problem.model_dump(mode="json"), "runs": runs}
    settings |= choices | {"period_days": period_days, "reserve": reserve} | limits
    setup = OURS
    if law == "paper":
        setup, settings["revision"] = PUBLISHED, _PAPER_LAW_REVISION
    title = f"Closed-loop guidance: {problem.name}, {law} law, {truth} truth"
    nominal = nominal_for(optimum, sizes, period_days, reserve)
    keys = "status", "message", "final_mass_kg", "time_of_flight_days"
    tables: dict[str, list[Row]] = {"nominal": [{key: getattr(nominal, key) for key in keys}]}
    if not nominal.solved:
        finding = f"The nominal transfer is {nominal.status}. {nominal.message}"
        study = Study("guide", title, settings, (finding,), tables | {"runs": []}, {})
        return _concluded(study, [], runner, setup)
    if flight_of(nominal).leg.choice.days > _MAX_PERIODS * period_days:
        raise InputError(f"period_days: this makes over {_MAX_PERIODS} periods. Use a longer one.")

    radius_km, mu = math.hypot(*nominal.departure.position_km), problem.central_body.mu_km3_s2
    tolerance = Tolerance.of(radius_km, mu, limits.get("arrived_km"), limits.get("arrived_m_s"))
    reference = ReferenceTrajectory.of(
        nominal, pinned(nominal), sizes, period_days, reserve, tolerance
    )
    limit_s = limits.get("replan_limit_s", REPLAN_LIMIT_S)
    shared = choices | {"reference": reference_as_row(reference), "limit_s": limit_s}
    # A run that empties its tank is flown twice, and each re-plan may take all its time.
    hung_s = Job.timeout_s + 2 * len(reference.days) * limit_s
    cases = ({"run": n} for n in range(runs))
    rows = runner.rows(Job(run_case, settings, shared, cases, runs, hung_s))
    tables["periods"] = rows[0].pop("periods", [])
    tables["flight"] = flight_rows(rows[0].pop("flight", []))
    tables["nominal_flight"] = flight_rows(shared["reference"]["flight"])  # type: ignore[index]
    seconds = [each for row in rows for each in row.pop("replan_seconds", [])]
    tables["runs"] = [judged(reference, row) for row in rows]
    if not (ended := [row for row in rows if "error" not in row]):
        study = Study("guide", title, settings, ("No run ended.",), tables, {})
        return _concluded(study, rows, runner, setup)
    theirs = load_problem("sel2-sg344")
    is_papers_problem = problem.replace(name=theirs.name, ephemeris=theirs.ephemeris) == theirs
    is_papers = is_papers_problem and (period_days, sizes) == with_defaults(
        optimum, None, Disturbances()
    )
    tables["percentiles"] = percentiles(ended)
    tables["period_errors"] = period_errors(tables["periods"], is_papers)
    tables["summary"] = [
        summary_row(reference, tables["runs"], seconds, nominal.final_mass_kg or 0)
    ]
    shown = {truth, *(row["truth"] for row in tables["period_errors"])}
    left_out = Mission(with_all_bodies(reference.problem)).left_out if "n-body" in shown else ()
    tables["summary"][0]["n_body_leaves_out"] = " ".join(left_out)
    found = findings(tables["summary"][0], left_out, truth if is_papers else None)
    study = Study("guide", title, settings, found, tables, dict(_CAPTIONS))
    return _concluded(study, rows, runner, setup)


def _concluded(study: Study, rows: list[Row], runner: Runner, setup: str) -> Study:
    """With the law's `setup` on every row. The nominal optimum is ours under either law."""
    for name, table in study.tables.items():
        mark = {"setup": OURS if name in ("nominal", "nominal_flight") else setup}
        table[:] = [mark | row for row in table]
    return concluded(study, [{"setup": setup} | row for row in rows], runner)


def _check(
    problem: Problem,
    runs: int,
    seed: int,
    truth: str,
    law: str,
    period_days: float | None,
    reserve: float | None,
    sizes: Disturbances,
) -> None:
    require_problem(problem)
    require_a_plain_leg(problem, "guidance")
    if key := problem.constraints.floor_key:
        raise InputError(f"guidance cannot take constraints.{key}. Remove that key.")
    thruster = problem.spacecraft.thruster
    if thruster and (thruster.levels or thruster.min_power_w or thruster.count > 1):
        raise InputError(
            "guidance cannot take a spacecraft.thruster with levels, a count or a least power. "
            "Give it a constant engine, or polynomials with a power_w."
        )
    require_count("runs", runs, 1, _MAX_RUNS)
    require_count("seed", seed, 0, 2**63)
    require_choice("truth", truth, TRUTHS)
    require_choice("law", law, LAWS)
    if period_days is not None:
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
        Mission(with_all_bodies(problem)).ephemerides.check()


def _given_limits(problem: Problem, **limits: float | None) -> dict[str, float]:
    """Only those that are given join the settings, so a run that gave none still resumes."""
    given = {name: value for name, value in limits.items() if value is not None}
    for name, value in given.items():
        require_number(name, value, 1e-9, 1e9)
    if "arrived_m_s" in given and not Mission(problem).arrival.fixes_velocity:
        raise InputError("arrived_m_s: a flyby arrives at any speed. Remove it.")
    return {name: float(value) for name, value in given.items()}
