"""`lowthrust sweep`."""

import sys
from json import dumps, loads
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
from lowthrust_cmp.errors import InputError, require_count
from lowthrust_cmp.text import printable


def sweep(
    file: Annotated[str, Argument(help="A problem file with a [sweep] table.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the tables here. The same command resumes.")
    ] = None,
    settings: Set = None,
    json: Json = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Count the cases and estimate the time from a few.")
    ] = False,
    row: Annotated[
        int | None, Option(metavar="N", help="Also show this row, and save it in DIR/row-N.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    quiet: Quiet = False,
) -> None:
    """Solve every combination of dates, engines and targets.

    Exits with 3 if every case failed, or none was done in time.
    """
    import lowthrust_cmp as lt
    from lowthrust_cmp.runner.progress import duration
    from lowthrust_cmp.runner.run import Runner
    from lowthrust_cmp.text import counted

    loaded, runner = (
        lt.load_sweep(file, changes=changes_of(settings)),
        Runner(out, workers, scheduler),
    )
    if dry_run:
        for flag, value in ("--row", row), ("--time-limit", time_limit):
            if value is not None:
                raise InputError(f"{flag}: a dry run solves no rows. Remove one of the two.")
        cases, seconds = lt.estimate_sweep(loaded)
        cores = 1 if scheduler else runner.local_workers
        words = f"{cases:,} cases: about {duration(seconds / cores)} on {counted(cores, 'core')}."
        print(
            dumps({"format_version": 1, "cases": cases, "core_seconds": seconds}) if json else words
        )
        return
    if out is None:
        raise InputError("--out: missing. Name a folder for the results, or add --dry-run.")

    from lowthrust_cmp.output.sweeps.folder import SUMMARY_FILE, sweep_text
    from lowthrust_cmp.studies.sweep import counts

    if row is not None:
        require_count("--row", row, 1, counts(loaded)[0])
    show_progress(["runner", "studies"], json, quiet)
    result = lt.sweep(
        loaded, out=out, workers=workers, scheduler=scheduler, time_limit_s=time_limit
    )
    summary = (out / SUMMARY_FILE).read_text("utf-8")
    folder, text = out, summary if json else sweep_text(loads(summary))
    if row is not None:
        from lowthrust_cmp.output.summary import summary as solution_text

        solution = result.solution(row)
        folder = solution.save(out / f"row-{row}")
        if not json:
            text += f"\n\nRow {row} of {solution_text(solution)}"
    print(text, flush=True)
    print(printable(f"Saved in {folder}"), file=sys.stderr)
    if (done := loads(summary)["counts"])["failed"] == sum(done.values()):
        raise Exit(UNSOLVED)
