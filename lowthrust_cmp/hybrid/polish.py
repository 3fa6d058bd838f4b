"""From approximate costates to the exact extremal."""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.hybrid.direct import Start
from lowthrust_cmp.hybrid.solution import Extremal
from lowthrust_cmp.hybrid.stages import Stages, counted
from lowthrust_cmp.hybrid.verdict import plain
from lowthrust_cmp.models.coasts import costate_at_departure, powered_leg
from lowthrust_cmp.models.dynamics import Formulation
from lowthrust_cmp.models.ocp import Array
from lowthrust_cmp.models.transfer import Transfer
from lowthrust_cmp.problem.mission import TIMES, Choice
from lowthrust_cmp.shooting.burns import burns_of
from lowthrust_cmp.shooting.continuation import Continuation
from lowthrust_cmp.shooting.descent import descend
from lowthrust_cmp.shooting.leap import leap
from lowthrust_cmp.shooting.single import CORRECTOR, EXACT, ROUGH, Effort, Shooter, Shot

_SMOOTHER_STARTS = (0.01, 0.1, 1.0)
# The ends are exact to first order where they were built, so this move from there costs 1e-10.
_SETTLED, _MAX_REBUILDS = 1e-5, 10


@dataclass(frozen=True)
class Polished:
    """The last extremal reached. It answers the problem only if `converged`."""

    extremal: Extremal
    converged: bool
    # Its cost passed the limit, and would only have grown.
    outdone: bool = False
    # The extremal for the cost that the seed was for.
    seed: Extremal | None = None
    # The smoothing at which `extremal` arrives, if it does.
    smoothing: float | None = None
    # Its burns' starts and ends, as shares of the leg's time.
    burns: Array | None = None


class Polisher:
    """The guess of `start` has costates."""

    def __init__(self, start: Start, coordinates: str, stages: Stages) -> None:
        self._transfer = Transfer(start.leg, Formulation(coordinates))
        self._start, self._stages, self._n = start, stages, self._transfer.system.state_count
        self._objective = start.leg.problem.objective

    def polish(
        self, smoothing: float, cost_limit: float = math.inf, burns: Array | None = None
    ) -> Polished:
        """Shoot for the cost of the seed's costates, and then sharpen it to the problem's.

        `burns` are those of a bang-bang extremal nearby.
        """
        shot, place = self._first_extremal(smoothing, burns)
        if not shot.converged:
            return Polished(self._extremal(shot), converged=False)
        seed = self._extremal(shot) if place == smoothing else None
        # A cost with the dates held says little of the cost with them free.
        limit = math.inf if self._shooter.held.any() else self._transfer.scaled_cost(cost_limit)
        if place > self._transfer.parameters.smoothing:
            shot, place = self._sharpened(shot, place, limit)
        if shot.cost > limit or place > self._transfer.parameters.smoothing:
            return Polished(self._extremal(shot), False, shot.cost > limit, seed, place)
        shot = self._freed(shot, ROUGH)
        for _ in range(_MAX_REBUILDS):
            if not self._settled(shot):
                self._rebuild_at(shot)
            with self._stages.run("shoot-exact") as stage:
                shot = self._shooter.solve(shot.unknowns, EXACT)
                stage.iterations, stage.note = shot.iterations, _residuals(shot)
            shot = self._freed(shot, EXACT)
            if not shot.converged or self._settled(shot):
                break
        if not shot.converged:
            return Polished(self._extremal(shot), converged=False)
        burns = None if place else burns_of(shot.trace)
        return Polished(self._extremal(shot), True, False, seed, place, burns)

    def _first_extremal(self, smoothing: float, burns: Array | None) -> tuple[Shot, float]:
        """A smoother cost forgives a poorer costate, so each is tried in turn."""
        most = 0.1 if self._objective == "time" else 1
        unknowns = None
        for place in [smoothing, *(each for each in _SMOOTHER_STARTS if smoothing < each <= most)]:
            with self._stages.run("shoot") as stage:
                unknowns = self._set_up() if unknowns is None else unknowns
                self._shooter.propagator.parameters[:] = self._transfer.numbers(place)
                landed = None
                if burns is not None and place == 0:
                    landed, stage.iterations = leap(self._shooter, unknowns, burns, wary=False)
                effort = ROUGH if burns is None or place else CORRECTOR
                shot = self._shooter.solve(unknowns if landed is None else landed, effort)
                stage.iterations, stage.note = stage.iterations + shot.iterations, _residuals(shot)
                stage.note += f", at smoothing {place:g}" * (place != smoothing)
            if shot.converged:
                break
        return shot, place

    def _set_up(self) -> Array:
        """Newton's method gets every freedom but the dates, and the mass if it is the dry mass.

        Least time has no transfer at a flight time that is a little too short.
        """
        self._ocp = self._transfer.ocp(self._start.revolutions)
        self._shooter, path = Shooter(self._ocp), self._transfer.to_path(self._start.guess)
        assert path.costates is not None
        values = self._ocp.ends.nearest_freedoms(path.states[0], path.states[-1])
        freedoms, held = self._transfer.freedoms, self._shooter.held[self._n :]
        for name in freedoms.places.keys() & (TIMES[:1] if self._objective == "time" else TIMES):
            held[freedoms.places[name]] = True
        if values[0] < freedoms.lower[0] + 1e-3 * (self._transfer.start[-1] - values[0]):
            held[0], values[0] = True, freedoms.lower[0]
        return np.r_[path.costates[0], values]

    def _sharpened(self, shot: Shot, place: float, limit: float) -> tuple[Shot, float]:
        with self._stages.run("continuation") as stage:
            continuation = Continuation(self._shooter, self._transfer.numbers, self._is_next)
            progress = continuation.follow(shot, place, limit)
            shot, place, stage.iterations = progress.shot, progress.place, progress.iterations
            ending = "dearer than the best so far" if shot.cost > limit else "stalled"
            stage.note = f"{ending} at smoothing {place:.2g}" if place else "reached bang-bang"
        return shot, place

    def _is_next(self, before: Shot, after: Shot) -> bool:
        """Along a branch of minima, less smoothing never costs mass."""
        kept_mass = after.unknowns[self._n] > before.unknowns[self._n] - 1e-6
        return (kept_mass or self._objective == "time") and after.orientation == before.orientation

    def _freed(self, shot: Shot, effort: Effort) -> Shot:
        if not self._shooter.held.any():
            return shot
        with self._stages.run("descent") as stage:
            size = self._transfer.flow + abs(shot.unknowns[:7]).max()
            shot, stage.iterations = descend(
                self._shooter, shot, effort, size * max(effort.residual, 1e-8)
            )
            choice = self._choice(shot)
            stage.note = f"leaves on day {choice.delay_days:.6g}, flies {choice.days:.7g} days"
        return shot

    def _choice(self, shot: Shot) -> Choice:
        return self._transfer.freedoms.choice(shot.unknowns[self._n :])

    def _settled(self, shot: Shot) -> bool:
        return self._transfer.freedoms.distance(shot.unknowns[self._n :]) < _SETTLED

    def _end_states(self, shot: Shot) -> list[Array]:
        return [each.full().ravel() for each in self._ocp.ends.function(shot.unknowns[self._n :])]

    def _rebuild_at(self, shot: Shot) -> None:
        """The units and the frame stay, so the unknowns keep their meaning."""
        before, (start, end, _), held = self._transfer, self._end_states(shot), self._shooter.held
        leg = powered_leg(before.leg.mission, self._choice(shot))
        self._transfer = Transfer(leg, before.formulation, before.units, before.axes)
        turns = self._transfer.count_nearest(end - start) if before.in_elements else None
        self._ocp = self._transfer.ocp(self._start.revolutions if turns is None else turns)
        self._shooter = Shooter(self._ocp)
        self._shooter.held[:] = held

    def _extremal(self, shot: Shot) -> Extremal:
        costate = self._transfer.costate_at(self._end_states(shot)[0], shot.unknowns[: self._n])
        leg, choice = self._transfer.leg, self._choice(shot)
        if leg.lead_days:
            costate = costate_at_departure(powered_leg(leg.mission, choice), costate)
        return Extremal(choice, plain(leg.mission.ends(choice)[0]), plain(costate))


def _residuals(shot: Shot) -> str:
    first, last = shot.residuals[0], shot.residuals[-1]
    return f"residual {first:.1e} to {last:.1e} in {counted(shot.iterations, 'step')}"
