"""`lowthrust coast`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lowthrust_cmp.cli.changes import Set, changes_of
from lowthrust_cmp.cli.common import Json, show_progress
from lowthrust_cmp.text import printable


def coast(
    problem: Annotated[str, Argument(help="A problem file, which needs no arrival.")],
    settings: Set = None,
    json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write coast.json and trajectory.csv here.")
    ] = None,
) -> None:
    """Fly the departure with the engine off, to check the forces against another tool."""
    import lowthrust_cmp as lt
    from lowthrust_cmp.output.coast import check_coast_folder, coast_json, coast_text

    show_progress([], json, quiet=True)
    loaded = lt.load_problem(problem, changes=changes_of(settings))
    if out is not None:
        check_coast_folder(out)
    result = lt.coast(loaded)
    if out is not None:
        result.save(out)
    print(coast_json(result).rstrip() if json else coast_text(result), flush=True)
    for warning in result.warnings:
        print(printable(f"rough_ephemeris: {warning}."), file=sys.stderr)
    if out is not None:
        print(printable(f"Saved in {out}"), file=sys.stderr)
