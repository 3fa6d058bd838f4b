"""The `lowthrust` command. Commands import the solvers when they run, so help comes at once."""

import gc
import os
import sys
from typing import Annotated

import typer

from lowthrust_cmp.cli.coast import coast
from lowthrust_cmp.cli.ephemeris import ephemeris
from lowthrust_cmp.cli.examples import examples
from lowthrust_cmp.cli.guide import guide
from lowthrust_cmp.cli.orbit import orbit
from lowthrust_cmp.cli.schema import schema
from lowthrust_cmp.cli.scout import scout
from lowthrust_cmp.cli.solve import solve
from lowthrust_cmp.cli.streams import guard_streams
from lowthrust_cmp.cli.study import study
from lowthrust_cmp.cli.sweep import sweep
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.interrupts import exit_if_ctrl_c_is_ignored, interruptible
from lowthrust_cmp.text import printable
from lowthrust_cmp.version import __version__

# The last two are what a shell reports of a program that SIGINT or SIGPIPE ended.
BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 2, 130, 141
# At Python's default, looking for garbage among the imports takes a tenth of a short run.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(solve)
app.command()(study)
app.command()(guide)
app.command()(sweep)
app.command()(scout)
app.command()(coast)
app.command()(orbit)
app.command()(ephemeris)
app.command()(examples)
app.command()(schema)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lowthrust {__version__}")
        raise typer.Exit


@app.callback(no_args_is_help=True, context_settings={"help_option_names": ["-h", "--help"]})
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Optimal low-thrust transfers with no guess, flown again to prove them.

    Try: lowthrust solve earth-mars --out mars
    """


def main() -> None:
    """Run the command, and exit with its code."""
    # The matrices are small, so BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    output = guard_streams()
    exit_if_ctrl_c_is_ignored(INTERRUPTED)
    code = _exit_code()
    if output is not None and code not in (BAD_INPUT, INTERRUPTED):
        sys.stdout.flush()
        if output.reader_left:
            code = CLOSED_PIPE
        elif output.error is not None:
            cause = f"standard output cannot be written ({output.error.strerror})"
            print(f"Error: {cause}. Send it elsewhere.", file=sys.stderr)
            code = BAD_INPUT
    sys.exit(code)


def _exit_code() -> int | str | None:
    try:
        with interruptible():
            app(prog_name="lowthrust")
    except SystemExit as ending:
        return ending.code
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT
    return 0
