"""`lowthrust guide`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from lowthrust_cmp.cli.changes import Set, changes_of
from lowthrust_cmp.cli.common import Json, Quiet, Scheduler, Workers, run_study
from lowthrust_cmp.guidance.disturbances import Disturbances

_USUAL = Disturbances()


def _size(words: str) -> Any:
    return Option(metavar="X", help=words)


def guide(
    problem: Annotated[str, Argument(help="A problem file, or the name of a bundled example.")],
    settings: Set = None,
    json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the report here. The same command resumes.")
    ] = None,
    runs: Annotated[int, Option(metavar="N", help="Flights, each with its own draw.")] = 1,
    seed: Annotated[int, Option(metavar="S")] = 0,
    truth: Annotated[str, Option(metavar="NAME", help="two-body or n-body.")] = "two-body",
    law: Annotated[str, Option(metavar="NAME", help="default, or paper.")] = "default",
    period_days: Annotated[
        float | None, _size("The time between plans. By default, 14 about the Sun.")
    ] = None,
    reserve: Annotated[float | None, _size("A factor on the thrust held back. 0 for none.")] = None,
    kick_km: Annotated[
        float | None, _size("The largest kick on each axis, after a period. 10,000 about the Sun.")
    ] = _USUAL.kick_km,
    kick_m_s: Annotated[
        float | None, _size("The same for velocity. 1 about the Sun.")
    ] = _USUAL.kick_m_s,
    navigation_km: Annotated[
        float, _size("The estimate's standard deviation.")
    ] = _USUAL.navigation_km,
    navigation_m_s: Annotated[float, _size("The same for velocity.")] = _USUAL.navigation_m_s,
    thrust_error: Annotated[
        float, _size("The thrust's standard deviation, as a share.")
    ] = _USUAL.thrust_error,
    pointing_error_deg: Annotated[
        float, _size("The same for its direction.")
    ] = _USUAL.pointing_error_deg,
    outage_chance: Annotated[
        float, _size("The chance of an outage in a period.")
    ] = _USUAL.outage_chance,
    outage_days: Annotated[
        float | None, _size("How long an outage lasts. 2 about the Sun.")
    ] = _USUAL.outage_days,
    arrived_km: Annotated[
        float | None, _size("The largest miss that arrives. By default, 1,000 from 1 au.")
    ] = None,
    arrived_m_s: Annotated[
        float | None, _size("The same for velocity. By default, 1 from 1 au.")
    ] = None,
    replan_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="A slower re-plan fails, and keeps the old plan."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Fly a transfer in closed loop under random disturbances, and plan again each period.

    Exits with 3 if there is no nominal transfer, or if a run raised, hung or crashed.
    """
    import lowthrust_cmp as lt

    loaded = lt.load_problem(problem, changes=changes_of(settings))
    disturbances = Disturbances(
        kick_km=kick_km,
        kick_m_s=kick_m_s,
        navigation_km=navigation_km,
        navigation_m_s=navigation_m_s,
        thrust_error=thrust_error,
        pointing_error_deg=pointing_error_deg,
        outage_chance=outage_chance,
        outage_days=outage_days,
    )
    options = {"runs": runs, "seed": seed, "truth": truth, "law": law, "reserve": reserve}
    options |= {"workers": workers, "scheduler": scheduler, "period_days": period_days}
    options |= {
        "arrived_km": arrived_km,
        "arrived_m_s": arrived_m_s,
        "replan_limit_s": replan_limit,
    }
    run_study(
        lt.guide, options | {"problem": loaded, "disturbances": disturbances}, out, json, quiet
    )
