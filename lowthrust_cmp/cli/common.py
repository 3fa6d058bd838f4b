"""What the commands share."""

import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from lowthrust_cmp.text import printable

UNSOLVED = 3

Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Stop then, and save what there is. The same command resumes."),
]
Workers = Annotated[int | None, Option(metavar="N", help="Processes. By default, one a core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


def show_progress(of: list[str], json: bool, quiet: bool) -> None:
    """Log the progress of these parts to standard error, unless a program is reading.

    Warnings always show.
    """
    log = logging.getLogger("lowthrust_cmp")
    log.handlers = [logging.StreamHandler(sys.stderr)]
    log.setLevel(logging.WARNING)
    if not quiet and (sys.stderr.isatty() or not json):
        for part in of:
            log.getChild(part).setLevel(logging.INFO)


def run_study(
    function: Callable[..., Any], options: dict[str, Any], out: Path | None, json: bool, quiet: bool
) -> None:
    """Run a study and print it. Exits with 3 if a case broke, or there was nothing to run."""
    from lowthrust_cmp.output.files import require_writable
    from lowthrust_cmp.output.studies.report import study_json, study_text

    if out is not None:
        require_writable(out, ["study.json", "report.md"])
    show_progress(["runner", "studies"], json, quiet)
    result = function(out=out, **options)
    print(study_json(result).rstrip() if json else study_text(result))
    if "errors" in result.tables or result.tables.get("runs") == []:
        raise Exit(UNSOLVED)
    if out is not None:
        print(printable(f"The report is {out / 'report.md'}"), file=sys.stderr)
