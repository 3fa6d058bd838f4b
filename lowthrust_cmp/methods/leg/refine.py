"""Solving again on finer meshes, until every segment flies within a tolerance."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import require_count, require_number
from lowthrust_cmp.methods.leg.direct import LegRun, run_direct
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.results.conclusion import BudgetSpent
from lowthrust_cmp.results.messages import budget_words
from lowthrust_cmp.results.parts import MeshPass
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted
from lowthrust_cmp.transcriptions import refinement
from lowthrust_cmp.transcriptions.convex import paper
from lowthrust_cmp.transcriptions.mesh import lay_grid
from lowthrust_cmp.verify.checks import FEASIBLE_MISS

# Hofmann and Topputo's Table 4 allows 1e-5 in position and 1e-3 in velocity, both scaled.
_VELOCITY_ALLOWANCE = 100
# What method 1 allows by default. The `paper` preset stops at this violation, so no less is sure.
_VIOLATION = paper.ASSESSMENT.violation


@dataclass(frozen=True, kw_only=True)
class Refinement:
    """How to refine a mesh, and the budget for it.

    Step 1 is `method` 1 or 2. Step 2 brings each segment's flight within `tolerance_km`, which is
    by default 1e-5 of the departure radius. `step_one_tolerance` is in scaled units: the violation
    that method 1 allows (by default 1e-6), or the error in position and in velocity that method 2
    allows (by default those of step 2).
    """

    method: int = 1
    tolerance_km: float | None = None
    max_nodes: int = 3000
    max_passes: int = 30
    step_one_tolerance: float | None = None

    def __post_init__(self) -> None:
        require_count("method", self.method, 1, 2)
        require_count("max_nodes", self.max_nodes, 3, MAX_NODES)
        require_count("max_passes", self.max_passes, 1, 1000)
        if self.tolerance_km is not None:
            require_number("tolerance_km", self.tolerance_km, 1e-6, 1e12)
        if self.step_one_tolerance is not None:
            require_number("step_one_tolerance", self.step_one_tolerance, 1e-12, 1)


def refine(run: LegRun, settings: Refinement, stages: Stages) -> LegRun:
    """The last run, with its passes, and with the budget that it spent if that stopped it."""
    step, passes, spent = 1, [], None
    units, solver = run.transfer.leg.units(), run.solver
    share = (settings.tolerance_km or FEASIBLE_MISS * units.length_km) / units.length_km
    allowed = share * np.array([units.length_km, _VELOCITY_ALLOWANCE * units.speed_km_s])
    for done in count():
        with stages.run("refine") as stage, np.errstate(all="ignore"):
            result, grid = run.result, run.result.grid
            misses = _bounded(refinement.propagation_errors(result, run.transfer.separation))
            if step == 1:
                excess = _first_step_excess(run, settings, allowed)
            if step == 2 or (excess.max() <= 1 and result.converged):
                step, excess = 2, (misses / allowed).max(axis=1)
            if excess.max() <= 1 and not result.converged:  # no segment is to blame, so all are
                excess += 2
            worst_km = float(misses[:, 0].max())
            segments = len(grid.mesh.degrees) - len(grid.mesh.links)
            passes.append(MeshPass(step, solver.node_count(grid), segments, worst_km))
            finer = lay_grid(grid.scheme, refinement.refined(grid, excess))
            stage.iterations = int((excess > 1).sum())
            stage.note = f"step {step}, {counted(stage.iterations, 'segment')} too coarse, "
            stage.note += f"worst miss {worst_km:.3g} km"
            if stage.iterations and (spent := _spent(settings, done, solver.node_count(finer))):
                stage.note += f"; {budget_words(spent)}"
        if spent or not stage.iterations:
            break
        run = run_direct(solver, run.as_guess, stages, finer)
    return replace(run, passes=tuple(passes), budget_spent=spent)


def _first_step_excess(run: LegRun, settings: Refinement, allowed: Array) -> Array:
    """Each segment's error over its tolerance, by the method that was chosen."""
    tolerance, units = settings.step_one_tolerance, run.transfer.leg.units()
    if settings.method == 1:
        return _bounded(refinement.constraint_excess(run.result, tolerance or _VIOLATION))
    if tolerance is not None:
        allowed = tolerance * np.array([units.length_km, units.speed_km_s])
    differences = refinement.interpolation_errors(run.result, run.transfer.separation)
    return (_bounded(differences) / allowed).max(axis=1)


def _spent(settings: Refinement, passes: int, nodes: int) -> BudgetSpent | None:
    if passes == settings.max_passes:
        return BudgetSpent(passes=passes)
    return BudgetSpent(nodes=settings.max_nodes) if nodes > settings.max_nodes else None


def _bounded(errors: Array) -> Array:
    """A segment that cannot be flown at all is only very bad."""
    return np.fmin(errors, 1e12)
