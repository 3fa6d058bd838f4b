"""Which revolution counts are worth solving, best first."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from lowthrust_cmp.hybrid.direct import Start
from lowthrust_cmp.hybrid.methods import Method
from lowthrust_cmp.hybrid.stages import Stages
from lowthrust_cmp.models.frames import has_elements, orbit_normal
from lowthrust_cmp.models.guesses import cubic_guess, turns_between_ends
from lowthrust_cmp.models.reach import least_mass_share
from lowthrust_cmp.models.sketch import Sketcher
from lowthrust_cmp.models.trajectory import Trajectory
from lowthrust_cmp.models.units import Units
from lowthrust_cmp.problem.schema import MAX_REVOLUTIONS, Problem

# A count whose estimate is this many times the best one's has not been seen to win.
RIVAL = 1.35


@dataclass(frozen=True, eq=False)
class Candidate:
    revolutions: int
    draw: Callable[[], Trajectory]
    # Estimates, where there is a sketch: the Δv, and the thrust needed over the thrust there is.
    delta_v_km_s: float = 0.0
    strain: float = 0.0

    def start(self) -> Start:
        return Start(self.revolutions, self.draw())

    def start_for(self, problem: Problem, method: Method) -> Start:
        if method._as_published:
            return Start(self.revolutions, _cubic(problem, self.revolutions))
        return self.start()


def _cubic(problem: Problem, revolutions: int) -> Trajectory:
    return cubic_guess(problem, turns_between_ends(problem) + revolutions)


def rank(problem: Problem, revolutions: int | None, stages: Stages) -> list[Candidate]:
    with stages.run("rank") as stage:
        if not has_elements(problem):
            usual = round(_usual_turns(problem))
            near = sorted(range(max(usual - 2, 0), usual + 2), key=lambda count: abs(count - usual))
            counts = near if revolutions is None else [revolutions]
            found = [Candidate(count, partial(_cubic, problem, count)) for count in counts]
        else:
            sketcher = Sketcher(problem)
            if revolutions is None:
                found = _climb(sketcher)
            else:
                found = [_sketched(sketcher, count) for count in _flying(sketcher, revolutions)]
            found.sort(key=lambda candidate: candidate.delta_v_km_s)
        stage.iterations = len(found)
        stage.note = "turns, best first: " + ", ".join(str(each.revolutions) for each in found)
    return found


def _climb(sketcher: Sketcher) -> list[Candidate]:
    """Go both ways from the likeliest count, until the estimates are well past their least."""
    turns = _usual_turns(sketcher.transfer.problem) - sketcher.transfer.sweep(0) / math.tau
    first = min(max(round(turns), 0), MAX_REVOLUTIONS)
    found = [_sketched(sketcher, first)]
    for counts in range(first + 1, min(2 * first + 4, MAX_REVOLUTIONS + 1)), reversed(range(first)):
        for count in counts:
            found.append(_sketched(sketcher, count))
            if found[-1].delta_v_km_s > RIVAL * min(each.delta_v_km_s for each in found):
                break
    return found


def _flying(sketcher: Sketcher, revolutions: int) -> list[int]:
    """The counts of longitude that may fly this many turns. Out of plane, the two angles differ."""
    problem = sketcher.transfer.problem
    tilt = 1 - float(orbit_normal(problem.departure) @ orbit_normal(problem.arrival))
    doubt = min(0.2 * tilt * (revolutions + 1), 0.5)
    part = sketcher.transfer.sweep(0) / math.tau
    counts = [revolutions]
    if part < doubt - 1e-9:
        counts.append(revolutions + 1)
    if part > 1 - doubt and revolutions > 0:
        counts.append(revolutions - 1)
    return counts


def _sketched(sketcher: Sketcher, revolutions: int) -> Candidate:
    transfer, sketch = sketcher.transfer, sketcher.sketch(revolutions)
    # ∫ a² dt at full thrust.
    most = transfer.parameters.thrust**2 * transfer.parameters.duration
    most /= max(least_mass_share(transfer.problem), 0.01)
    return Candidate(
        revolutions,
        partial(sketcher.trajectory, sketch),
        delta_v_km_s=sketch.delta_v * transfer.units.speed_km_s,
        strain=math.sqrt(sketch.energy / most),
    )


def _usual_turns(problem: Problem) -> float:
    """The turns flown at the mean motion of an orbit midway between the ends."""
    units, sizes = Units.canonical(problem), []
    for end in problem.departure, problem.arrival:
        radius = math.hypot(*end.position_km) / units.length_km
        speed = math.hypot(*end.velocity_km_s) / units.speed_km_s
        sizes.append(1 / max(2 / radius - speed**2, 0.1 / radius))
    speeds = np.linspace(sizes[0] ** -0.5, sizes[1] ** -0.5, 9)
    return float(problem.time_of_flight_days / units.time_days * np.mean(speeds**3) / math.tau)
