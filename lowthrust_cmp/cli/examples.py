"""`lowthrust examples`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from lowthrust_cmp.errors import InputError, require_choice
from lowthrust_cmp.text import printable


def examples(
    name: Annotated[str | None, Argument(help="The example to copy.")] = None,
    to: Annotated[Path, Argument(help="The file or folder to copy it to.")] = Path(),
) -> None:
    """List the bundled problems, or copy one out to edit."""
    from lowthrust_cmp.problem.loading import example_files

    files = example_files()
    if name is None:
        for each, file in files.items():
            print(f"{each:<20}{file.read_text('utf-8').splitlines()[0].removeprefix('# ')}")
        print("\nSolve one: lowthrust solve NAME\nCopy one:  lowthrust examples NAME")
        return
    require_choice("example", name, files)
    try:
        target = to / files[name].name if to.is_dir() else to
        with target.open("xb") as copy:
            copy.write(files[name].read_bytes())
    except FileExistsError:
        fix = f"Give another name: lowthrust examples {name} NEW.toml"
        raise InputError(f"{target}: this file exists. {fix}") from None
    except OSError as error:
        raise InputError(f"{to}: cannot be written ({error.strerror}). Check the path.") from None
    print(printable(f"Copied to {target}"))
