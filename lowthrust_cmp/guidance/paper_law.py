"""The law of Hofmann and Topputo (2021), section 4, with their Tables 2 and 4."""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.guesses.guess import guess_along
from lowthrust_cmp.guesses.shapes import cubic_guess
from lowthrust_cmp.guidance.command import Command, Replan, tabled
from lowthrust_cmp.guidance.reference import LAST_PERIOD, ReferenceTrajectory, from_day
from lowthrust_cmp.methods.convex import closed_loop_solver
from lowthrust_cmp.methods.leg.direct import LegRun, run_direct
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.trajectory import swept_angles
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.transcriptions import refinement
from lowthrust_cmp.transcriptions.convex import paper
from lowthrust_cmp.transcriptions.mesh import Mesh, lay_grid
from lowthrust_cmp.transcriptions.radau import integral_flipped_radau

# The first mesh, and the fewest points that a segment is thinned to.
_SEGMENTS, _POINTS, _LEAST_POINTS = 15, 10, 5
# A segment that flies within these, in scaled position and velocity, may lose a point.
_TOLERANCES = 1e-5, 1e-3
# How often a re-plan that does not converge is tried again on a finer mesh.
_REFINEMENTS = 1
# Stands for a violation that is infinite or NaN, so that the refinement gets a number.
_MOST_EXCESS = 1e12
# An old edge within this many periods is dropped, so that no sliver follows the coming period.
_NEAREST_EDGE_PERIODS = 1.5


def require_paper_problem(problem: Problem) -> None:
    """Refuse a problem that the paper's formulation cannot state."""
    has_thruster = problem.spacecraft.thruster is not None
    has_extras = problem.forces.any or has_thruster or any(problem.coast_days)
    mission = Mission(problem)
    # A least time is flown as the least fuel for a little more time.
    is_least_fuel = mission.objective.keeps_most_mass or problem.finds_flight_time
    if has_extras or not is_least_fuel or not mission.arrival.fixes_velocity:
        raise InputError(
            "law: the paper's is for a least-fuel rendezvous with two bodies, constant thrust and "
            "no forced coast. Use the default law."
        )


class PaperLaw:
    """The convex loop from the last plan, on a mesh that shrinks with the time left."""

    def __init__(self, reference: ReferenceTrajectory) -> None:
        self._reference, self._day, self._whole = reference, 0.0, reference.days[-1]
        turns = swept_angles(reference.nominal.position_km)[-1] / (2 * np.pi)
        self._guess = cubic_guess(reference.problem, turns)
        # The plan that is being flown. It starts on `_day`.
        self._plan = reference.nominal
        # Each segment's last day, its points, and whether it flew within the tolerances.
        self._ends = np.linspace(0, self._whole, _SEGMENTS + 1)[1:]
        self._points, self._accurate = np.full(_SEGMENTS, _POINTS), np.zeros(_SEGMENTS, bool)

    def replan(self, day: float, days: float, state: Array) -> Replan:
        """A command for the coming `days` from this estimate, whether or not it converged."""
        mission, stages = self._reference.remaining_mission(day, state), Stages(quiet=True)
        assert mission is not None
        solver = closed_loop_solver()
        guess = guess_along(mission, from_day(self._guess, day - self._day))
        grid = lay_grid(integral_flipped_radau, self._mesh(day, days))
        run = run_direct(solver, guess, stages, grid)
        for _ in range(_REFINEMENTS):
            with np.errstate(all="ignore"):
                excess = refinement.constraint_excess(run.result, paper.CLOSED_LOOP.violation)
            excess = np.fmin(excess, _MOST_EXCESS)
            if not run.result.converged and excess.max() > 1:
                finer = lay_grid(grid.scheme, refinement.refined(run.result.grid, excess))
                run = run_direct(solver, run.as_guess, stages, finer)
        self._remember(run, day)
        iterations = sum(stage.iterations for stage in stages.done)
        nodes = solver.node_count(run.result.grid)
        return Replan(_command(run, days), "convex_loop", run.result.converged, iterations, nodes)

    def old_plan(self, day: float, days: float) -> Command:
        """What the last plan commands for the coming `days`."""
        return tabled(self._plan, day - self._day, days)

    def _mesh(self, day: float, days: float) -> Mesh:
        """A segment for the coming period, and the rest with the density that they began with."""
        kept = self._ends > day + _NEAREST_EDGE_PERIODS * days
        kept[-1] = self._whole > day + LAST_PERIOD * days
        points, accurate = self._points[kept], self._accurate[kept]
        surplus = points.sum() - round(_SEGMENTS * _POINTS * (1 - (day + days) / self._whole))
        can_lose_a_point = np.flatnonzero(accurate & (points > _LEAST_POINTS))
        points[can_lose_a_point[: max(surplus, 0)]] -= 1
        edges = (np.r_[day, day + days, self._ends[kept]] - day) / (self._whole - day)
        edges[-1] = 1
        return Mesh(edges, (_LEAST_POINTS, *points.tolist()))

    def _remember(self, run: LegRun, day: float) -> None:
        mesh, units = run.result.grid.mesh, run.transfer.units
        with np.errstate(all="ignore"):
            errors = refinement.propagation_errors(run.result, run.transfer.separation)
        self._guess = self._plan = replace(run.trajectory, costates=None)
        self._day = day
        self._ends = day + mesh.edges[1:] * (self._whole - day)
        self._points = np.array(mesh.degrees)
        allowed = np.multiply(_TOLERANCES, [units.length_km, units.speed_km_s])
        self._accurate = (errors / allowed).max(axis=1) < 1


def _command(run: LegRun, days: float) -> Command:
    """The plan's thrust, linear between its nodes as in Eq. 31. The period ends with a segment."""
    plan, edges = run.trajectory, run.result.grid.edge_points
    last = edges[np.argmin(abs(plan.time_days[edges] - days))]
    return replace(tabled(plan, 0.0, days), expected=plan.states[last])
