"""A state constraint g(x) ≥ 0 of second order, kept by jumps of the costate where it touches.

With the jumps' sizes ν fixed, the flight is an extremal of a cost less Σ ν g. So shooting solves
for the rest, and an outer iteration moves ν: a dual method. `docs/spirals.md` derives it.
"""

from dataclasses import dataclass, field
from functools import cached_property, partial

import casadi as ca
import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import nnls

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.shooting.shooter import Effort, Shooter, Shot

# A cubic through so many samples of each longest step finds a minimum to about 1e-7.
_SAMPLES = 4
# Added to the diagonal of the response, as a share of it, since neighbours respond nearly alike.
_RIDGE = 1e-9
# In τ: a flight that ends on its way down has a minimum this long before that.
_BEFORE_THE_END = 1e-12
# Keeps a quotient finite.
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Touches:
    """The jumps of the costate: at each of these rising τ, it gains ν ∇g."""

    times: Array = field(default_factory=lambda: np.zeros(0))
    multipliers: Array = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.times)

    def with_idle(self, times: Array) -> "Touches":
        """Add touches at these times, with no jump yet."""
        merged, multipliers = np.r_[self.times, times], np.r_[self.multipliers, 0 * times]
        merged, firsts = np.unique(merged, return_index=True)
        return Touches(merged, multipliers[firsts])

    def pushing(self) -> "Touches":
        """Keep the touches whose jump has the right sign."""
        return Touches(self.times[self.multipliers > 0], self.multipliers[self.multipliers > 0])

    def merged(self, spacing: float) -> "Touches":
        """Merge the touches that are closer than this, at their centre of mass."""
        firsts = np.flatnonzero(np.diff(self.times, prepend=-np.inf) > spacing)
        sums = np.add.reduceat(self.multipliers, firsts)
        return Touches(np.add.reduceat(self.multipliers * self.times, firsts) / sums, sums)


@dataclass(frozen=True, eq=False)
class Heights:
    """g along a flight: the τ and the value of each minimum after the start."""

    times: Array
    dips: Array
    # The most that a jump holds the flight above the constraint.
    slack: float
    # The cost less Σ ν g, which the right jumps make greatest.
    dual: float

    @property
    def depth(self) -> float:
        """The most that the constraint is broken by."""
        return float(-self.dips.min(initial=0))


@dataclass(frozen=True, eq=False)
class _Response:
    """g at each touch and then its rate, and how they and the unknowns follow jumps along each."""

    values: Array
    slopes: Array
    unknowns: Array
    # The second derivative of g by τ, at each touch.
    bends: Array


class Constraint:
    """A constraint on one phase of a shooter's flights. It makes the jumps of their costates."""

    def __init__(self, shooter: Shooter, phase: int, margin: ca.SX) -> None:
        self._shooter, self._phase, self._margin, self._touches = shooter, phase, margin, Touches()

    @cached_property
    def _function(self) -> ca.Function:
        return _jump_function(self._shooter.ocp.system, self._margin)

    @cached_property
    def _values(self) -> ca.Function:
        return _margin_function(self._shooter.ocp.system, self._margin)

    @property
    def touches(self) -> Touches:
        """The jumps that every flight of the shooter makes."""
        return self._touches

    @touches.setter
    def touches(self, touches: Touches) -> None:
        self._touches = touches
        self._shooter.propagators[self._phase].visits = [
            (time, partial(self._jump, size))
            for time, size in zip(touches.times.tolist(), touches.multipliers, strict=True)
        ]

    def _jump(self, size: float, y: Array, sensitivity: Array, mode: Array) -> None:
        n = len(y) // 2
        *_, jumps, curvature = self._function(y, self._shooter.parameters, mode)
        y[n:] += size * jumps.full()[:, 0]
        sensitivity[n:] += size * curvature.full() @ sensitivity

    def heights(self, shot: Shot, effort: Effort) -> Heights:
        """Fly a shot, and return the minima of g along it."""
        shooter = self._shooter
        flight = shooter.flights(shot.unknowns, effort.integration, samples=_SAMPLES)[self._phase]
        times, rows = np.unique([each.time for each in flight.log.samples], return_index=True)
        ys = np.array([flight.log.samples[row].y for row in rows])
        values = for_each_row(self._values, ys[:, : shooter.state_count], shooter.parameters)[0]
        spline = CubicHermiteSpline(times, *values.T, extrapolate=False)
        level = spline.derivative().roots()
        level = level[(times[0] < level) & (level < times[-1]) & (spline(level, 2) > 0)]
        if values[-1, 1] < 0:
            level = np.r_[level, times[-1] - _BEFORE_THE_END]
        at_touches = spline(self._touches.times)
        dual = shot.cost - self._touches.multipliers @ at_touches
        return Heights(level, spline(level), at_touches.max(initial=0), float(dual))

    def lifting(self, shot: Shot, effort: Effort) -> tuple[Array, Array]:
        """The changes of ν and of the unknowns that keep g ≥ 0 at each touch, to first order."""
        touches, count = self._touches, len(self._touches)
        response = self._response(shot, effort)
        slopes = response.slopes[:count, :count]
        sizes, axes = np.linalg.eigh((slopes + slopes.T) / 2)
        roots = np.sqrt(abs(sizes) + _RIDGE * abs(sizes).max() + _TINY)
        # The dual problem is a quadratic in ν ≥ 0, which is one of least squares.
        matrix = roots[:, None] * axes.T
        target = matrix @ touches.multipliers - axes.T @ response.values[:count] / roots
        change = nnls(matrix, target, maxiter=100 * count)[0] - touches.multipliers
        return change, response.unknowns[:, :count] @ change

    def centred(self, shot: Shot, effort: Effort) -> tuple[Touches, Array, float]:
        """Newton's step to g = 0 with no rate at each touch, and how far they are from that.

        A jump μ ∇ġ beside a jump ν ∇g is the same as that jump a time μ / ν later.
        """
        touches, response = self._touches, self._response(shot, effort)
        moving = np.diag(np.r_[0 * response.bends, response.bends / touches.multipliers])
        step = -np.linalg.solve(response.slopes + moving, response.values)
        sizes, moments = np.split(step, 2)
        sizes = touches.multipliers + sizes
        values, rates = np.split(abs(response.values), 2)
        return (
            Touches(touches.times + moments / sizes, sizes),
            shot.unknowns + response.unknowns @ step,
            max(values.max(), rates.max() * self._shooter.ocp.max_step),
        )

    def _response(self, shot: Shot, effort: Effort) -> _Response:
        shooter, n, count = self._shooter, self._shooter.state_count, len(self._touches)
        seen, modes = [], []

        def note(y: Array, sensitivity: Array, mode: Array) -> None:
            seen.append(np.c_[y, sensitivity])
            modes.append(mode.copy())

        phase, propagator = self._phase, shooter.propagators[self._phase]
        with propagator.visiting((time, note) for time in self._touches.times.tolist()):
            flights = shooter.flights(shot.unknowns, effort.integration)
            seeds = np.eye(2 * n, flights[phase].sensitivity.shape[1] - 1)
            start = shooter.phase_starts(shot.unknowns)[phase]
            by_state = propagator.fly(start, seeds, effort.integration)
        linear, rows = shooter.assembled(shot.unknowns, flights), np.array(seen)
        own, others, columns = rows[:count, :, 1:], rows[count:, :, 1:], propagator.costate_columns
        transitions = np.concatenate([others[..., :n], own[..., columns]], axis=2)
        last = np.c_[by_state.sensitivity[:, :n], flights[phase].sensitivity[:, columns]]

        values, bends, gradients, jumps, _ = for_each_row(
            self._function, rows[:count, :, 0], shooter.parameters, np.array(modes[:count])
        )
        gradients, jumps = (np.vstack(np.split(each, 2, axis=1)) for each in (gradients, jumps))
        order = np.tile(np.arange(count), 2)
        # Each jump, as the change of y at the start that would do the same from there on.
        jumps = np.c_[0 * jumps, jumps][..., None]
        seeds = np.linalg.solve(transitions[order], jumps)[..., 0].T
        free, unknowns = ~shooter.held, np.zeros((shooter.size, 2 * count))
        misses = (linear.by_finals[phase] @ last @ seeds)[free]
        unknowns[free] = -np.linalg.lstsq(linear.jacobian[free][:, free], misses)[0]
        direct = np.einsum("ki,kij->kj", gradients, transitions[order, :n]) @ seeds
        by_unknowns = np.einsum("ki,kij->kj", gradients, shooter.by_unknowns(phase, own[order, :n]))
        slopes = direct * (order[:, None] > order) + by_unknowns @ unknowns
        return _Response(values.T.ravel(), slopes, unknowns, bends.ravel())


def _margin_function(system: System, margin: ca.SX) -> ca.Function:
    """g and its rate, which the control does not change."""
    rate = ca.jtimes(margin, system.state, system.dynamics)
    idle = ca.vertcat(system.control, system.sides)
    values = ca.vertcat(margin, ca.substitute(rate, idle, ca.SX.zeros(idle.numel())))
    return system.scheduled(ca.Function("margin", [system.state, system.parameters], [values]))


def _jump_function(system: System, margin: ca.SX) -> ca.Function:
    """Build the function for g, its two rates, their gradients, and the jumps along those.

    Its last output is the first jump's Jacobian. The clock's costate jumps too, so that H is
    continuous where g's rate is not yet zero.
    """
    assert system.clock is not None
    flow, n = hamiltonian_system(system).rates, system.state_count
    y, parameters, mode = flow.sx_in()
    rates = flow(y, parameters, mode)[:n]
    own = ca.Function("margin", [system.state, system.parameters], [margin])(y[:n], parameters)
    values = ca.vertcat(own, ca.jtimes(own, y[:n], flow(y, parameters, 0 * mode)[:n]))
    gradients = ca.jacobian(values, y[:n]).T
    jumps = ca.densify(gradients)
    jumps[system.clock, :] -= rates.T @ gradients / rates[system.clock]
    outputs = values, ca.dot(gradients[:, 1], rates), gradients, jumps, ca.jacobian(jumps[:, 0], y)
    return system.scheduled(ca.Function("jump", [y, parameters, mode], [*map(ca.densify, outputs)]))
