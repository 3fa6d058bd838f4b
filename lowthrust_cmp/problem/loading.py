"""Problem files, and the examples that come with the package."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.problem.ephemerides import Ephemerides
from lowthrust_cmp.problem.keys import change_keys, table_at
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.table import shown
from lowthrust_cmp.text import read_text

MAX_FILE_BYTES = 2**20
# Text pasted from a page or a PDF brings spaces that TOML does not know. Comments and strings
# are matched first, so that they stay as they are.
_PASTED_SPACE = re.compile(
    r"""#.*|"{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'"""
    r"|(?P<wide>[\u00a0\u2000-\u200a\u202f\u205f\u3000])|(?P<unseen>[\u200b\u2060\ufeff])"
)


def example_files() -> dict[str, Path]:
    """The bundled problem files, by name."""
    return {file.stem: file for file in sorted(Path(__file__).with_name("examples").glob("*.toml"))}


def load_problem(
    source: str | os.PathLike[str], *, changes: Mapping[str, Any] | None = None
) -> Problem:
    """Read a problem file. If there is no such file, `source` may name a bundled example.

    `changes` take the place of the file's values, by dotted keys. `None` removes a key.
    """
    with tables_of(source, changes) as data:
        problem = Problem(**data)
        Ephemerides(problem).check()
        return problem


@contextmanager
def tables_of(
    source: str | os.PathLike[str], changes: Mapping[str, Any] | None
) -> Iterator[dict[str, Any]]:
    """A file's tables, with the files that they name found. Errors get the file's name."""
    if not isinstance(changes, Mapping | None):
        raise InputError(f'changes: got {shown(changes)}. Write {{"spacecraft.isp_s": 3000}}.')
    path = _locate(source)
    text = read_text(path, MAX_FILE_BYTES)
    try:
        data = _parse(text)
        data.setdefault("name", path.stem)
        _find_files(data, path.absolute().parent)
        if changes:
            change_keys(data, changes)
            _find_files(data, Path.cwd())
        yield data
    except InputError as error:
        raise InputError(f"{path}{', as changed' if changes else ''}: {error}") from None


def _find_files(data: dict[str, Any], folder: Path) -> None:
    between = data["encounters"] if isinstance(data.get("encounters"), list) else []
    hardware = table_at(data, ("spacecraft", "thruster")), table_at(data, ("departure", "launcher"))
    for end in data.get("departure"), *between, data.get("arrival"), *hardware:
        if isinstance(end, dict) and isinstance(end.get("file"), str):
            end["file"] = str(folder / os.path.expanduser(end["file"]))  # noqa: PTH111


def _locate(source: str | os.PathLike[str]) -> Path:
    path, examples = Path(source), example_files()
    # os.path answers False where Path raises, as for a name that is too long.
    if str(source) in examples and not os.path.isfile(path):  # noqa: PTH113
        return examples[str(source)]
    if not os.path.exists(path):  # noqa: PTH110
        near = get_close_matches(path.stem, examples, n=1)
        fix = f"The bundled example is named {near[0]}." if near else "Check the path."
        raise InputError(f"{path}: there is no such file. {fix} `lowthrust examples` lists them.")
    return path


def _plain_space(found: re.Match[str]) -> str:
    return {"wide": " ", "unseen": ""}.get(found.lastgroup or "", found[0])


def _parse(text: str) -> dict[str, Any]:
    text = _PASTED_SPACE.sub(_plain_space, text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}. {_toml_fix(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise InputError("a value is nested too deeply or is too long. Simplify it.") from None


def _toml_fix(text: str, complaint: str) -> str:
    fix = 'Write each line as key = value, with text in "straight quotes" and a decimal point.'
    if position := re.search(r"at line (\d+)", complaint):
        line = text.split("\n")[int(position[1]) - 1]
        return f"The line reads {shown(line)}. {fix}"
    return f"The file may be cut short. {fix}"
