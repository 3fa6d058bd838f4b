"""A user's mission, as a bench for the scaling and warm-start studies."""

import math
from dataclasses import dataclass, replace
from typing import Any

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mapping.to_extremal import exact_extremal
from lowthrust_cmp.methods.direct import DirectRun
from lowthrust_cmp.methods.names import method_named
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.results.solution import Solution, direct_run_of
from lowthrust_cmp.search.solve import solve
from lowthrust_cmp.search.steps import require_no_launcher, solve_direct
from lowthrust_cmp.studies.own_bench import OwnBench
from lowthrust_cmp.transcriptions.mesh import Grid, Mesh, lay_grid

# The scaling study makes 32 solves, on up to four times the nodes, and those grow with the turns.
MOST_REVOLUTIONS = 30
# Shooting is tried from a mesh of the usual nodes, and then from one so many times as fine.
_FINER = 4
# Two solves end at one optimum if their costs agree within this share, the error of a coarse mesh.
_SAME_COST = 1e-2


@dataclass(frozen=True, eq=False)
class _MissionBench(OwnBench):
    """Its `nodes` are those of the whole flight, which the phases share as they do in `run`."""

    solution: Solution
    run: DirectRun

    def grid(self, method: str, nodes: int) -> Grid:
        solver, own = method_named(method, None).solver(), self.run.result.grid
        shares = [len(own.times[rows]) / len(own.times) for rows in own.phase_rows]
        grids = [solver.grid(math.ceil(share * nodes)) for share in shares]
        return lay_grid(grids[0].scheme, Mesh.over(self.ocp.phases, [each.mesh for each in grids]))

    def in_user_units(self, path: Path) -> tuple[Array, Array]:
        flight = self.run.in_user_terms(path)
        assert flight.costates is not None
        return flight.time_days, flight.costates

    def direct_starts(self, method: str) -> dict[str, tuple[int, bool]]:
        exact = self.solution
        starts: dict[str, dict[str, Any]] = {
            "cold": {},
            "states": {"guess": exact},
            "states+costates": {"warm_start": exact},
        }
        counts = {}
        for start, arguments in starts.items():
            direct = solve_direct(exact.problem, method_named(method, None), **arguments)
            counts[start] = (
                sum(stage.iterations for stage in direct.stages if stage.name == method),
                direct.solved and math.isclose(_cost(direct), _cost(exact), rel_tol=_SAME_COST),
            )
        return counts


def _cost(solution: Solution) -> float:
    """Return the cost in kg, or else the flight time."""
    return solution.cost_kg or solution.time_of_flight_days or 0.0


def mission_bench(problem: Problem) -> OwnBench:
    """Solve a mission, and shoot the very problem that its direct solver sees.

    That problem may have a smoothed cost or engine, so its costates are not quite the mission's.
    """
    require_no_launcher(problem, "the study")
    if (solution := solve(problem)).status != "optimal":
        raise InputError(f"the study needs the optimum, and there is none. {solution.message}")
    if (solution.revolutions or 0) > MOST_REVOLUTIONS:
        raise InputError(
            f"the study takes up to {MOST_REVOLUTIONS} revolutions, and this flight makes "
            f"{solution.revolutions}. Give it more thrust, or nearer ends."
        )
    counts: list[int] = []
    for _ in range(2):
        method = method_named("hs", _FINER * counts[0] if counts else None)
        direct = solve_direct(problem, method, warm_start=solution)
        if not direct.solved:
            raise InputError(f"the study needs a direct solution, and has none. {direct.message}")
        run: DirectRun = direct_run_of(direct)
        counts.append(len(run.result.grid.mesh.edges))
        ocp, extremal = run.result.ocp, exact_extremal(run.result)
        if extremal.path is not None:
            return _MissionBench(
                name=problem.name,
                settings={"problem": problem.model_dump(mode="json"), "smoothing": run.smoothing},
                ocp=replace(ocp, ends=replace(ocp.ends, guess=extremal.freedoms)),
                exact=extremal.path,
                has_arcs=False,
                nodes=counts[0],
                own_phases=tuple(range(len(ocp.phases))),
                state_count=ocp.system.state_count,
                solution=solution,
                run=run,
            )
    raise InputError(
        "the study needs shooting to converge from the multipliers in one step, and it does not. "
        'Try objective = "energy", which has no switches.'
    )
