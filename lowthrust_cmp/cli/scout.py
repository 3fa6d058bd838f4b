"""`lowthrust scout`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from lowthrust_cmp.cli.changes import Set, changes_of
from lowthrust_cmp.cli.common import (
    UNSOLVED,
    Json,
    Quiet,
    Scheduler,
    TimeLimit,
    Workers,
    show_progress,
)
from lowthrust_cmp.text import printable


def scout(
    problem: Annotated[str, Argument(help="A problem file or a bundled example, with no assists.")],
    bodies: Annotated[str, Option(metavar="NAMES", help="Such as venus,earth,mars.")],
    max_assists: Annotated[int, Option(metavar="N", help="The most assists in a route.")] = 2,
    min_altitude_km: Annotated[
        float, Option(metavar="KM", help="The least altitude of each assist.")
    ] = 300.0,
    settings: Set = None,
    json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save each route here. The same command resumes.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    quiet: Quiet = False,
) -> None:
    """Find the best sequence of gravity assists, and rank it beside the direct flight.

    Exits with 3 if no route can be flown.
    """
    import lowthrust_cmp as lt
    from lowthrust_cmp.output.routes import routes_json, routes_text

    loaded = lt.load_problem(problem, changes=changes_of(settings))
    show_progress(["runner", "studies"], json, quiet)
    result = lt.scout(
        loaded,
        bodies=bodies.replace(",", " ").split(),
        max_assists=max_assists,
        min_altitude_km=min_altitude_km,
        out=out,
        workers=workers,
        scheduler=scheduler,
        time_limit_s=time_limit,
    )
    print(routes_json(result).rstrip() if json else routes_text(result), flush=True)
    if out is not None:
        print(printable(f"Saved in {out}"), file=sys.stderr)
    if result.routes[0].final_mass_kg is None:
        raise Exit(UNSOLVED)
