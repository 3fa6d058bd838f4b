"""A direct solve of all a tour's legs at once."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import FLOOR_RADIUS, MASS, SPAN, THRUST_FACTOR, Formulation
from lowthrust_cmp.dynamics.softening import above_a_floor
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.method import DirectSolver
from lowthrust_cmp.mission.tour.posing import Posing, Reach
from lowthrust_cmp.mission.tour.tour import Tour
from lowthrust_cmp.mission.tour.transfer import PosedTour, TourGuess, TourTransfer
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.transcriptions.mesh import Grid, Mesh, lay_grid
from lowthrust_cmp.transcriptions.penalty_refinement import Refined, refine_by_penalty
from lowthrust_cmp.transcriptions.result import DirectResult

# The tolerance smooths the Earth's monthly wobble away, and with it a minimum for each month.
_REACH = Reach(periods=0.4, tolerance=1e-4)
# A solve whose dates leave the bodies' fits, or stretch a leg, is posed again up to so many times.
_MOST_POSINGS = 4
_MOST_STRETCH = 1.5
# A pass within this many radii is below its floor, by more than the solver's tolerance.
_BELOW = 1 - 1e-4
# Joints at its close passes cannot hold up a flight that rides its floor. So one that is still
# below after so many posings gets a state constraint, at this many times the floor's radius. The
# margin is for the flight between the mesh's points.
_POSINGS_WITH_PASSES, _ABOVE = 2, 1.003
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
class TourRun:
    """Where a direct solve ended, and how it was posed."""

    transfer: TourTransfer
    result: DirectResult
    method: str
    smoothing: float
    posing: Posing
    # Its mesh has this many times the usual nodes.
    fineness: float
    # The solve of a smoother cost that it started from, from which shooting can start as well.
    smoother: "TourRun | None" = None

    @property
    def phases_days(self) -> tuple[float, float]:
        """How far along its orbit each end is, in days."""
        return self.posing.phases_at(self.result.freedoms)

    def in_user_terms(self, path: Path) -> Trajectory:
        """Return a path on its mesh as a flight, with the dates and velocities that it chose."""
        flight = self.transfer.flown(path)
        return replace(
            flight, choice=self.posing.choice_at(self.result.freedoms, flight.states[-1])
        )

    @property
    def as_guess(self) -> TourGuess:
        """Its solution, as the guess of another direct solve."""
        return self.transfer.guess_of(self.result.path, self.phases_days)

    @property
    def is_laid_well(self) -> bool:
        """Whether no phase has stretched far beyond its mesh, and no pass is below a floor."""
        return self.result.path.states[:, SPAN].max() <= _MOST_STRETCH and not self.is_too_low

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
        if self.transfer.idle_legs or not self.transfer.objective.keeps_most_mass:
            return self.transfer.idle_legs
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
        self, start: TourGuess, smoothing: float, fineness: float, idle_legs: int = 0
    ) -> TourRun:
        """Solve for a smoothed cost, on a mesh that has this many times the usual nodes."""
        return self._solved(self.formulation, start, smoothing, fineness, idle_legs)

    def refined(self, start: TourGuess) -> tuple[TourGuess, Refined]:
        """Bring a guess nearer to the dynamics by penalty refinement. A least time cannot grow."""
        solver = HermiteSimpson().solver()
        transfer = TourTransfer(self.tour, solver.formulation(self.tour.coordinates), start)
        posed, grid = _posed(transfer, start, 1.0), _grid(solver, transfer, 1)
        ocp = posed.ocp
        if self.tour.problem.finds_flight_time:
            ocp = replace(ocp, ends=posed.posing.no_longer_than_guessed())
        found = refine_by_penalty(ocp, grid, transfer.guess, transfer.state_sizes)
        self.work += _REFINING_WORK * found.steps * len(grid.times)
        phases_days = posed.posing.phases_at(found.freedoms)
        return transfer.guess_of(found.path, phases_days), found

    def least_thrust(self, start: TourGuess, fineness: float) -> TourRun:
        """Solve for the least sum of the legs' thrusts, none of them below the thrust aboard."""
        return self._solved(replace(self.formulation, least_thrust=True), start, 1.0, fineness, 0)

    def _solved(
        self,
        formulation: Formulation,
        start: TourGuess,
        smoothing: float,
        fineness: float,
        idle_legs: int,
    ) -> TourRun:
        is_least = formulation.least_thrust
        with self._stages.run("least thrust" if is_least else self._solver.name) as stage:
            rides = False
            for posings in range(1, _MOST_POSINGS + 1):
                transfer = TourTransfer(self.tour, formulation, start, idle_legs, rides)
                posed = _posed(transfer, start, smoothing)
                grid, sizes = _grid(self._solver, transfer, fineness), None
                if not self.tour.has_estimates or self.tour.problem.spacecraft.sail is not None:
                    sizes = transfer.state_sizes(transfer.guess.at(grid.times).states)
                result = self._solver.solve_linked(posed.ocp, grid, transfer.guess, sizes)
                run = TourRun(
                    transfer, result, self._solver.name, smoothing, posed.posing, fineness
                )
                stage.iterations += result.iterations
                self.work += result.iterations * len(grid.times)
                if not result.converged or (
                    posed.posing.covers(result.freedoms) and run.is_laid_well
                ):
                    break
                start = replace(run.as_guess, has_slow_nodes=start.has_slow_nodes)
                may_ride = self.tour.problem.three_body is None
                rides |= may_ride and posings >= _POSINGS_WITH_PASSES and run.is_too_low
            stage.note = _note(run) if result.converged else result.message
        return run


def _posed(transfer: TourTransfer, start: TourGuess, smoothing: float) -> PosedTour:
    posed = transfer.posed(transfer.guessed_edges, start.phases_days, _REACH, smoothing)
    if not transfer.rides_its_floor:
        return posed
    parameters, floor_km = posed.ocp.parameters.copy(), transfer.problem.floors[0].radius_km
    parameters[FLOOR_RADIUS] = _ABOVE * floor_km / transfer.units.length_km
    ocp = replace(posed.ocp, system=above_a_floor(transfer.formulation), parameters=parameters)
    return replace(posed, ocp=ocp)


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
    days = [f"{each:.6g}" for each in transfer.days_of(run.edges)[:, 1]]
    ends = "day" if len(days) == 1 else "legs ending on days"
    later = " and later" * (len(days) > 3)
    mass_kg = run.edges[-1, MASS] * transfer.units.mass_kg
    return f"{mass_kg:.7g} kg, {ends} {', '.join(days[:3])}{later}"
