"""Single shooting: damped Newton steps on the initial costate and the freedoms."""

from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from lowthrust_cmp.models.kernels import Call
from lowthrust_cmp.models.ocp import Array, OptimalControlProblem
from lowthrust_cmp.shooting.propagation import FlightBrokeOff, Propagator


@dataclass(frozen=True)
class Effort:
    """How hard to try."""

    residual: float
    integration: float
    iterations: int
    least_damping: float
    # The largest residual that still counts as converged, once no step lowers it.
    acceptable: float


EXACT = Effort(
    residual=1e-11, integration=1e-13, iterations=40, least_damping=1e-3, acceptable=1e-9
)
ROUGH = Effort(residual=1e-6, integration=1e-8, iterations=30, least_damping=1e-2, acceptable=1e-4)


@dataclass(frozen=True, eq=False)
class Shot:
    """Where shooting ended. The unknowns are the initial costate and then the freedoms."""

    unknowns: Array
    cost: float
    # The norm of the residual at the start and after each step.
    residuals: list[float]
    converged: bool
    # The sign of the Jacobian's determinant. It changes where a minimum turns into a saddle.
    orientation: float = 0.0
    # The residual and its Jacobian with nothing held. A freedom's row is the cost's slope by it.
    slopes: Array = field(default_factory=lambda: np.zeros(0))
    jacobian: Array = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def iterations(self) -> int:
        return len(self.residuals) - 1


@dataclass(frozen=True, eq=False)
class _Point:
    unknowns: Array
    # Without the rows and columns of what is held, and then with them.
    residual: Array
    jacobian: Array
    cost: float
    whole: tuple[Array, Array]


class Shooter:
    """The boundary-value problem of Pontryagin's conditions, as a function of its unknowns.

    A freedom that is `held` keeps its value, and its transversality condition is left out.
    """

    def __init__(self, ocp: OptimalControlProblem) -> None:
        n, ends = ocp.system.state_count, ocp.ends
        costate, final = ca.SX.sym("lambda", n), ca.SX.sym("y", 2 * n)
        unknowns, initial = ca.vertcat(costate, ends.freedoms), ca.vertcat(ends.start, costate)
        # Transversality: costates are gradients of the cost, and no freedom may lower it.
        change = ends.cost + ca.dot(costate, ends.start) - ca.dot(final[n:], ends.end)
        residual = ca.vertcat(final[:n] - ends.end, ca.gradient(change, ends.freedoms))
        seeds = ca.jacobian(initial, unknowns)
        self._moving = sorted(set(seeds.sparsity().get_col()))

        self._unknowns, self._final = np.zeros(unknowns.numel()), np.zeros(2 * n)
        start = [initial, seeds[:, self._moving]]
        end = [residual, ca.jacobian(residual, unknowns), ca.jacobian(residual, final), ends.cost]
        self._start = Call(_dense("start", [unknowns], start), self._unknowns)
        self._end = Call(_dense("end", [unknowns, final], end), self._unknowns, self._final)
        self.propagator = Propagator(ocp, len(self._moving))
        self.held = np.zeros(unknowns.numel(), bool)
        self.bounds = [
            np.r_[np.full(n, side * np.inf), np.broadcast_to(bound, ends.freedoms.numel())]
            for side, bound in zip((-1, 1), ends.bounds, strict=True)
        ]

    def evaluate(self, unknowns: Array, tolerance: float) -> tuple[Array, Array, float]:
        """The residual, its Jacobian and the cost. Raises `FlightBrokeOff`."""
        self._unknowns[:] = unknowns
        self._start.run()
        initial, seeds = self._start.outputs
        arrival = self.propagator.fly(initial, seeds.reshape(-1, len(initial)).T, tolerance)
        self._final[:] = arrival.y
        self._end.run()
        residual, direct, through_flight, end_cost = self._end.outputs
        jacobian = direct.reshape(-1, len(residual)).T.copy()
        jacobian[:, self._moving] += (
            through_flight.reshape(-1, len(residual)).T @ arrival.sensitivity
        )
        return residual.copy(), jacobian, float(arrival.cost + end_cost[0])

    def solve(self, unknowns: Array, effort: Effort) -> Shot:
        try:
            here = self._point(unknowns, effort)
        except FlightBrokeOff:
            return Shot(unknowns, np.inf, [np.inf], converged=False)
        norms, damping = [float(np.linalg.norm(here.residual))], 1.0
        while norms[-1] > effort.residual and len(norms) <= effort.iterations:
            # Below this, the residual is the integrator's noise and damping cannot help.
            least = 1.0 if norms[-1] < effort.acceptable else effort.least_damping
            if (step := self._damped_step(here, damping, least, effort)) is None:
                break
            here, damping = step[0], min(4 * step[1], 1.0)
            norms.append(float(np.linalg.norm(here.residual)))
        converged, orientation = (
            norms[-1] < effort.acceptable,
            np.linalg.slogdet(here.jacobian).sign,
        )
        return Shot(here.unknowns, here.cost, norms, converged, orientation, *here.whole)

    def _point(self, unknowns: Array, effort: Effort) -> _Point:
        residual, jacobian, cost = self.evaluate(unknowns, effort.integration)
        free = ~self.held
        return _Point(unknowns, residual[free], jacobian[free][:, free], cost, (residual, jacobian))

    def _damped_step(
        self, here: _Point, damping: float, least: float, effort: Effort
    ) -> tuple[_Point, float] | None:
        """Shorten Newton's step until it passes Deuflhard's test, which no scaling can fool."""
        inverse, step = np.linalg.pinv(here.jacobian, rcond=1e-13), np.zeros_like(here.unknowns)
        step[~self.held] = -inverse @ here.residual
        length, damping = np.linalg.norm(step), max(damping, least)
        # A step longer than the unknowns themselves is beyond any linear model.
        damping = min(damping, np.linalg.norm(here.unknowns) / (length + 1e-300))
        while damping >= least and length > 0:
            try:
                trial = self._point(here.unknowns + damping * step, effort)
            except FlightBrokeOff:
                damping /= 4
                continue
            remaining = np.linalg.norm(inverse @ trial.residual)
            ranks = [np.linalg.matrix_rank(point.jacobian) for point in (trial, here)]
            # In a nearly singular problem, that test turns down steps that are plainly good.
            plainly_good = np.linalg.norm(trial.residual) < 0.3 * np.linalg.norm(here.residual)
            if (remaining < (1 - damping / 4) * length or plainly_good) and ranks[0] >= ranks[1]:
                return trial, damping
            damping /= 2.5
        return None


def _dense(name: str, inputs: list[ca.SX], outputs: list[ca.SX]) -> ca.Function:
    return ca.Function(name, inputs, [ca.densify(output) for output in outputs])
