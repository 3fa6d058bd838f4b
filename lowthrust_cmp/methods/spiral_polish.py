"""From a spiral's approximate costates to its exact extremal, in five steps.

1. Shoot for the cost that the costates are for, with mild grazing passes.
2. Move the final longitude, and any free angle of the target, downhill.
3. Lift the flight to its floor. Lower the smoothing to the problem's own, and go downhill again.
4. Give grazing passes their whole jumps.
5. Shoot to the last digits.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.methods.spiral_direct import OSCULATING, SpiralGuess
from lowthrust_cmp.methods.spiral_floor import FINAL_DEPTH, ROUGH_DEPTH, centred, lifted
from lowthrust_cmp.methods.spiral_shooter import SpiralShooter
from lowthrust_cmp.mission.spiral import FINAL_LONGITUDE, FINAL_MASS, Spiral
from lowthrust_cmp.shooting.continuation import Continuation
from lowthrust_cmp.shooting.descent import descend, downhill_freedoms
from lowthrust_cmp.shooting.shooter import BRIEF, CORRECTOR, EXACT, ROUGH, Effort, Shot
from lowthrust_cmp.shooting.switch_times import solve_with_switch_times
from lowthrust_cmp.stages import Stages

# The shallowest crossing of a shadow's edge that gets its whole jump, at first and then in turn.
GRAZINGS = 0.5, 0.25, 0.12, 0.05, 0.0
# Slopes that count as level, as shares of the costate: to compare costs, and for the verifier.
_NEARLY_LEVEL, _LEVEL = 1e-5, 1e-8
# Rounding may lose this much of the scaled mass from one extremal to the next.
_MASS_NOISE = 1e-6
# In radians. Optima lie half a turn apart, and less smoothing moves one by far less than this.
_SAME_LONGITUDE = 0.2
# Over so many turns a flight keeps near its guess. If that is this many times the floor from the
# centre, only the verifier looks at the floor.
_STEADY_TURNS, _WELL_ABOVE = 50, 1.02
# A descent mostly ends in the first number of steps. It gets more if they are cheap.
_FEW_STEPS, _MOST_STEPS = 6, (15, 60)
# A descent whose steps fail down to this times the root of its residual is at a kink.
_KINK = 2
# In radians: the shadow's edge is looked for from so near.
_NEAR_THE_EDGE = 0.15
# A flight of fewer turns is cheap, and gets every chance.
_CHEAP_TURNS = 20
# A residual below this may be the rounding of a long flight, and only the verifier can tell.
_ROUNDING = 1e-8
# With a burn in every turn, a try at bang-bang that fails costs more than the steps that it saves.
_CAUTIOUS_ABOVE = 0.004
_EXACT = replace(EXACT, iterations=10)
# Where an eclipse comes or goes, Newton's method stalls at a small residual that is no solution.
_ROUGH = replace(ROUGH, acceptable=2 * ROUGH.residual)
_CORRECTOR = replace(CORRECTOR, acceptable=_ROUGH.acceptable)


@dataclass(frozen=True, eq=False)
class SpiralExtremal:
    """A flight that arrives, for a cost of this smoothing, and the guess that led to it."""

    guess: SpiralGuess
    shooter: SpiralShooter
    shot: Shot
    smoothing: float
    # The shot from the guess's own costates.
    first_shot: Shot
    # The extremal of a smoother cost from which it came, if there was one.
    smoother: "SpiralExtremal | None" = None
    # Whether it is no extremal after all, and was only made to arrive.
    is_aimed: bool = False

    @property
    def longitude(self) -> float:
        """The final one, in radians."""
        return self.shooter.longitude(self.shot)

    @property
    def is_sharp(self) -> bool:
        """Whether its cost is the problem's own."""
        return self.smoothing == self.guess.spiral.objective.smoothing

    def is_like(self, other: "SpiralExtremal") -> bool:
        """Whether it ends where the other does, or did, and so is taken for the same optimum."""
        ends = (each.longitude for each in (other, other.smoother) if each and not each.is_aimed)
        return any(abs(self.longitude - each) < _SAME_LONGITUDE for each in ends)


def first_extremal(guess: SpiralGuess, longitude: float, stages: Stages) -> SpiralExtremal | None:
    """Step 1, from a guess that is stretched to this final longitude.

    A guess from a mesh over every turn is a flight already, so if need be it is only aimed.
    """
    spiral, tries = guess.spiral, []
    effort = ROUGH if spiral.turns_to(longitude) < _CHEAP_TURNS else BRIEF
    for has_nodes, freed in product((True, False), _ways_to_hold(spiral)):
        shooter = SpiralShooter(spiral, longitude, guess.smoothing, GRAZINGS[0])
        unknowns = shooter.start_from(guess.path, has_nodes)
        shooter.held[shooter.freedoms][freed] = False
        with stages.run("shoot") as stage:
            shot = shooter.solve(unknowns, effort)
            stage.iterations, stage.note = shot.iterations, shot.progress
        shot, shooter.node_times = replace(shot, unknowns=shot.unknowns[: shooter.size]), []
        tries.append(SpiralExtremal(guess, shooter, shot, guess.smoothing, shot))
        if shot.converged:
            return tries[-1]
    if guess.method != OSCULATING:
        return None
    found = _aimed(min(tries, key=lambda each: each.shot.residuals[-1]), ROUGH, stages)
    return found if found.shot.converged else None


def _aimed(found: SpiralExtremal, effort: Effort, stages: Stages) -> SpiralExtremal:
    with stages.run("aim") as stage:
        shot = found.shooter.aimed(found.shot, effort)
        stage.iterations = shot.iterations
        stage.note = f"{shot.progress}, cost {found.guess.spiral.cost(shot.cost):.8g}"
    return replace(found, shot=shot, is_aimed=True)


def _ways_to_hold(spiral: Spiral) -> list[list[int]]:
    """The freedoms that Newton's method gets, in turn. A node that J2 turns cannot be guessed."""
    longitude = [FINAL_LONGITUDE] * _may_free(spiral)
    angles = spiral.target_angles
    return [[], *[longitude] * bool(longitude), *[longitude + angles] * bool(angles)]


def _may_free(spiral: Spiral) -> bool:
    """A climb along the velocity is also the one of fewest turns, so it cannot hold a longitude."""
    is_steady = spiral.problem.finds_flight_time or spiral.problem.arrival.c3_km2_s2 is not None
    return spiral.fixed_longitude is None and (is_steady or spiral.problem.forces.j2)


def levelled(found: SpiralExtremal, stages: Stages) -> SpiralExtremal:
    """Step 2."""
    if not found.is_sharp:  # it moves on as the smoothing falls
        return _downhill(found, _ROUGH, _NEARLY_LEVEL, _FEW_STEPS, stages)
    return _at_a_minimum(found, _ROUGH, _NEARLY_LEVEL, stages)


def _at_a_minimum(
    found: SpiralExtremal, effort: Effort, level: float, stages: Stages
) -> SpiralExtremal:
    for steps in _FEW_STEPS, _MOST_STEPS[found.shooter.turns < _CHEAP_TURNS]:
        found = _downhill(found, effort, level, steps, stages)
        if _has_a_slope(found, level):
            found = _on_the_edge(found, effort, stages) or found
    return found


def _on_the_edge(found: SpiralExtremal, effort: Effort, stages: Stages) -> SpiralExtremal | None:
    """The cost has a kink where the flight would end in the shadow, and a descent may be at it."""
    before, shot, spiral = found.shooter, found.shot, found.guess.spiral
    is_free = spiral.fixed_longitude is None and before.has_plain_ends
    if not (spiral.system.events and is_free):
        return None
    if abs(spiral.light_at(last := before.last_state(shot))) > _NEAR_THE_EDGE:
        return None
    # Newton's method needs a flight that ends in the light.
    unknowns, at = np.r_[shot.unknowns, 0], before.freedoms.start + FINAL_LONGITUDE
    unknowns[at] -= 2 * max(-spiral.light_at(last), 0)
    pin = partial(spiral.ending_on_the_edge, last=last)
    shooter = SpiralShooter(spiral, found.longitude, found.smoothing, before.grazing, pin)
    shooter.held[:-1], shooter.held[at] = before.held, False
    with stages.run("shoot") as stage:
        pinned = shooter.solve(unknowns, replace(effort, iterations=BRIEF.iterations))
        stage.iterations, stage.note = pinned.iterations, f"{pinned.progress}, to the shadow's edge"
    is_lower = pinned.converged and pinned.cost < shot.cost * (1 + ROUGH.residual)
    return (
        replace(found, shooter=shooter, shot=pinned)
        if is_lower and pinned.unknowns[-1] > 0
        else None
    )


def _has_a_slope(found: SpiralExtremal, level: float) -> bool:
    shooter, shot = found.shooter, found.shot
    if found.is_aimed or not shot.converged:
        return False
    flat = level * shooter.costate_size(shot)
    return not shooter.floor.touches and bool(downhill_freedoms(shooter, shot, flat).any())


def sharpened(found: SpiralExtremal, stages: Stages) -> SpiralExtremal:
    """Step 3. It may stall at a smoothing above the problem's own."""
    shooter, objective = found.shooter, found.guess.spiral.objective
    found = _above_the_floor(found, ROUGH_DEPTH, ROUGH, stages)
    if found.is_sharp or found.is_aimed or not found.shot.converged:
        return found

    def is_on_branch(before: Shot, after: Shot) -> bool:
        gain = (after.unknowns - before.unknowns)[shooter.freedoms][FINAL_MASS]
        return gain > -_MASS_NOISE or not objective.counts_propellant

    with stages.run("continuation") as stage:
        continuation = Continuation(shooter, shooter.numbers, is_on_branch, _CAUTIOUS_ABOVE)
        progress = continuation.follow(found.shot, found.smoothing, np.inf)
        stage.iterations, smoothing = progress.iterations, progress.smoothing
        stage.note = f"stalled at smoothing {smoothing:.2g}" if smoothing else "reached bang-bang"
    shooter.parameters[:] = shooter.numbers(smoothing)
    found = replace(found, shot=progress.shot, smoothing=smoothing, smoother=found)
    found = found if smoothing else levelled(found, stages)
    return _above_the_floor(found, ROUGH_DEPTH, ROUGH, stages)


def exact(found: SpiralExtremal, stages: Stages) -> SpiralExtremal:
    """Steps 4 and 5. Where step 4 stalls, the shooter keeps some `grazing`."""
    shooter, shot = found.shooter, found.shot
    shooter.parameters[:] = shooter.numbers(found.smoothing)
    if found.is_aimed:
        return _aimed(found, EXACT, stages)
    if shooter.grazing:
        with stages.run("grazing") as stage:
            shot, stage.iterations = _with_whole_jumps(found)
            stage.note = f"stalled at {shooter.grazing:g}" if shooter.grazing else "whole jumps"
    with stages.run("shoot-exact") as stage:
        rough, shot = shot, _corrected(found, shot, shot.unknowns, shot.burns, _EXACT)
        if not shot.converged and _may_free(shooter.spiral):
            shooter.held[shooter.freedoms][FINAL_LONGITUDE] = False
            shot = shooter.solve(rough.unknowns, _EXACT)
        stage.iterations, stage.note = shot.iterations, shot.progress
    if shot.residuals[-1] > _ROUNDING:
        return _aimed(replace(found, shot=rough), EXACT, stages)
    found = replace(found, shot=replace(shot, converged=True))
    if found.is_sharp and not shooter.grazing:
        found = _at_a_minimum(found, _EXACT, _LEVEL, stages)
    shot = _above_the_floor(found, FINAL_DEPTH, _EXACT, stages).shot
    if shot.converged and found.shooter.floor.touches and not shooter.grazing:
        shot = centred(found.shooter, shot, stages)
    return replace(found, shot=shot)


def _above_the_floor(
    found: SpiralExtremal, depth: float, effort: Effort, stages: Stages
) -> SpiralExtremal:
    guess = found.guess
    if guess.spiral.problem.floor_km is None or found.is_aimed or not found.shot.converged:
        return found
    rectum, f, g = guess.path.states.T[:3]
    if guess.turns > _STEADY_TURNS and (rectum / (1 + np.hypot(f, g))).min() > _WELL_ABOVE:
        return found
    return replace(found, shot=lifted(found.shooter, found.shot, depth, effort, stages))


def _with_whole_jumps(found: SpiralExtremal) -> tuple[Shot, int]:
    """At once if that converges, and else by steps for as long as they do."""
    shooter, shot, iterations = found.shooter, found.shot, 0

    def reaches(grazing: float) -> bool:
        nonlocal shot, iterations
        before, shooter.grazing = shooter.grazing, grazing
        trial = _corrected(found, shot, shot.unknowns, shot.burns, _CORRECTOR)
        iterations += trial.iterations
        shot, shooter.grazing = (trial, grazing) if trial.converged else (shot, before)
        return trial.converged

    if not reaches(0.0):
        all(map(reaches, GRAZINGS[1:]))
    return shot, iterations


def _downhill(
    found: SpiralExtremal, effort: Effort, level: float, steps: int, stages: Stages
) -> SpiralExtremal:
    shooter = found.shooter
    if not _has_a_slope(found, level):
        return found

    def corrected(before: Shot, unknowns: Array, edges: Array, effort: Effort) -> Shot:
        return _corrected(found, before, unknowns, edges, effort)

    with stages.run("descent") as stage:
        flat = level * shooter.costate_size(found.shot)
        least = _KINK * math.sqrt(effort.residual)
        shot, stage.iterations = descend(shooter, corrected, found.shot, effort, flat, steps, least)
        turns = shooter.spiral.turns_to(shooter.longitude(shot))
        stage.note = f"{turns:.3f} turns, cost {shooter.spiral.cost(shot.cost):.8g}"
    return replace(found, shot=shot)


def _corrected(
    found: SpiralExtremal, before: Shot, unknowns: Array, edges: Array, effort: Effort
) -> Shot:
    """An extremal of the same cost. Short burns may need their times as unknowns first."""
    shooter = found.shooter
    shot = shooter.solve(unknowns, effort)
    if shot.converged or found.smoothing or not shooter.spiral.objective.has_burns:
        return shot
    timed, _ = solve_with_switch_times(shooter, unknowns, edges, True, effort)
    return shot if timed is None else shooter.solve(timed.unknowns, effort)
