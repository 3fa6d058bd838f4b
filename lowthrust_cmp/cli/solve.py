"""`lowthrust solve`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from lowthrust_cmp.text import printable

UNSOLVED = 3


def solve(
    problem: Annotated[str, Argument(help="A problem file, or the name of a bundled example.")],
    json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the result, the flight and plots here.")
    ] = None,
    direct: Annotated[
        str, Option(metavar="NAME", help="The direct method: auto, hs or lgr.")
    ] = "auto",
    nodes: Annotated[int | None, Option(metavar="N", help="Nodes of the first mesh.")] = None,
    revolutions: Annotated[
        int | None, Option(metavar="K", help="Whole turns to fly. By default, the best count.")
    ] = None,
    no_polish: Annotated[
        bool, Option("--no-polish", help="Stop at the direct solution, without shooting.")
    ] = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Show no progress.")] = False,
) -> None:
    """Find the optimal transfer, and fly it again to check it.

    Exits with 0 for a transfer, 3 if there is none, and 2 for bad input.
    """
    from lowthrust_cmp.problem.loading import load_problem

    loaded = load_problem(problem)

    from lowthrust_cmp.hybrid import chain
    from lowthrust_cmp.output.folder import check_folder
    from lowthrust_cmp.output.result import result_json
    from lowthrust_cmp.output.summary import summary

    if out is not None:
        check_folder(out)
    _show_progress(not quiet and (sys.stderr.isatty() or not json))
    solution = chain.solve(
        loaded, direct=direct, nodes=nodes, revolutions=revolutions, polish=not no_polish
    )
    # Printed first, so that a full disk does not lose it.
    print(result_json(solution).rstrip() if json else summary(solution), flush=True)
    if out is not None:
        folder = solution.save(out)
        kept = f"The earlier result in {out} is kept. " * (folder != out)
        print(printable(f"{kept}Saved in {folder}"), file=sys.stderr)
    raise Exit(0 if solution.solved else UNSOLVED)


def _show_progress(stages: bool) -> None:
    log = logging.getLogger("lowthrust_cmp")
    log.handlers = [logging.StreamHandler(sys.stderr)]
    log.setLevel(logging.INFO if stages else logging.WARNING)
