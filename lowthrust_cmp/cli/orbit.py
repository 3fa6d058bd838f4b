"""`lowthrust orbit`."""

import math
import sys
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from lowthrust_cmp.cli.common import Json, show_progress
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.text import printable

if TYPE_CHECKING:
    from lowthrust_cmp.problem.three_body import Periodic, ThreeBody

_FORMAT_VERSION = 1
_FILES = "orbits.png", "orbits.json"


def orbit(
    family: Annotated[str, Argument(help="lyapunov, halo or dro.")],
    system: Annotated[str | None, Option(metavar="NAME", help="earth-moon or sun-earth.")] = None,
    mass_ratio: Annotated[float | None, Option(metavar="M", help="That of any other.")] = None,
    point: Annotated[str | None, Option(metavar="L1|L2|L3", help="Not for a dro.")] = None,
    branch: Annotated[str | None, Option(metavar="north|south", help="Of a halo.")] = None,
    period: Annotated[float | None, Option(metavar="T", help="In the system's unit.")] = None,
    period_days: Annotated[float | None, Option(metavar="D", help="With --system.")] = None,
    jacobi: Annotated[float | None, Option(metavar="C", help="The Jacobi constant.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the list and a plot.")] = None,
    json: Json = False,
) -> None:
    """List periodic orbits of three bodies: those that fit, or else some of the whole family."""
    from lowthrust_cmp.dynamics.periodic.families import family_members, family_sample
    from lowthrust_cmp.output.files import is_ours, set_aside, write_files
    from lowthrust_cmp.output.periodic_orbits import orbit_keys, orbits_table

    show_progress([], json, quiet=True)
    primaries, wanted = _checked(system, mass_ratio, family, point, branch)
    asked = {"--period": period, "--period-days": period_days, "--jacobi": jacobi}
    given = {flag: value for flag, value in asked.items() if value is not None}
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each choose the orbit. Give one of them.")
    if period_days is not None and system is None:
        raise InputError("--period-days needs a unit of time. Give --system, or use --period.")
    kind = primaries.mass_ratio, wanted.family, wanted.point, wanted.branch
    orbits = [] if given else family_sample(*kind)
    for flag, value in given.items():
        if not math.isfinite(value):
            raise InputError(f"{flag}: got {value}. Use a finite number.")
        unit = 1.0 if period_days is None else primaries.units.time_days
        orbits = family_members(*kind, "period" if jacobi is None else "jacobi", value, unit)

    keys = {"format_version": _FORMAT_VERSION, "orbits": [orbit_keys(each) for each in orbits]}
    text = dumps(keys | {"mass_ratio": primaries.mass_ratio}, indent=2)
    title = f"{wanted.words} orbits, mass ratio {primaries.mass_ratio:.10g}"
    print(text if json else f"{title}\n{orbits_table(orbits, primaries)}")
    if out is not None:
        from lowthrust_cmp.output.rotating_plots import orbits_picture

        contents = orbits_picture(title, orbits, primaries).png(), f"{text}\n".encode()
        if not is_ours(out / _FILES[-1]):
            set_aside(out, _FILES)
        write_files(out, dict(zip(_FILES, contents, strict=True)))
        print(printable(f"The plot is {out / _FILES[0]}"), file=sys.stderr)


def _checked(
    system: str | None, mass_ratio: float | None, family: str, point: str | None, branch: str | None
) -> tuple["ThreeBody", "Periodic"]:
    """As the tables of a problem, whose errors then name the flags."""
    from lowthrust_cmp.problem.table import KeyedError
    from lowthrust_cmp.problem.three_body import Periodic, ThreeBody

    if (system is None) == (mass_ratio is None):
        raise InputError("name the primaries once. Give --system earth-moon, or --mass-ratio M.")
    numbers: Any = {"mass_ratio": mass_ratio, "length_km": 1, "time_s": 1}
    names: Any = {"family": family, "point": point, "branch": branch, "jacobi": 0}
    try:
        return ThreeBody(**numbers if system is None else {"system": system}), Periodic(**names)
    except KeyedError as error:
        flag = "FAMILY" if error.key == "family" else f"--{error.key.replace('_', '-')}"
        raise InputError(f"{flag}: {error.reason}") from None
