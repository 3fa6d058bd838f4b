"""From a tour's multipliers to its extremal, in four steps.

1. Shoot for the direct solver's own cost, with a proximal term that keeps the freedoms near.
2. Lower the smoothing to the problem's own, by continuation.
3. If a cost has broken a tie between controls, lower that until it is lost in rounding.
4. Move the proximal term's anchor downhill, until the term has no slope left.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import MASS, SPAN, TIME
from lowthrust_cmp.mapping.to_costates import link_multipliers, mapped_path
from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.judge import judge
from lowthrust_cmp.methods.polishing import continued, corrected, from_the_smooth_engine
from lowthrust_cmp.methods.tour.direct import TourRun
from lowthrust_cmp.methods.tour.shooter import (
    CORRECTOR_OF_A_TOUR,
    MOST_WEIGHT,
    USUAL_WEIGHT,
    TourShooter,
)
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.transfer import TourModel, TourTransfer
from lowthrust_cmp.mission.trajectory import Trajectory, known_costates
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.shooting.anchored import USUAL_SOFTNESS
from lowthrust_cmp.shooting.burn_descent import BurnDescent
from lowthrust_cmp.shooting.shooter import EXACT, ROUGH, Shot
from lowthrust_cmp.shooting.steering import steered
from lowthrust_cmp.stages import Stages

# The proximal term is dropped once its slope is below this, far within the verifier's limit.
_LEAST_PULL = 2e-10
# A tie-breaking cost is a jump in the costate. At this weight it is within the verifier's limit.
_LAST_TIE_WEIGHT = 5e-9
# Each step multiplies that weight by a ratio: at first, at the least, and when it has stalled.
_FIRST_RATIO, _LEAST_RATIO, _STALLED_RATIO = 0.6, 0.05, 0.99
# The ratio is raised to the first power after a good step, and to the second after a poor one.
_BOLDER, _WARIER = 1.6, 0.4
# Far more than a way that ends takes, so only a crawl is cut off.
_MOST_STEPS = 60
# A descent in the switch times is slow, so it is not tried again after so many failures.
_MOST_FAILED_DESCENTS = 2
# The first shot is tried with each of these in turn: its nodes in each turn, the softness of its
# phases' ends, and the weight of its proximal term.
_FIRST_SHOTS = (
    (0, USUAL_SOFTNESS, USUAL_WEIGHT),
    # A mesh's error may give a date or a phase a false minimum, which Newton's method would leave.
    (0, USUAL_SOFTNESS, 1.0),
    # Every orbit of a body's own period returns to it after whole turns. The conditions of such an
    # encounter are dependent, and their multipliers are open.
    (0, 1e-5, USUAL_WEIGHT),
    (8, USUAL_SOFTNESS, USUAL_WEIGHT),
)
# A flight does not say which cost its costates are for, so these smoothings are tried in turn.
_SMOOTHINGS_OF_A_FLIGHT = 0.0, 0.01, 0.1
_FINAL = replace(EXACT, iterations=CORRECTOR_OF_A_TOUR.iterations, least_damping=0.05)


def first_extremal(
    shooter: TourShooter, start: Callable[[], Array], smoothing: float, stages: Stages
) -> Extremal | None:
    """Shoot from some costates, and return the extremal that they lead to, if any.

    `start` gives the first unknowns, with the nodes that the shooter has when it is called.
    """
    shooter.smooth(smoothing)
    for nodes_per_turn, softness, weight in _FIRST_SHOTS:
        shooter.softness, shooter.proximal_weight = softness, weight
        shooter.lay_nodes(nodes_per_turn)
        with stages.run("shoot") as stage:
            shot = shooter.solved_within_the_fits(start(), ROUGH)
            stage.iterations, stage.note = shot.iterations, shot.progress
        if shot.converged:
            return Extremal(shooter, shot, smoothing)
    shooter.softness = USUAL_SOFTNESS
    real = from_the_smooth_engine(shooter, start(), ROUGH, stages)
    return None if real is None else Extremal(shooter, real, smoothing)


def extremal_near(tour: Tour, flight: Trajectory, stages: Stages) -> Extremal | None:
    """Take all four steps from a flight's costates, which may be those of a smoother cost."""
    formulation = HermiteSimpson().solver().formulation(tour.coordinates)
    guess = TourModel(tour, formulation).guess_along(flight)
    transfer = TourTransfer(tour, formulation, guess)
    for smoothing in dict.fromkeys(map(tour.mission.allowed_smoothing, _SMOOTHINGS_OF_A_FLIGHT)):
        shooter = TourShooter(transfer, transfer.guessed_edges, guess.phases_days, smoothing)
        if first := first_extremal(shooter, shooter.along_its_guess, smoothing, stages):
            return finished(first, stages)
    return None


class TourPolisher:
    """Polishes one direct solution of a tour."""

    def __init__(self, run: TourRun, stages: Stages) -> None:
        self._run, self._stages = run, stages
        self._shooter = TourShooter(run.transfer, run.edges, run.phases_days, run.smoothing)
        self._first_stage = len(stages.done)
        self._mapped: MappedCostates | None = None

    def shoot(self) -> Extremal | None:
        """Return the extremal that the mapped multipliers lead to, if they lead to one."""
        smoothing = self._run.smoothing
        if found := first_extremal(self._shooter, self._mapped_unknowns, smoothing, self._stages):
            self._mapped, self._first_stage = self._as_mapped(found.shot), len(self._stages.done)
        return found

    def steer(self) -> Extremal | None:
        """Correct the direct solution itself so that it arrives, with a node at each mesh edge.

        The result is no extremal. Return None if its flight breaks off.
        """
        shooter, meshes = self._shooter, self._run.result.grid.mesh.by_phase
        shooter.smooth(self._run.smoothing)
        with self._stages.run("steer") as stage:
            for phase, mesh in zip(shooter.ocp.phases, meshes, strict=True):
                shooter.node_times += [] if phase.coast else mesh.edges[1:-1].tolist()
            if (shot := steered(shooter, self._mapped_unknowns(), SPAN)) is None:
                stage.note = "the flight breaks off"
                return None
            stage.iterations, stage.note = shot.iterations, shot.progress
        return Extremal(shooter, shot, self._run.smoothing, is_steered=True)

    def _mapped_unknowns(self) -> Array:
        """Return the direct solution with its multipliers as costates, and anchor there."""
        shooter, result = self._shooter, self._run.result
        shooter.anchor = result.freedoms
        path, multipliers = mapped_path(result), link_multipliers(result)
        return shooter.unknowns_along(path, result.freedoms, multipliers)

    def _as_mapped(self, first: Shot) -> MappedCostates:
        """Return the direct solver's costates, with their error at the starts of the phases."""
        run, n = self._run, self._shooter.state_count
        path = mapped_path(run.result)
        flown = run.transfer.flown(path)
        ours = run.result.ocp.at_edges(path).known_costates[::2, :TIME]
        exact = self._shooter.phase_starts(first.unknowns)[:, n : n + TIME]
        return MappedCostates(
            method=run.method,
            smoothing=run.smoothing,
            time_days=plain(flown.time_days),
            costates=plain(known_costates(flown)),
            error=float(np.linalg.norm(ours - exact) / (np.linalg.norm(exact) or 1)),
            first_steps=first.iterations,
        )

    @property
    def mapped(self) -> MappedCostates | None:
        """The multipliers that it started from, with the steps that it has taken since."""
        later = sum(stage.iterations for stage in self._stages.done[self._first_stage :])
        return self._mapped and replace(self._mapped, later_steps=later)


def finished(found: Extremal, stages: Stages, cost_limit: float = math.inf) -> Extremal | None:
    """Lower an extremal's smoothing, drop any tie-breaking cost, and release the proximal term.

    A step that stalls leaves a flight that arrives. Return None if the cost passes the limit.
    """
    shooter = found.shooter
    assert isinstance(shooter, TourShooter)
    if not found.is_sharp:
        progress = continued(found, stages, cost_limit)
        found = replace(found, shot=progress.shot, smoothing=progress.smoothing)
        if not found.is_sharp and (progress.is_beaten or found.shot.cost > cost_limit):
            return None
    # From here on each phase is shot as a whole, as the verifier will fly it.
    shooter.node_times, shot = [], found.shot
    found = replace(found, shot=replace(shot, unknowns=shot.unknowns[: shooter.size]))
    is_exact = found.is_sharp
    if is_exact and shooter.has_a_tie:
        found = _without_the_tie_break(shooter, found, stages)
        is_exact = shooter.tie_weight == _LAST_TIE_WEIGHT
    if is_exact:
        return released(found, stages)
    # The ends and the links are still met exactly, so that the flight arrives.
    shot = _exact_near(shooter, found, found.shot.unknowns)
    return replace(found, shot=shot) if shot.converged else found


def _without_the_tie_break(shooter: TourShooter, found: Extremal, stages: Stages) -> Extremal:
    """Lower the weight of the tie-breaking cost by continuation, with secants as predictors."""
    ratio = _FIRST_RATIO
    with stages.run("tie-break") as stage:
        found, slope = _as_mayer(shooter, found), np.zeros_like(found.shot.unknowns)
        for _ in range(_MOST_STEPS):
            if (weight := shooter.tie_weight) == _LAST_TIE_WEIGHT or ratio > _STALLED_RATIO:
                break
            shooter.tie_weight = max(ratio * weight, _LAST_TIE_WEIGHT)
            change = shooter.tie_weight - weight
            shot = _exact_near(shooter, found, found.shot.unknowns + change * slope)
            stage.iterations += shot.iterations
            if shot.converged:
                slope = (shot.unknowns - found.shot.unknowns) / change
                found = replace(found, shot=shot)
            else:
                shooter.tie_weight = weight
            ratio = max(ratio ** (_BOLDER if shot.converged else _WARIER), _LEAST_RATIO)
        stage.note = f"down to a weight of {shooter.tie_weight:.2g}"
    return found


def _as_mayer(shooter: TourShooter, found: Extremal) -> Extremal:
    """Write the same extremal with the final mass as its cost, if that converges.

    Then λm is less by 1, and the clock's costate by the running cost.
    """
    unknowns = found.shot.unknowns.copy()
    for first in shooter.first_costates:
        unknowns[first + np.array([MASS, TIME])] -= 1, shooter.model.nominal_flow
    shooter.is_mayer = True
    shot = _exact_near(shooter, found, unknowns)
    shooter.is_mayer = shot.converged
    return replace(found, shot=shot) if shot.converged else found


def released(found: Extremal, stages: Stages) -> Extremal:
    """Move the anchor to each extremal in turn until the proximal term has no slope left."""
    shooter = found.shooter
    assert isinstance(shooter, TourShooter)
    least_pull = max(_LEAST_PULL, shooter.tie_weight * shooter.has_a_tie)
    shooter.least_weight, failed_descents = 0.0, 0
    with stages.run("release") as stage:
        for _ in range(_MOST_STEPS):
            weight = shooter.proximal_weight
            shot = _exact_near(shooter, found, found.shot.unknowns)
            stage.iterations += shot.iterations
            shooter.proximal_weight = weight
            if not shot.converged and failed_descents < _MOST_FAILED_DESCENTS:
                shot = _by_the_burns(shooter, found) or shot
                failed_descents += not shot.converged
            if shot.converged:
                found, pull = (
                    replace(found, shot=shot),
                    abs(shooter.proximal_slopes(shot.unknowns)).max(),
                )
                stage.note = f"slopes within {pull:.1e}"
                if pull < least_pull:
                    break
            elif weight == MOST_WEIGHT:
                break
            shooter.adapt_the_weight(shot.converged)
    shooter.least_weight = USUAL_WEIGHT
    return found


def _by_the_burns(shooter: TourShooter, near: Extremal) -> Shot | None:
    """Descend in the switch times, where Newton's method cannot reach the last digits.

    A leg that coasts may still miss by a little, and then needs a correction that is too short for
    any smoothed cost to show. So if the descent fails, it is repeated with such a burn opened.
    """
    if not shooter.model.objective.has_burns:
        return None
    shot, shooter.softness = near.shot, USUAL_SOFTNESS
    for burns in filter(None, (shot.burns, shot.burns.with_a_first_burn(shot.traces))):
        lowest = BurnDescent(shooter, EXACT).solve(shot.unknowns, burns)
        if lowest is not None and shooter.covers(lowest):
            return lowest
    return None


def steered_answer(run: TourRun, stages: Stages) -> Answer | None:
    """Correct a direct solution so that it arrives, and judge that flight."""
    flight = TourPolisher(run, stages).steer()
    judged = None if flight is None else judge(flight, stages)
    return None if judged is None else replace(judged.answer, direct_run=run)


def _exact_near(shooter: TourShooter, near: Extremal, unknowns: Array) -> Shot:
    """Shoot to the last digits for the cost of `near`, with the anchor at its freedoms."""
    shooter.start_near(near.shot)
    shooter.smooth(near.smoothing)
    shot = corrected(shooter, near.shot, unknowns, near.shot.burns, _FINAL)
    if shot.converged and not shooter.covers(shot):  # as after a step in the switch times
        shooter.fit_about(shot)
        shot = corrected(shooter, shot, shot.unknowns, shot.burns, _FINAL)
    return shot
