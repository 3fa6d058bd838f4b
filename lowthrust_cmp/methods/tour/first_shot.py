"""Shooting a tour from a direct solution's multipliers, or from a flight's costates."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mapping.to_costates import link_multipliers, mapped_path
from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.first_shot import Try, from_the_smooth_engine, shot_from
from lowthrust_cmp.methods.judge import steered_answer
from lowthrust_cmp.methods.proximal import USUAL_WEIGHT, ProximalShooter
from lowthrust_cmp.methods.tour.direct import TourRun
from lowthrust_cmp.mission.choice import PHASES
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.transfer import TourModel, TourTransfer
from lowthrust_cmp.mission.track_fit import EXACT_FITS
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.shooting.anchored import USUAL_SOFTNESS
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.shooter import ROUGH
from lowthrust_cmp.stages import Stages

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


def tries_from(run: TourRun, stages: Stages) -> Iterator[Try[ProximalShooter]]:
    """Yield the shots from a direct solution's multipliers."""
    shooter = _shooter_of(run)
    return _tries(shooter, partial(_mapped_unknowns, shooter, run), run.smoothing, stages)


def tries_along(tour: Tour, flight: Trajectory, stages: Stages) -> Iterator[Try[ProximalShooter]]:
    """Yield the shots from a flight's costates, which may be those of a smoother cost."""
    formulation = HermiteSimpson().solver().formulation(tour.coordinates)
    model = TourTransfer(tour, formulation, TourModel(tour, formulation).guess_along(flight))
    posing = model.posing(model.guess, model.start.phases_days, EXACT_FITS)
    for smoothing in dict.fromkeys(map(tour.mission.allowed_smoothing, _SMOOTHINGS_OF_A_FLIGHT)):
        shooter = ProximalShooter(posing, smoothing)
        yield from _tries(
            shooter, partial(_fitted_unknowns, shooter, model.guess), smoothing, stages
        )


def steered_tour(run: TourRun, stages: Stages) -> Answer | None:
    """Correct a direct solution so that it arrives, with a node at each edge of its mesh."""
    shooter = _shooter_of(run)
    for phase, mesh in zip(shooter.ocp.phases, run.result.grid.mesh.by_phase, strict=True):
        shooter.node_times += [] if phase.coast else mesh.edges[1:-1].tolist()
    return steered_answer(shooter, _mapped_unknowns(shooter, run), run.smoothing, run, stages)


def _tries(
    shooter: ProximalShooter, start: Callable[[], Array], smoothing: float, stages: Stages
) -> Iterator[Try[ProximalShooter]]:
    """`start` gives the first unknowns, with the nodes that the shooter has when it is called."""
    shooter.smooth(smoothing)
    for nodes_per_turn, shooter.softness, shooter.proximal_weight in _FIRST_SHOTS:
        shooter.lay_nodes(nodes_per_turn)
        yield shot_from(shooter, start(), smoothing, ROUGH, stages)
    yield from from_the_smooth_engine(shooter, start(), smoothing, ROUGH, stages)


def _shooter_of(run: TourRun) -> ProximalShooter:
    posing = run.transfer.posing(run.result.path, run.as_guess.phases_days, EXACT_FITS)
    return ProximalShooter(posing, run.smoothing)


def _mapped_unknowns(shooter: ProximalShooter, run: TourRun) -> Array:
    """Return a direct solution with its multipliers as costates, and anchor the shooter there."""
    phases = run.posing.has_role(*PHASES)  # the shooter has them without whole periods
    shooter.anchor = np.where(phases, shooter.ocp.ends.guess, run.result.freedoms)
    return shooter.unknowns_along(
        mapped_path(run.result), shooter.anchor, link_multipliers(run.result)
    )


def _fitted_unknowns(shooter: ProximalShooter, path: Path) -> Array:
    """Return a path with the links' multipliers that suit it, and anchor the shooter there."""
    unknowns = shooter.unknowns_along(path)
    shooter.anchor = unknowns[shooter.freedoms]
    with suppress(FlightBrokeOff):
        return shooter.with_fitted_multipliers(unknowns)
    return unknowns
