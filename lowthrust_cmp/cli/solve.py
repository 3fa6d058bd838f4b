"""`lowthrust solve`."""

import gc
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from lowthrust_cmp.cli.changes import Set, changes_of
from lowthrust_cmp.cli.common import UNSOLVED, Json, Quiet, show_progress
from lowthrust_cmp.text import printable

_METHODS = (
    "The direct method: auto; hs or lgr, solved by IPOPT; or convex: scp-foh, scp-lgl, "
    "scp-rpm-d, scp-rpm-i, scp-frpm-d or scp-frpm-i."
)


def solve(
    problem: Annotated[str, Argument(help="A problem file, or the name of a bundled example.")],
    settings: Set = None,
    json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the result, the flight and a report here.")
    ] = None,
    direct: Annotated[str, Option(metavar="NAME", help=_METHODS)] = "auto",
    nodes: Annotated[int | None, Option(metavar="N", help="Nodes of the first mesh.")] = None,
    revolutions: Annotated[
        int | None, Option(metavar="K", help="Whole turns to fly. By default, the best count.")
    ] = None,
    search: Annotated[
        str,
        Option(metavar="NAME", help="fast, or thorough: seeded restarts too, on all cores."),
    ] = "fast",
    no_polish: Annotated[
        bool, Option("--no-polish", help="Stop at the direct solution, without shooting.")
    ] = False,
    trust_region: Annotated[
        str | None, Option(metavar="NAME", help="Convex only: hard (default), adaptive or soft.")
    ] = None,
    order: Annotated[
        int | None, Option(metavar="N", help="Convex only: the degree of a segment's polynomial.")
    ] = None,
    preset: Annotated[
        str | None,
        Option(metavar="NAME", help="Convex only: default, or paper for Hofmann et al.'s."),
    ] = None,
    cone_solver: Annotated[
        str | None,
        Option(metavar="NAME", help="Convex only: ecos (default if installed) or clarabel."),
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="End by then, with the best attempt.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Find the optimal transfer, and fly it again to check it.

    Exits with 0 for a transfer, 3 if there is none, and 2 for bad input.
    """
    from lowthrust_cmp.problem.loading import load_problem

    loaded = load_problem(problem, changes=changes_of(settings))

    from lowthrust_cmp.methods.names import method_named
    from lowthrust_cmp.output.result import result_json
    from lowthrust_cmp.search import solve as solving

    method = method_named(
        direct,
        nodes,
        trust_region=trust_region,
        order=order,
        preset=preset,
        cone_solver=cone_solver,
    )
    if out is not None:
        from lowthrust_cmp.output.folder import check_folder

        check_folder(out)
    show_progress(["stages", "runner"], json, quiet)
    gc.freeze()  # or a collection would walk through all the libraries, in the middle of the solve
    choice: dict[str, Any] = {"nodes": nodes} if direct == "auto" else {"direct": method}
    solution = solving.solve(
        loaded,
        revolutions=revolutions,
        polish=not no_polish,
        time_limit_s=time_limit,
        search=search,
        **choice,
    )
    try:
        folder = None if out is None else solution.save(out)
    finally:  # so that a full disk does not lose the result either
        if json:
            print(result_json(solution), end="", flush=True)
        else:
            from lowthrust_cmp.output.summary import summary

            print(summary(solution), flush=True)
    if folder is not None:
        kept = f"The earlier result in {out} is kept. " if folder != out else ""
        print(printable(f"{kept}Saved in {folder}"), file=sys.stderr)
    raise Exit(0 if solution.solved else UNSOLVED)
