"""The flight as a SPICE kernel (SPK), with a segment of type 13 for each leg."""

import tempfile
from pathlib import Path

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.ephemeris.formats.spice import ONE_AT_A_TIME
from lowthrust_cmp.errors import InputError, require_count
from lowthrust_cmp.extras import required
from lowthrust_cmp.output.oem import ascii_line
from lowthrust_cmp.results.solution import Solution, departure_epoch, flight_of
from lowthrust_cmp.verify.legs import FlownLeg

# The kernel's internal name, by which one of ours is told from someone else's.
MARK = "written by lowthrust"
# A cubic reads only the two states beside it, so a jump in thrust does not spoil its neighbours.
_DEGREE = 3
# A step is halved until its cubic is this close to the flight: in km, and as a share of the radius.
_ERROR_KM, _ERROR_SHARE = 0.01, 1e-7
# No step is shorter, since an epoch is rounded to 1e-7 s and a flight has tiny gaps at its nodes.
_LEAST_STEP_S = 0.1
_SEGMENT_NAME_LENGTH = 40


def obstacle(solution: Solution) -> str | None:
    """Why it can have no kernel, with the fix."""
    problem = solution.problem
    if not solution.solved:
        return f"this result is {solution.status}. Solve a problem that has a transfer."
    if problem.three_body is not None:
        return "the rotating frame of three bodies has no dates. Use trajectory.csv."
    if problem.start_epoch is None:
        return 'this flight has no dates. Give the departure an epoch, such as "2028-03-01 UTC".'
    if problem.central_body.known_as is None:
        return "SPICE must know the central body. Give a built-in central_body.name."
    return None


def spk_bytes(solution: Solution, naif_id: int) -> bytes:
    """The file: the spacecraft about the central body, in the frame ECLIPJ2000."""
    require_count("naif_id", naif_id, -(2**31) + 1, -1)
    if (reason := obstacle(solution)) is not None:
        raise InputError(f"no SPK kernel can be written: {reason}")
    spice, problem = required("spiceypy", "an SPK kernel"), solution.problem
    start = departure_epoch(solution)
    assert start is not None
    legs = [(start.days + day, *_states(leg)) for day, leg in flight_of(solution).dated_legs]
    name = ascii_line(problem.name)[:_SEGMENT_NAME_LENGTH]
    with ONE_AT_A_TIME, tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "flight.bsp")
        bodies = int(naif_id), spice.bodn2c(problem.central_body.known_as)
        handle = spice.spkopn(str(path), MARK, 0)
        try:
            for first_day, days, states in legs:
                seconds = first_day * DAY_S + days * DAY_S
                segment = "ECLIPJ2000", seconds[0], seconds[-1], name, _DEGREE, len(seconds)
                spice.spkw13(handle, *bodies, *segment, np.ascontiguousarray(states), seconds)
        finally:
            spice.dafcls(handle)
        return path.read_bytes()


def _states(leg: FlownLeg) -> tuple[Array, Array]:
    """The days and the states of its rows, and of as many between them as the cubics need."""
    days, states = leg.trajectory.time_days, leg.trajectory.states[:, :6]
    least_days = _LEAST_STEP_S / DAY_S
    is_apart = (np.diff(days, prepend=days[0]) > least_days) & (days < days[-1] - least_days)
    is_apart[[0, -1]] = True
    days, states = days[is_apart], states[is_apart]
    steps = np.arange(len(days) - 1)
    while len(steps := steps[np.diff(days)[steps] > 2 * least_days]):
        middles, seconds = (days[steps] + days[steps + 1]) / 2, np.diff(days)[steps, None] * DAY_S
        before, flown, after = states[steps], leg.state_at(middles)[:, :6], states[steps + 1]
        cubic = (before + after)[:, :3] / 2 + seconds / 8 * (before - after)[:, 3:]
        allowed_km = np.minimum(_ERROR_KM, _ERROR_SHARE * np.linalg.norm(flown[:, :3], axis=1))
        is_off = np.linalg.norm(cubic - flown[:, :3], axis=1) > allowed_km
        split = steps[is_off]
        days = np.insert(days, split + 1, middles[is_off])
        states = np.insert(states, split + 1, flown[is_off], axis=0)
        firsts = split + np.arange(len(split))
        steps = np.column_stack([firsts, firsts + 1]).ravel()
    return days, states
