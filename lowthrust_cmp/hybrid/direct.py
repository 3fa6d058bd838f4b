"""A direct solve of a transfer, and its control as something that can be flown."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowthrust_cmp.hybrid.methods import Method
from lowthrust_cmp.hybrid.solution import MappedCostates, MeshPass, Solution
from lowthrust_cmp.hybrid.stages import Stages, counted
from lowthrust_cmp.hybrid.steering import ThrustTable
from lowthrust_cmp.hybrid.verdict import judge_table, plain
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.models.dynamics import LONGITUDE, Formulation, Parameters
from lowthrust_cmp.models.frames import has_elements
from lowthrust_cmp.models.ocp import Array
from lowthrust_cmp.models.trajectory import Trajectory, swept_angles
from lowthrust_cmp.models.transfer import Transfer, cost_name
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.result import DirectResult
from lowthrust_cmp.transcriptions.trim import trim, within_limit

# One RK7(8) step follows this much of a turn far more closely than a table has to arrive.
_TABLE_ANGLE = math.tau / 30
_NEARLY_FEASIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class Start:
    """A guess, and the whole turns of true longitude that it makes."""

    revolutions: int
    guess: Trajectory

    @property
    def turns(self) -> float:
        return float(swept_angles(self.guess.position_km)[-1] / math.tau)


def start_on(problem: Problem, guess: Trajectory) -> Start:
    """The guess, with the count whose arrival is nearest to where it ends."""
    if not has_elements(problem):
        return Start(math.floor(Start(0, guess).turns), guess)
    transfer = Transfer(problem, Formulation())
    longitude = transfer.to_path(guess).states[-1, LONGITUDE]
    return Start(max(round((longitude - transfer.target(0)[LONGITUDE]) / math.tau), 0), guess)


@dataclass(frozen=True, eq=False)
class DirectRun:
    method: Method
    transfer: Transfer
    revolutions: int
    result: DirectResult
    # If the mesh was refined: each pass, and why that stopped short if it did.
    passes: tuple[MeshPass, ...] = ()
    shortfall: str = ""

    @property
    def smoothing(self) -> float:
        return float(Parameters(*self.result.ocp.parameters).smoothing)

    @property
    def cost_kg(self) -> float:
        return self.transfer.cost_kg(self.result.cost)

    @cached_property
    def trajectory(self) -> Trajectory:
        return self.transfer.to_trajectory(self.result.path)

    @cached_property
    def mapped(self) -> Trajectory:
        return self.transfer.to_trajectory(mapped_path(self.result))

    def mapped_costates(self) -> MappedCostates:
        times, costates = plain(self.mapped.time_days), plain(self.mapped.costates)
        return MappedCostates(self.method.name, self.smoothing, times, costates)


def run_direct(
    problem: Problem,
    method: Method,
    start: Start,
    stages: Stages,
    grid: Grid,
    *,
    smoothing: float = 0.0,
    rough: bool = False,
) -> DirectRun:
    """Solve for the problem's own cost, or for a smoother one if `smoothing` asks for it."""
    with stages.run(method.name) as stage:
        transfer = method._transfer(problem)
        smoothing = max(smoothing, transfer.parameters.smoothing)
        ocp = transfer.smoothed(transfer.ocp(start.revolutions), smoothing)
        result = method._solve(ocp, grid, transfer.to_path(start.guess), rough)
        cost, nodes = cost_name(smoothing), method._node_count(grid)
        stage.iterations, stage.history = result.iterations, result.history
        stage.note = (
            f"{counted(start.revolutions, 'turn')}, {nodes} nodes, {cost}: {result.message}"
        )
    run = DirectRun(method, transfer, start.revolutions, result)
    if result.converged and not transfer.in_elements:  # so it was free to change the count
        return replace(run, revolutions=start_on(problem, run.trajectory).revolutions)
    return run


def run_smooth(
    problem: Problem, method: Method, start: Start, stages: Stages, most_nodes: int
) -> DirectRun:
    """A rough solve of the energy problem, which forgives a poor guess."""
    grid = method._grid(min(method._default_nodes(start.turns), most_nodes))
    return run_direct(problem, method, start, stages, grid, smoothing=1.0, rough=True)


def fly_direct(run: DirectRun, stages: Stages, trimmed: bool = True) -> Solution:
    """The solver's control as a table, trimmed to arrive, and judged by its flight."""
    problem, coordinates = run.transfer.problem, run.transfer.formulation.coordinates
    times, shares = _table(run)
    history = run.result.history
    if trimmed and (run.result.converged or (history and history[-1].violation < _NEARLY_FEASIBLE)):
        with stages.run("trim") as stage:
            transfer = Transfer(problem, Formulation(coordinates, "plain"))
            ends = transfer.start, transfer.target(run.revolutions)
            moved, stage.iterations = trim(transfer.ocp(run.revolutions), times, shares, *ends)
            change = np.trapezoid(np.linalg.norm(moved - shares, axis=1), times)
            stage.note, shares = f"thrust moved by {100 * change:.2g} % on average", moved
    table = ThrustTable(
        "rtn" if run.transfer.in_elements else "inertial",
        plain(times * problem.time_of_flight_days),
        plain(shares),
    )
    mapped = run.mapped_costates()
    solution = judge_table(problem, table, stages)
    if run.shortfall:
        solution = replace(solution, message=f"{solution.message[:-1]}; {run.shortfall}.")
    costate = mapped.costates[0]
    return replace(
        solution, initial_costate=costate, mapped=mapped, mesh_passes=run.passes, _direct=run
    )


def _table(run: DirectRun) -> tuple[Array, Array]:
    """Straight lines between the solver's controls: unlike its polynomials, they keep the limit."""
    path = run.result.path
    angles = np.diff(swept_angles(run.trajectory.position_km))
    # A solver that did not converge may leave its times out of order.
    times = np.maximum.accumulate(np.clip(run.transfer.elapsed(path), 0, 1))
    times[[0, -1]] = 0, 1
    parts = np.ceil(np.maximum(angles / _TABLE_ANGLE, 40 * np.diff(times)) + 1e-9)
    places = np.r_[0, np.cumsum(parts)]
    rows = np.unique(np.interp(np.arange(places[-1] + 1), places, times))
    shares = within_limit(run.transfer.shares(path))
    return rows, np.column_stack([np.interp(rows, times, column) for column in shares.T])
