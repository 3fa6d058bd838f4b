"""What the commands share."""

import logging
import sys
from typing import Annotated

from typer import Option

UNSOLVED = 3

Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]


def show_progress(of: list[str], json: bool, quiet: bool) -> None:
    """Warnings always show. The progress of these parts does unless a program is reading."""
    log = logging.getLogger("lowthrust_cmp")
    log.handlers = [logging.StreamHandler(sys.stderr)]
    log.setLevel(logging.WARNING)
    if not quiet and (sys.stderr.isatty() or not json):
        for part in of:
            log.getChild(part).setLevel(logging.INFO)
