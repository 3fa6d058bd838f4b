"""From approximate costates to the exact extremal."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.hybrid.solution import Costate
from lowthrust_cmp.hybrid.stages import Stages, counted
from lowthrust_cmp.hybrid.verdict import plain
from lowthrust_cmp.models.dynamics import MASS, Formulation
from lowthrust_cmp.models.ocp import Array, Path
from lowthrust_cmp.models.trajectory import Trajectory
from lowthrust_cmp.models.transfer import Transfer
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.shooting.continuation import follow
from lowthrust_cmp.shooting.single import EXACT, ROUGH, Shooter, Shot

# The unknowns are the costate and then the final mass.
_FINAL_MASS = 7
_SMOOTHER_STARTS = (0.01, 0.1, 1.0)


@dataclass(frozen=True)
class Polished:
    """The last extremal reached. It answers the problem only if `converged`."""

    costate: Costate
    converged: bool
    # Its cost passed the limit, and would only have grown.
    outdone: bool = False
    # The extremal for the cost that the seed was for.
    seed_costate: Costate | None = None


class Polisher:
    def __init__(
        self, problem: Problem, coordinates: str, revolutions: int, stages: Stages
    ) -> None:
        self._transfer = Transfer(problem, Formulation(coordinates))
        self._revolutions, self._stages = revolutions, stages

    def polish(
        self, seed: Trajectory, smoothing: float, cost_limit_kg: float = math.inf
    ) -> Polished:
        """Shoot for the cost that `seed` has costates of, and then sharpen it to the problem's."""
        shooter, shot, place = self._first_extremal(seed, smoothing)
        if not shot.converged:
            return Polished(self._costate(shot), converged=False)
        seed_costate = self._costate(shot) if place == smoothing else None
        limit = cost_limit_kg / self._transfer.units.mass_kg
        if place > self._transfer.parameters.smoothing:
            with self._stages.run("continuation") as stage:
                first_step = 0.3 if place == 1 else place
                progress = follow(shooter, self._smoothed, shot, place, first_step, _is_next, limit)
                shot, place, stage.iterations = progress.shot, progress.place, progress.iterations
                ending = "dearer than the best so far" if shot.cost > limit else "stalled"
                stage.note = f"{ending} at smoothing {place:.2g}" if place else "reached bang-bang"
        if shot.cost > limit or place > self._transfer.parameters.smoothing:
            return Polished(self._costate(shot), converged=False, outdone=shot.cost > limit)
        with self._stages.run("shoot-exact") as stage:
            shot = shooter.solve(shot.unknowns, EXACT)
            stage.iterations, stage.note = shot.iterations, _residuals(shot)
        return Polished(self._costate(shot), shot.converged, seed_costate=seed_costate)

    def _first_extremal(self, seed: Trajectory, smoothing: float) -> tuple[Shooter, Shot, float]:
        """A smoother cost forgives a poorer costate, so each is tried in turn."""
        places = [smoothing, *(start for start in _SMOOTHER_STARTS if start > smoothing)]
        shooter = None
        for place in places:
            with self._stages.run("shoot") as stage:
                shooter = shooter or Shooter(self._transfer.ocp(self._revolutions))
                path = self._transfer.to_path(seed)
                assert path.costates is not None
                shooter.propagator.parameters[:] = self._smoothed(place)
                shot = shooter.solve(np.r_[path.costates[0], path.states[-1, MASS]], ROUGH)
                stage.iterations, stage.note = shot.iterations, _residuals(shot)
                stage.note += f", at smoothing {place:g}" * (place != smoothing)
            if shot.converged:
                break
        assert shooter is not None
        return shooter, shot, place

    def _smoothed(self, smoothing: float) -> Array:
        return np.array(self._transfer.parameters._replace(smoothing=smoothing))

    def _costate(self, shot: Shot) -> Costate:
        at_rest = Path(np.zeros(1), self._transfer.start[None], np.zeros((1, 4)))
        path = replace(at_rest, costates=shot.unknowns[None, :_FINAL_MASS])
        return plain(self._transfer.to_trajectory(path).costates)[0]


def _is_next(before: Shot, after: Shot) -> bool:
    """Along a branch of minima, less smoothing never costs mass."""
    kept_mass = after.unknowns[_FINAL_MASS] > before.unknowns[_FINAL_MASS] - 1e-6
    return bool(kept_mass and after.orientation == before.orientation)


def _residuals(shot: Shot) -> str:
    first, last = shot.residuals[0], shot.residuals[-1]
    return f"residual {first:.1e} to {last:.1e} in {counted(shot.iterations, 'step')}"
