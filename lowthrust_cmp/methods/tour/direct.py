"""A direct solve of all a tour's legs at once."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import MASS, THRUST_FACTOR, TIME
from lowthrust_cmp.guesses.tour.ranking import TourFamily
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.methods.collocation import NlpSolver
from lowthrust_cmp.mission.tour.links import Reach
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.transfer import TourTransfer
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.phases import Phase
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.transcriptions.mesh import Grid, Mesh, lay_grid
from lowthrust_cmp.transcriptions.nlp import solve_nlp
from lowthrust_cmp.transcriptions.result import DirectResult

# The tolerance smooths the Earth's monthly wobble away, and with it a minimum for each month.
_REACH = Reach(periods=0.4, tolerance=1e-4)
# Multipliers that start the shooting need no more. A solve that takes longer seldom converges.
_OPTIONS = {"tol": 1e-6, "max_iter": 100}
# A solve whose dates leave the bodies' fits, or stretch a leg, is posed again up to so many times.
_MOST_POSINGS = 4
# No phase has fewer nodes.
_LEAST_NODES = 4
# λm falls by less than this over legs whose primer is nearly zero.
_LEVEL = 0.03
# A throttle this far above the thrust's length is no rounding of the cone's tip.
_WASTE = 0.02


@dataclass(frozen=True, eq=False)
class TourRun:
    """Where a direct solve ended, and how it was posed."""

    transfer: TourTransfer
    result: DirectResult
    method: str
    smoothing: float

    @property
    def edges(self) -> Array:
        """The states at the first and the last point of each phase."""
        rows = [(each.start, each.stop - 1) for each in self.result.grid.phase_rows]
        return self.result.path.states[np.ravel(rows)]

    @property
    def idle_legs(self) -> int:
        """How many of the first legs burn propellant only to be rid of it, or nearly so.

        There λm is so high that the throttle is up even where the primer is zero.
        """
        if self.transfer.idle_legs or not self.transfer.objective.keeps_most_mass:
            return self.transfer.idle_legs
        costates = self.result.ocp.at_edges(mapped_path(self.result)).known_costates
        mass_costates = self.transfer.leg_ends(costates)[..., MASS]
        is_idle = mass_costates[:, 1] > 1 - self.smoothing
        return int(np.count_nonzero(is_idle & (mass_costates[:, 1] > mass_costates[0, 0] - _LEVEL)))

    @property
    def wastes_propellant(self) -> bool:
        """Whether the throttle is above the thrust's length, which no control law can follow."""
        return bool(self.result.cone_gaps.max() > _WASTE)

    @property
    def thrust_factors(self) -> Array:
        """Of a solve for the least thrust: what each leg needs, over the thrust aboard."""
        return self.transfer.leg_ends(self.edges)[:, 0, THRUST_FACTOR]


class TourSolver:
    """One method's direct solves of a tour: for its cost, or for the least thrust of each leg."""

    def __init__(self, tour: Tour, solver: NlpSolver, stages: Stages) -> None:
        self._tour, self._solver, self._stages = tour, solver, stages
        self._formulation = solver.formulation("equinoctial")

    def solve(
        self, start: TourFamily | TourRun, smoothing: float, fineness: float, idle_legs: int = 0
    ) -> TourRun:
        """For a smoothed cost, on a mesh that has this many times the usual nodes."""
        transfer = TourTransfer(self._tour, self._formulation, idle_legs)
        return self._solved(transfer, start, smoothing, fineness)

    def least_thrust(self, start: TourFamily | TourRun, fineness: float) -> TourRun:
        """For the least sum of the legs' thrusts, none of them below the thrust aboard."""
        transfer = TourTransfer(self._tour, replace(self._formulation, least_thrust=True))
        return self._solved(transfer, start, 1.0, fineness)

    def _solved(
        self, transfer: TourTransfer, start: TourFamily | TourRun, smoothing: float, fineness: float
    ) -> TourRun:
        is_least = transfer.formulation.least_thrust
        with self._stages.run("least thrust" if is_least else self._solver.name) as stage:
            for _ in range(_MOST_POSINGS):
                path, phases = _guess(transfer, start)
                edges = path.at(np.ravel([(each.first, each.last) for each in phases])).states
                posed = transfer.posed(edges, phases, _REACH, smoothing)
                result = solve_nlp(posed.ocp, self._grid(phases, fineness), path, options=_OPTIONS)
                start = run = TourRun(transfer, result, self._solver.name, smoothing)
                stage.iterations += result.iterations
                if not result.converged or posed.posing.covers(transfer.days_of(run.edges)):
                    break
            stage.note = result.message
            if result.converged and is_least:
                stage.note = f"{run.thrust_factors.max():.4g} times the thrust aboard"
            elif result.converged:
                days = ", ".join(f"{each:.5g}" for each in transfer.days_of(run.edges)[:3, 1])
                mass_kg = run.edges[-1, MASS] * transfer.units.mass_kg
                stage.note = f"{mass_kg:.7g} kg, with legs ending on days {days}"
                stage.note += " and later" * (self._tour.leg_count > 3)
        return run

    def _grid(self, phases: list[Phase], fineness: float) -> Grid:
        solver = self._solver
        nodes = np.array([solver.default_nodes((p.last - p.first) / math.tau) for p in phases])
        nodes = nodes * (solver.nodes / nodes.sum() if solver.nodes else 1) * fineness
        grids = [solver.grid(max(round(each), _LEAST_NODES)) for each in nodes]
        return lay_grid(grids[0].scheme, Mesh.over(phases, [each.mesh for each in grids]))


def _guess(transfer: TourTransfer, start: TourFamily | TourRun) -> tuple[Path, list[Phase]]:
    if isinstance(start, TourFamily):
        return transfer.guess(start.states, start.accelerations)
    path, legs = start.result.path, start.transfer.legs
    states, accelerations = [], []
    for leg in range(transfer.tour.leg_count):
        phases = [start.result.grid.phase_rows[each] for each in np.flatnonzero(legs == leg)]
        own = path.rows(slice(phases[0].start, phases[-1].stop))
        own = own.rows(np.r_[True, np.diff(own.times) > 0])
        states.append(own.states[:, : TIME + 1])
        thrust = start.transfer.shares(own) * start.transfer.parameters.thrust
        accelerations.append(thrust / own.states[:, [MASS]])
    return transfer.guess(states, accelerations)
