"""A problem as the settings of a run that may be resumed."""

import hashlib
import json
import logging
from collections.abc import Iterable
from pathlib import Path

from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.runner.database import stored_settings
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.studies.study import Folder
from lowthrust_cmp.text import printable, reading

log = logging.getLogger(__name__)


def problem_settings(problem: Problem) -> Row:
    """A file counts by its content, so that it may move but not change."""
    keys = problem.model_dump(mode="json", exclude_defaults=True)
    keys["ephemeris"] = problem.ephemeris
    for place in keys["departure"], *keys.get("encounters", ()), keys["arrival"]:
        if "file" in place:
            with reading(Path(place["file"])), Path(place["file"]).open("rb") as file:
                place["file"] = hashlib.file_digest(file, "sha256").hexdigest()
    return keys


def as_stored(problem: Problem, out: Folder) -> Problem:
    """The problem under the model that made the run in this folder, wherever it names none."""
    stored = {} if out is None else stored_settings(Path(out))
    if not isinstance(keys := stored.get("problem"), dict):
        return problem
    if "ephemeris" not in keys:
        posed = as_first_released(problem)
    else:
        posed = _with_default(problem, keys["ephemeris"])
    tell_of_model(problem, posed, out)
    return posed


def as_first_released(problem: Problem) -> Problem:
    """The problem with the defaults that held before a run named its ephemeris."""
    if (system := problem.three_body) and system.system is None and system.radii_km is None:
        problem = problem.replace(three_body=system.replace(radii_km=(0, 0)))
    return _with_default(problem, "analytic")


def _with_default(problem: Problem, ephemeris: str) -> Problem:
    if "ephemeris" in problem.model_fields_set:
        return problem
    return problem.replace(ephemeris=ephemeris)


def tell_of_model(given: Problem, posed: Problem, out: Folder) -> None:
    """Warn if a stored run has made a problem resume in another world than a new run would have."""
    folder, fix = printable(str(out)), "Name another folder for a new run."
    if given.ephemeris != posed.ephemeris and posed.start_epoch is not None:
        log.warning(
            "%s was made with the %s ephemeris, and keeps it. %s", folder, posed.ephemeris, fix
        )
    if given.three_body != posed.three_body:
        log.warning("%s was made with primaries that are points, and keeps them. %s", folder, fix)


def checksum(settings: Iterable[Row]) -> str:
    """One short setting that stands for many."""
    total = hashlib.sha256()
    for each in settings:
        total.update(json.dumps(each, sort_keys=True).encode())
    return total.hexdigest()
