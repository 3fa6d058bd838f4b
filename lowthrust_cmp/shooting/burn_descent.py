"""Going downhill in the switch times, from one flight that arrives to a cheaper one.

It is slower than the switching-time Newton step, and far surer. Each step solves a quadratic
program in a trust region, so it opens and closes burns and passes folds.
"""

from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.burn_model import BurnModel, Step
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.flights import FlightBrokeOff
from lowthrust_cmp.shooting.shooter import ROUGH, Effort, Shooter, Shot
from lowthrust_cmp.shooting.switch_times import costate_step, shot_with_burns

# The size of a step: at first, at most, and when the descent has stalled.
_FIRST_RADIUS, _MOST_RADIUS, _LEAST_RADIUS = 0.1, 0.5, 1e-6
# The radius becomes these multiples of a step that succeeded, and of one that failed.
_GROWTH, _CUT = 2, 0.3
# The stiffnesses that are tried in turn, until a step is convex and within the radius.
_STIFFNESSES = [0.0, *10 ** np.arange(-9, 4, 0.5)]
# That with which a miss is closed: enough to keep the burns where they are.
_RESTORING_STIFFNESSES = 0.1, 10.0, 1e3
# A miss is closed in at most so many steps: from the start, and after a step downhill.
_FIRST_RESTORATIONS, _RESTORATIONS = 15, 5
# After a restoring step of this size, the miss changes the cost by less than any gain.
_RESTORED = 1e-5
# A cost is uncertain by this many times the integrator's tolerance, as a share of itself.
_COST_NOISE = 100
# The switching function and the miss are never asked to be below this, which is near their noise.
_SETTLED = 2e-10
# A step below this size is rounding.
_NO_STEP = 1e-13
# So many models are enough for all but a crawl along a singular arc.
_MOST_MODELS = 250
# A model's matrices are dense, with a row for each edge of a burn. With more edges than this, a
# descent takes many minutes, and with those of a long spiral it takes gigabytes.
_MOST_EDGES = 400
# The switching function of a short burn barely leaves zero, so it is flown more finely than usual.
FINE = replace(ROUGH, residual=1e-7, integration=1e-11, acceptable=1e-6)


@dataclass
class BurnDescent:
    """The descent of one problem, whose parameters must be those without smoothing."""

    shooter: Shooter
    effort: Effort
    # If given, the held freedoms go downhill too, until no slope by one exceeds this.
    flat: float | None = None
    # How many it has built. Each takes two flights.
    models: int = 0

    def solve(self, unknowns: Array, burns: Burns) -> Shot | None:
        """Return the minimum that lies downhill from these burns, if one is found."""
        return self._from(self._model(unknowns[: self.shooter.size], burns, None))

    def leave(self, saddle: Shot, size: float) -> Shot | None:
        """Step off a saddle by this size and descend, if its burns can lower its cost."""
        here = self._model(saddle.unknowns, saddle.burns, None)
        step = here and here.bend(size)
        return self._from(self._moved(here, step)) if here and step else None

    def _from(self, first: BurnModel | None) -> Shot | None:
        here = first and self._restored(first, _FIRST_RESTORATIONS)
        radius = _FIRST_RADIUS
        while here is not None and radius > _LEAST_RADIUS and self.models < _MOST_MODELS:
            error = here.burns.switching_error(here.linear.traces)
            is_level = self.flat is None or here.slope <= self.flat
            if is_level and max(error, here.miss) < max(self.effort.residual, _SETTLED):
                return shot_with_burns(self.shooter, here.unknowns, here.burns, self.effort)
            step = self._within(here, radius)
            if step is None or self._size(here, step) < _NO_STEP:
                break
            trial = self._moved(here, step)
            trial = trial and self._restored(trial, _RESTORATIONS)
            noise = _COST_NOISE * self.effort.integration * abs(here.cost)
            if trial is not None and trial.cost < here.cost + noise:
                here, radius = trial, min(max(radius, _GROWTH * step.size), _MOST_RADIUS)
            else:
                radius = _CUT * step.size
        return None

    def _within(self, here: BurnModel, radius: float) -> Step | None:
        for stiffness in _STIFFNESSES:
            step = here.step(stiffness)
            if step is not None and step.size <= radius:
                return step
        return None

    def _restored(self, model: BurnModel, most_steps: int) -> BurnModel | None:
        """The nearest flight that arrives."""
        for _ in range(most_steps):
            steps = (model.step(each, descends=False) for each in _RESTORING_STIFFNESSES)
            if (step := next((each for each in steps if each is not None), None)) is None:
                return None
            if self._size(model, step) < _RESTORED and model.has_turns:
                return model
            if (moved := self._moved(model, step)) is None:
                return None
            model = moved
        return None

    def _size(self, model: BurnModel, step: Step) -> float:
        """A step beyond 1 is cut to that."""
        turning = costate_step(self.shooter, model.unknowns, step.unknowns)
        return max(turning, step.size / _MOST_RADIUS)

    def _moved(self, model: BurnModel, step: Step) -> BurnModel | None:
        unknowns, burns = model.after(step, 1 / max(self._size(model, step), 1))
        return self._model(unknowns, burns, model.burns.turns_towards_zero(model.linear.traces))

    def _model(self, unknowns: Array, burns: Burns, turns: list[Array] | None) -> BurnModel | None:
        self.models += 1
        if not 0 < burns.edge_count <= _MOST_EDGES:
            return None
        try:
            return BurnModel(
                self.shooter, unknowns, burns, turns, self.effort.integration, self.flat is not None
            )
        except (FlightBrokeOff, np.linalg.LinAlgError):
            return None
