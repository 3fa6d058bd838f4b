"""A direct solve of all a tour's legs at once."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import FLOOR_RADIUS, MASS, SPAN, THRUST_FACTOR, Formulation
from lowthrust_cmp.dynamics.softening import above_a_floor
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.direct import DirectRun, until_it_holds
from lowthrust_cmp.methods.method import DirectSolver
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.transfer import TourGuess, TourTransfer
from lowthrust_cmp.mission.track_fit import Reach
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.transcriptions.mesh import Grid, Mesh, lay_grid
from lowthrust_cmp.transcriptions.penalty_refinement import Refined, refine_by_penalty

# The tolerance smooths the Earth's monthly wobble away, and with it a minimum for each month.
_FITS = Reach(periods=0.4, tolerance=1e-4, terms=64)
# A solve is posed again up to so many times, as when it stretches a phase by more than this factor.
_MOST_POSINGS, _MOST_STRETCH = 4, 1.5
# A pass within this many radii is below its floor, by more than the solver's tolerance.
_BELOW = 1 - 1e-4
# Joints at its close passes cannot hold up a flight that rides its floor. So one that is still
# below after so many posings gets a state constraint, this share above the floor's radius. The
# margin is for the flight between the mesh's points.
_POSINGS_WITH_PASSES, _FIRST_MARGIN = 2, 0.003
# A lone leg gets the nodes of this many times its turns, since it may have close passes.
_PER_TURN = 1.7
# A step of penalty refinement takes about as long as so many of IPOPT's.
_REFINING_WORK = 3
# No phase has fewer nodes.
_LEAST_NODES = 4
# λm falls by less than this over legs whose primer is nearly zero.
_LEVEL = 0.03
# A throttle this far above the thrust's length is no rounding of the cone's tip.
_WASTE = 0.02


@dataclass(frozen=True, eq=False)
class TourRun(DirectRun):
    """A direct solve of a tour, on a mesh that has `fineness` times the usual nodes."""

    transfer: TourTransfer
    fineness: float
    # The solve of a smoother cost that it started from, from which shooting can start as well.
    smoother: "TourRun | None" = None

    @cached_property
    def as_guess(self) -> TourGuess:
        """Its solution, as the guess of another direct solve."""
        return self.transfer.guess_of(self.result.path, self.choice)

    @property
    def is_posed_well(self) -> bool:
        """Whether it also has no phase that has stretched far, and no pass below a floor."""
        is_stretched = self.result.path.states[:, SPAN].max() > _MOST_STRETCH
        return super().is_posed_well and not (is_stretched or self.is_too_low)

    @property
    def is_too_low(self) -> bool:
        """Whether it passes below a floor."""
        legs = self.transfer.by_leg(self.result.path)
        return any(self.transfer.passes(each, _BELOW) for each in legs)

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
        if self.transfer.start.idle_legs or not self.transfer.objective.keeps_most_mass:
            return self.transfer.start.idle_legs
        costates = self.result.ocp.at_edges(mapped_path(self.result)).known_costates
        mass_costates = self.transfer.leg_ends(costates)[..., MASS]
        is_idle = mass_costates[:, 1] > 1 - self.smoothing
        return int(np.count_nonzero(is_idle & (mass_costates[:, 1] > mass_costates[0, 0] - _LEVEL)))

    @property
    def wastes_propellant(self) -> bool:
        """Whether the throttle is above the thrust's length, which no control law can follow."""
        return bool(self.result.cone_gaps.max() > _WASTE) and self.idle_legs > 0

    @property
    def thrust_factors(self) -> Array:
        """The least thrust that each leg needs, over the thrust aboard, if it solved for that."""
        return self.transfer.leg_ends(self.edges)[:, 0, THRUST_FACTOR]


class TourSolver:
    """One method's direct solves of a tour: for its cost, or for the least thrust of each leg."""

    def __init__(self, tour: Tour, solver: DirectSolver, stages: Stages) -> None:
        self.tour, self._solver, self._stages = tour, solver, stages
        self.formulation = solver.formulation(tour.coordinates)
        # The points of each solve so far, times its iterations.
        self.work = 0

    def solve(
        self, start: TourGuess, smoothing: float, fineness: float, floor_margin: float = 0.0
    ) -> TourRun:
        """Solve for a smoothed cost, on a mesh that has this many times the usual nodes.

        With a `floor_margin`, it rides its floor at that margin from the first posing on.
        """
        start = replace(start, floor_margin=floor_margin)
        return self._solved(self.formulation, start, smoothing, fineness)

    def refined(self, start: TourGuess) -> tuple[TourGuess, Refined]:
        """Bring a guess nearer to the dynamics by penalty refinement. A least time cannot grow."""
        solver = HermiteSimpson().solver()
        transfer = TourTransfer(self.tour, solver.formulation(self.tour.coordinates), start)
        posing, grid = (
            transfer.posing(transfer.guess, start.phases_days, _FITS),
            _grid(solver, transfer, 1),
        )
        ocp, (least, most) = posing.ocp(1.0), posing.ends.bounds
        if self.tour.problem.finds_flight_time:
            most = np.where(posing.has_role("days"), ocp.ends.guess, most)
            ocp = replace(ocp, ends=replace(ocp.ends, bounds=(least, most)))
        found = refine_by_penalty(ocp, grid, transfer.guess, transfer.state_sizes)
        self.work += _REFINING_WORK * found.steps * len(grid.times)
        return transfer.guess_of(found.path, posing.choice_at(found.freedoms)), found

    def least_thrust(self, start: TourGuess, fineness: float) -> TourRun:
        """Solve for the least sum of the legs' thrusts, none of them below the thrust aboard."""
        start = replace(start, floor_margin=0.0)
        return self._solved(replace(self.formulation, least_thrust=True), start, 1.0, fineness)

    def _solved(
        self, formulation: Formulation, start: TourGuess, smoothing: float, fineness: float
    ) -> TourRun:
        solver, problem, runs = self._solver, self.tour.problem, list[TourRun]()

        def once(start: TourGuess) -> tuple[TourRun, str]:
            may_ride = problem.three_body is None and len(runs) >= _POSINGS_WITH_PASSES
            if may_ride and runs[-1].is_too_low:
                start = replace(start, floor_margin=start.floor_margin or _FIRST_MARGIN)
            transfer = TourTransfer(self.tour, formulation, start)
            posing = transfer.posing(transfer.guess, start.phases_days, _FITS)
            ocp, grid, sizes = posing.ocp(smoothing), _grid(solver, transfer, fineness), None
            if start.rides_its_floor:
                radius_km = (1 + start.floor_margin) * problem.floors[0].radius_km
                ocp.parameters[FLOOR_RADIUS] = radius_km / transfer.units.length_km
                ocp = replace(ocp, system=above_a_floor(transfer.formulation))
            if not self.tour.has_estimates or problem.spacecraft.sail is not None:
                sizes = transfer.state_sizes(transfer.guess.at(grid.times).states)
            result = solver.solve_linked(ocp, grid, transfer.guess, sizes)
            self.work += result.iterations * len(grid.times)
            runs.append(TourRun(solver, posing, smoothing, result, transfer, fineness))
            return runs[-1], _note(runs[-1]) if result.converged else result.message

        name = "least thrust" if formulation.least_thrust else solver.name
        return until_it_holds(once, start, name, self._stages, _MOST_POSINGS)


def _grid(solver: DirectSolver, transfer: TourTransfer, fineness: float) -> Grid:
    turns = np.array([(each.last - each.first) / math.tau for each in transfer.phases])
    nodes = np.array([solver.default_nodes(each) for each in turns], float)
    if transfer.tour.leg_count == 1:  # its phases are short, and share what one would have
        nodes = 1 + turns / turns.sum() * solver.default_nodes(_PER_TURN * turns.sum())
    nodes *= fineness * (solver.nodes / nodes.sum() if solver.nodes else 1)
    nodes *= min(MAX_NODES / nodes.sum(), 1)
    grids = [solver.grid(max(round(each), _LEAST_NODES)) for each in nodes]
    return lay_grid(grids[0].scheme, Mesh.over(transfer.phases, [each.mesh for each in grids]))


def _note(run: TourRun) -> str:
    transfer = run.transfer
    if transfer.formulation.least_thrust:
        return f"{run.thrust_factors.max():.4g} times the thrust aboard"
    days = [f"{each:.6g}" for each in run.posing.days_at(run.result.freedoms)[:, 1]]
    ends = "day" if len(days) == 1 else "legs ending on days"
    later = " and later" * (len(days) > 3)
    mass_kg = run.edges[-1, MASS] * transfer.units.mass_kg
    return f"{mass_kg:.7g} kg, {ends} {', '.join(days[:3])}{later}"
