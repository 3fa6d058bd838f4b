"""`lowthrust study`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from lowthrust_cmp.cli.common import UNSOLVED, Json, Quiet, show_progress
from lowthrust_cmp.errors import InputError, require_choice
from lowthrust_cmp.text import printable

# What each study takes, beyond where it runs.
_CHOICES = {
    "warm-start": ("problem",),
    "scaling": ("problem",),
    "convex": ("runs", "seed", "full"),
    "mesh": (),
}


def study(
    name: Annotated[str, Argument(help="warm-start, scaling, convex or mesh.")],
    problem: Annotated[
        str | None, Argument(help="Your own problem, for warm-start and scaling.")
    ] = None,
    json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the report here. The same command resumes.")
    ] = None,
    runs: Annotated[
        int | None, Option(metavar="N", help="Convex only: guesses for each target.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="Convex only: the sample's seed.")] = None,
    full: Annotated[bool, Option("--full", help="Convex only: the paper's whole grid.")] = False,
    workers: Annotated[
        int | None, Option(metavar="N", help="Processes. By default, one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Compute a paper's tables and figures afresh, beside the published values.

    Exits with 3 if a case raised, hung or crashed.
    """
    require_choice("study", name, _CHOICES)
    options: dict[str, Any] = {"problem": problem, "runs": runs, "seed": seed, "full": full or None}
    options = {key: value for key, value in options.items() if value is not None}
    for key in options:
        if key not in _CHOICES[name]:
            takers = " and ".join(each for each, keys in _CHOICES.items() if key in keys)
            raise InputError(f"{key}: this is for {takers}, not for {name}. Remove it.")

    import lowthrust_cmp
    from lowthrust_cmp.output.files import require_writable
    from lowthrust_cmp.output.studies.report import study_json, study_text

    if problem is not None:
        options["problem"] = lowthrust_cmp.load_problem(problem)
    if out is not None:
        require_writable(out, ["study.json", "report.md"])
    show_progress(["runner", "studies"], json, quiet)
    run = getattr(lowthrust_cmp, f"study_{name.replace('-', '_')}")
    result = run(out=out, workers=workers, scheduler=scheduler, **options)
    print(study_json(result).rstrip() if json else study_text(result))
    if out is not None:
        print(printable(f"The report is {out / 'report.md'}"), file=sys.stderr)
    raise Exit(UNSOLVED if "errors" in result.tables else 0)
