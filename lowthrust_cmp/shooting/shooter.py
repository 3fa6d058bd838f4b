"""Shooting: damped Newton steps on the initial costate, the freedoms, the links and any nodes."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.flights import Arrival, FlightBrokeOff, Trace
from lowthrust_cmp.shooting.linear_systems import Inverse, inverse_of
from lowthrust_cmp.shooting.recording import Recording, recording_of
from lowthrust_cmp.shooting.residual import BoundaryValueProblem, Linear
from lowthrust_cmp.text import counted

# The damping is raised by the first factor after a good step. It is cut by the second after a
# poor one, and by the third after one whose flight broke off.
_RAISE, _CUT, _CUT_IF_BROKEN = 4, 2.5, 4
# In a nearly singular problem Deuflhard's test turns down steps that are plainly good: those that
# leave less than this share of the residual.
_PLAINLY_GOOD = 0.3
# A solve is not cut off while each step leaves less than this share of the residual.
_FAST = 0.1
# A step is left unflown only from a residual below this, so that the flight before it is near.
_NEAR = 3e-3
# A state constraint may be off by this many acceptable residuals, since its check interpolates.
_CONSTRAINT_SLACK = 100
# A recorded flight takes steps this many times shorter, so that cubics can join its samples.
_RECORDING = 16
# Keeps a quotient finite.
_TINY = 1e-300


@dataclass(frozen=True)
class Effort:
    """How hard to try: the residual to aim for, the integrator's tolerance, and when to give up."""

    residual: float
    integration: float
    iterations: int
    least_damping: float
    # The largest residual that still counts as converged, once no step lowers it.
    acceptable: float
    # Whether a step is flown even if it is all but sure to be the last.
    flies_last_step: bool = True


EXACT = Effort(
    residual=1e-11, integration=1e-13, iterations=40, least_damping=1e-3, acceptable=1e-9
)
ROUGH = Effort(residual=1e-6, integration=1e-8, iterations=30, least_damping=1e-2, acceptable=1e-4)
# A start that needs more than this is cheaper to improve.
CORRECTOR = replace(ROUGH, iterations=8, least_damping=0.15)
BRIEF = replace(ROUGH, iterations=15, least_damping=0.05)


@dataclass(frozen=True, eq=False)
class Shot:
    """Where shooting ended. `BoundaryValueProblem` says what the unknowns are."""

    unknowns: Array
    cost: float
    # The norm of the residual at the start and after each step.
    residuals: list[float]
    # The residual is acceptable, and the state constraints hold.
    converged: bool
    # The sign of the Jacobian's determinant. It changes where a minimum turns into a saddle.
    # It is 0 if it was not found.
    orientation: float = 0.0
    # The residual and its Jacobian with nothing held. A freedom's row is the cost's slope by it.
    slopes: Array = field(default_factory=lambda: np.zeros(0))
    jacobian: Array = field(default_factory=lambda: np.zeros((0, 0)))
    traces: list[Trace] = field(default_factory=list)
    # The burns, if their switch times were unknowns too.
    planned: Burns | None = None
    # Then, how each switch moves with each unknown but the nodes.
    switch_slopes: Array | None = None
    # If the slopes are by other unknowns, as `Linear` explains: their columns in terms of ours.
    basis: Array | None = None
    # The steps that it took, if it did not keep the residual of each.
    steps: int | None = None

    @property
    def burns(self) -> Burns:
        """The burns of a bang-bang flight."""
        return Burns.flown(self.traces) if self.planned is None else self.planned

    def predicted(self, change: Array) -> tuple[Array, Burns]:
        """The unknowns and the burns after a change of the unknowns that its slopes are by."""
        unknowns = self.unknowns + (change if self.basis is None else self.basis @ change)
        if self.switch_slopes is None:
            return unknowns, self.burns
        return unknowns, self.burns.moved(self.switch_slopes @ change, 1)[0]

    @property
    def progress(self) -> str:
        """How its residual fell, in words."""
        first, last = self.residuals[0], self.residuals[-1]
        return f"residual {first:.1e} to {last:.1e} in {counted(self.iterations, 'step')}"

    @property
    def iterations(self) -> int:
        """The number of Newton steps."""
        return len(self.residuals) - 1 if self.steps is None else self.steps


class Shooter(BoundaryValueProblem):
    """Newton's method for Pontryagin's conditions.

    A freedom that is `held` keeps its value, and its transversality condition is left out.
    """

    # A larger system is that of many phases. It is nearly banded, so its LU is linear in those.
    _most_dense = 100

    def __init__(self, ocp: OptimalControlProblem) -> None:
        super().__init__(ocp)
        self.held = np.zeros(self.size, bool)
        systems = map(ocp.system_of, ocp.phases)
        self._is_constrained = any(each.state_constraints for each in systems)

    def solve(self, unknowns: Array, effort: Effort) -> Shot:
        """The extremal that Newton's method reaches from these unknowns, or where it stopped."""
        try:
            here = self.linearised(unknowns, effort.integration)
        except FlightBrokeOff:
            return Shot(unknowns, np.inf, [np.inf], converged=False)
        free = ~self.held
        norms, damping, inverse = [here.miss(free)], 1.0, None
        may_skip_a_flight = not (effort.flies_last_step or self._is_constrained)
        while norms[-1] > effort.residual and _may_go_on(norms, effort):
            # Below this, the residual is the integrator's noise and damping cannot help.
            least = 1.0 if norms[-1] < effort.acceptable else effort.least_damping
            inverse = inverse or self.inverse(here)
            if may_skip_a_flight and _is_one_step_away(norms, effort):
                return self._one_step_on(here, inverse, norms)
            if (step := self._damped_step(here, inverse, damping, least, effort)) is None:
                break
            here, inverse, damping = step[0], step[1], min(_RAISE * step[2], 1.0)
            norms.append(here.miss(free))
        converged = norms[-1] < effort.acceptable and self.is_admissible(here.unknowns, effort)
        return self._shot(here, norms, converged)

    def start_near(self, shot: Shot) -> None:
        """Prepare to look for an extremal near this one. Only a proximal term needs to know."""

    def corrected(self, unknowns: Array, effort: Effort) -> Shot:
        """Solve from a prediction of the extremal that follows the one of `start_near`."""
        return self.solve(unknowns, effort)

    def _one_step_on(self, here: Linear, inverse: Inverse, norms: list[float]) -> Shot:
        """The shot after a step that is not flown. Its slopes and its trace are from before."""
        unknowns = here.unknowns + here.with_nodes(self.newton_step(here, inverse))
        here = replace(here, unknowns=unknowns, cost=self.lagrangian(here))
        return replace(self._shot(here, norms, True), steps=len(norms))

    def _shot(self, here: Linear, norms: list[float], converged: bool) -> Shot:
        return Shot(
            unknowns=here.unknowns,
            cost=here.cost,
            residuals=norms,
            converged=converged,
            orientation=0.0
            if self.size > self._most_dense
            else np.linalg.slogdet(self.square(here)).sign,
            slopes=here.residual,
            jacobian=here.jacobian,
            traces=here.traces,
        )

    def sampled(self, shot: Shot) -> list[Arrival]:
        """A shot's flight of each phase, with a sample at each step. Raises `FlightBrokeOff`."""
        planned = None if shot.planned is None else shot.planned.planned()
        return self.flights(shot.unknowns, EXACT.integration, planned, samples=1)

    def recording(self, unknowns: Array, effort: Effort = EXACT) -> Recording:
        """The flight from these unknowns, in short steps. Raises `FlightBrokeOff`."""
        arrivals = self.flights(unknowns, effort.integration, samples=_RECORDING)
        return recording_of(self.ocp, self.parameters, arrivals)

    def is_admissible(self, unknowns: Array, effort: Effort) -> bool:
        """Whether the flight keeps its state constraints."""
        if not self._is_constrained:
            return True
        try:
            flown = self.recording(unknowns, effort)
        except FlightBrokeOff:
            return False
        return flown.excess < _CONSTRAINT_SLACK * effort.acceptable

    def _damped_step(
        self, here: Linear, inverse: Inverse, damping: float, least: float, effort: Effort
    ) -> tuple[Linear, Inverse, float] | None:
        """Shorten Newton's step until it passes Deuflhard's test, which no scaling can fool."""
        free, step = ~self.held, self.newton_step(here, inverse)
        length, damping = math.hypot(here.gap, *step.tolist()), max(damping, least)
        # A step longer than the unknowns themselves is beyond any linear model.
        damping = min(damping, math.sqrt(here.unknowns @ here.unknowns) / (length + _TINY))
        step = here.with_nodes(step)
        while damping >= least and length > 0:
            try:
                trial = self.linearised(here.unknowns + damping * step, effort.integration)
            except FlightBrokeOff:
                damping /= _CUT_IF_BROKEN
                continue
            next_length = math.hypot(trial.gap, *inverse.times(trial.aim[free]))
            # The restricted monotonicity test: a linear problem would leave 1 − damping.
            is_shorter = next_length < (1 - damping / 4) * length
            is_good = is_shorter or trial.miss(free) < _PLAINLY_GOOD * here.miss(free)
            if is_good and (next_inverse := self.inverse(trial)).rank >= inverse.rank:
                return trial, next_inverse, damping
            damping /= _CUT
        return None

    def newton_step(self, here: Linear, inverse: Inverse) -> Array:
        """The step of the unknowns but the nodes, which is zero in those that are held."""
        free, step = ~self.held, np.zeros(self.size)
        step[free] = -inverse.times(here.aim[free])
        return step

    def inverse(self, linear: Linear) -> Inverse:
        """What solves Newton's system for the unknowns that are not held."""
        return inverse_of(self.square(linear), self._most_dense)

    def square(self, linear: Linear) -> Array:
        """The Jacobian without the rows and columns of what is held."""
        free = ~self.held
        return linear.jacobian[free][:, free] if np.count_nonzero(self.held) else linear.jacobian


def _may_go_on(norms: list[float], effort: Effort) -> bool:
    """Tell whether steps are left, or the last one shows that Newton's method is closing in."""
    return len(norms) <= effort.iterations or (len(norms) > 1 and norms[-1] < _FAST * norms[-2])


def _is_one_step_away(norms: list[float], effort: Effort) -> bool:
    """Whether the next residual will be small enough, if they go on falling quadratically."""
    if len(norms) < 2 or norms[-1] > _NEAR:
        return False
    return norms[-1] * (norms[-1] / norms[-2]) ** 2 < effort.residual
