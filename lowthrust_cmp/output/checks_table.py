"""The checks of a flight, each with its error and its limit, for a person."""

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.results.solution import Solution, flight_of
from lowthrust_cmp.verify import checks
from lowthrust_cmp.verify.flight import Flight

_WORDS = {
    checks.TRANSVERSALITY: "transversality residual",
    checks.DRIFT: "drift of the Hamiltonian",
    checks.COSTATE_GAPS: "gaps in the costates at nodes",
    checks.SWITCHING: "switching function on the wrong side",
    checks.THRUST_LIMIT: "thrust beyond its limit, as a share",
    checks.DRY_MASS: "mass below the least allowed, as a share",
    checks.LAUNCHER: "launch beyond the launcher, as a share",
    checks.FLOOR: "depth below the floor, as a share",
    checks.THIRD_BODIES: "depth inside a third body, as a share",
}


def check_rows(solution: Solution) -> list[dict[str, object]]:
    """Those that its status rests on, and that bear on its problem.

    The miss and the end conditions are the result's own, since a saved one has lost its target.
    """
    flight, problem = flight_of(solution), solution.problem
    required: tuple[checks.Check, ...] = checks.OF_AN_EXTREMAL
    if flight.table is not None:
        required = checks.OF_A_TABLE
    elif solution.status == "feasible":
        required = checks.OF_A_STEERED_FLIGHT
    bears = {
        checks.COSTATE_GAPS: bool(solution.nodes),
        # The row for the encounters stands for these, which need the bodies' files.
        checks.DATES: False,
        checks.INTERIOR_POINTS: False,
        checks.DRY_MASS: problem.least_final_mass_kg is not None,
        checks.LAUNCHER: problem.departure.launcher is not None,
        checks.FLOOR: bool(problem.floors),
        checks.THIRD_BODIES: bool(problem.forces.third_bodies),
    }
    stored = {
        checks.TRANSVERSALITY: solution.transversality_residual,
        checks.DRIFT: solution.hamiltonian_drift,
    }
    miss = checks.EXACT_MISS if checks.EXACT_MISS in required else checks.TABLE_MISS
    units = flight.model.units
    rows: list[dict[str, object]] = [
        {"check": "flown to its end", "error": None, "limit": None, "passed": flight.is_complete},
        _row("miss in position (km)", solution.miss_km, miss.limit * units.length_km),
        _row("miss in velocity (km/s)", solution.miss_km_s, miss.limit * units.speed_km_s),
    ]
    if solution.nodes:
        rows.append(
            _row("gaps in the state at nodes, relative", flight.pieces.state_gaps, miss.limit)
        )
    if solution.encounters:
        rows.append(_encounters_row(flight, miss.limit))
    for check in required:
        if check not in (checks.COMPLETE, miss) and bears.get(check, True):
            error = stored[check] if check in stored else check.error(flight)
            rows.append(_row(_WORDS.get(check, check.name), error, check.limit))
    return rows


def _encounters_row(flight: Flight, limit: float) -> dict[str, object]:
    words = "gaps at the encounters, relative"
    try:
        return _row(words, sum(each.gap(flight.model.units) for each in flight.passages), limit)
    except InputError:  # a saved result opens without the files of its bodies
        return {"check": f"{words}: their files cannot be read now", "limit": limit}


def _row(words: str, error: float | None, limit: float) -> dict[str, object]:
    """A margin to spare is no error."""
    if error is not None and error <= 0:
        error = 0.0
    passed = error is not None and bool(error <= limit)
    return {"check": words, "error": error, "limit": float(limit), "passed": passed}
