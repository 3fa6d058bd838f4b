"""`lowthrust ephemeris`."""

import sys
from json import dumps
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lowthrust_cmp.cli.common import Json, show_progress
from lowthrust_cmp.errors import require_choice
from lowthrust_cmp.text import printable


def ephemeris(
    body: Annotated[str, Argument(help="A planet, sun, moon, sel2, or a body in the file.")],
    epoch: Annotated[str, Argument(help='As in 2028-03-01, "2028-03-01 TDB" or "MJD 61831".')],
    file: Annotated[
        Path | None, Option(help="A Horizons, SBDB, MPC, OEF, OEM, SPICE or table file.")
    ] = None,
    model: Annotated[
        str, Option("--ephemeris", metavar="NAME", help="The solar system: de440, or analytic.")
    ] = "de440",
    json: Json = False,
) -> None:
    """Show a body's state: heliocentric, in the ecliptic frame of J2000."""
    from lowthrust_cmp.ephemeris.epochs import Epoch
    from lowthrust_cmp.ephemeris.lookup import find_body
    from lowthrust_cmp.ephemeris.roughness import roughness
    from lowthrust_cmp.ephemeris.solar_system import SOLAR_SYSTEMS

    require_choice("--ephemeris", model, list(SOLAR_SYSTEMS))
    show_progress([], json, quiet=True)
    moment, system = Epoch.parse(epoch), SOLAR_SYSTEMS[model]
    found = find_body(body, file, system)
    position, velocity = found.states([moment.days]).reshape(2, 3).tolist()
    if cause := roughness(found, moment.days, system):
        print(printable(f"rough_ephemeris: {cause}."), file=sys.stderr)
    if json:
        labels = {"body": found.name, "epoch": str(moment), "ephemeris": model}
        print(dumps(labels | {"position_km": position, "velocity_km_s": velocity}, indent=2))
        return
    print(
        f"{printable(found.name)} at {moment}, heliocentric, ecliptic of J2000, ephemeris {model}"
    )
    print(f"position_km = [{', '.join(f'{each:.3f}' for each in position)}]")
    print(f"velocity_km_s = [{', '.join(f'{each:.9f}' for each in velocity)}]")
