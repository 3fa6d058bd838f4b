"""Pontryagin's conditions on one arc, derived from the expressions and the active constraints.

With the active constraints c adjoined, the Hamiltonian is H = L + λ·f + μ·c. Let y = [x, λ] and
z = [u, μ]. The arc obeys y′ = g(y, z) and G(y, z) = 0, where G = [∂H/∂u, c]. On a singular arc or a
boundary arc those equations do not determine z. The ones that are left over are then differentiated
along the flow until they do. `docs/phases.md` derives it.
"""

from functools import cached_property

import casadi as ca
import numpy as np
from scipy.linalg import qr

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.kernels.calls import for_each_row
from lowthrust_cmp.ocp.constraints import constraint_rates, constraint_rows, tip_rows
from lowthrust_cmp.ocp.system import System, Unshootable

# An equation depends on the others if no more than this share of its gradient is its own. A
# gradient below the second number counts as that number, so that rounding never looks like an
# equation.
_DEPENDENT, _LEAST_GRADIENT = 1e-10, 1e-4
# Ranks are read this far from the given point. There only an identity makes a slope vanish.
_OFF_THE_PATH = 1e-3
# The Newton steps that bring z there onto the equations that determine it.
_PROJECTIONS = 8
# Each derivative is several times as large as the one before. None is taken of equations with more
# operations than this.
_MOST_NODES = 20_000


class ArcEquations:
    """The equations of an arc, for a system with these rows of `constraint_rows` active.

    `point` is the state, the costate and the control somewhere near the arc. The ranks of the
    equations are read there. Raises `Unshootable` if no derivative determines the control.
    """

    def __init__(
        self, system: System, parameters: Array, active: frozenset[int], point: Array
    ) -> None:
        self.system, self.active = system, active
        state, control = system.state, system.control
        self.is_at_the_tip = bool(tip_rows(system)) and tip_rows(system) <= active
        # The active rows, in the order of their multipliers.
        self.rows = sorted(active - {0} if self.is_at_the_tip else active)
        held = ca.vertcat(ca.SX(0, 1), *(constraint_rows(system, parameters)[n] for n in self.rows))
        if self.is_at_the_tip:  # the cone has no gradient there, so each entry is held at 0
            held = ca.vertcat(held, control[list(system.cone[1:])])
        costate, multipliers = ca.SX.sym("lambda", state.numel()), ca.SX.sym("mu", held.numel())
        dynamics, self.cost = (
            system.with_numbers(each, parameters) for each in (system.dynamics, system.cost)
        )
        self.hamiltonian = self.cost + ca.dot(costate, dynamics)
        adjoined = self.hamiltonian + ca.dot(multipliers, held)
        self.y, self.z = ca.vertcat(state, costate), ca.vertcat(control, multipliers)
        self.rates = ca.vertcat(dynamics, -ca.gradient(adjoined, state))
        # G has an equation for each entry of z, in the same order.
        self.equations = ca.vertcat(ca.gradient(adjoined, control), held)
        # The equations that were differentiated. They hold along the arc if they do at one point.
        self.hidden = ca.SX(0, 1)
        self._add_state_constraints(parameters)
        # How often each equation has been differentiated since.
        self.depths = np.zeros(self.z.numel(), int)
        # Whether a control acts on nothing here, as the direction does in a coast. It is then
        # fixed.
        self.has_an_idle_control = False
        self._reduce(self.completed(point[None])[0])

    def multiplier(self, row: int) -> int:
        """Return the index in z of an active row's multiplier."""
        return self.system.control_count + self.rows.index(row)

    def completed(self, points: Array) -> Array:
        """Return rows of [y, z] for rows of [y, u], with the multipliers that fit G best."""
        known = points.shape[1]
        points = np.pad(points, ((0, 0), (0, self.y.numel() + self.z.numel() - known)))
        if points.shape[1] > known:
            values, slopes = (np.nan_to_num(each) for each in self.linearised(points))
            rows = slice(self.y.numel(), None)
            points[:, known:] = -(np.linalg.pinv(slopes[:, rows, known:]) @ values[:, rows, None])[
                ..., 0
            ]
        return points

    def linearised(self, points: Array) -> tuple[Array, Array]:
        """Return [g, G] and its Jacobian, for each row of [y, z]."""
        values, slopes = for_each_row(self._linearisation, points)
        return values, slopes.reshape(len(points), points.shape[1], -1)

    def values(self, points: Array) -> Array:
        """Return [g, G] and then the running cost, for each row of [y, z]."""
        return for_each_row(self._values, points)[0]

    @cached_property
    def _values(self) -> ca.Function:
        column = ca.densify(ca.vertcat(self.rates, self.equations, self.cost))
        return ca.Function("values", [ca.vertcat(self.y, self.z)], [column])

    @cached_property
    def _linearisation(self) -> ca.Function:
        point, column = ca.vertcat(self.y, self.z), ca.vertcat(self.rates, self.equations)
        outputs = [ca.densify(column), ca.densify(ca.jacobian(column, point).T)]
        return ca.Function("linearised", [point], outputs)

    def _add_state_constraints(self, parameters: Array) -> None:
        """Put each active state constraint's first rate that has the control in place of it.

        That rate takes one freedom from the control, so one combination of ∂H/∂u is left over.
        Which one may change along the arc. So ∂H/∂u gets ζ times the rate's slope by the control,
        for a new unknown ζ, and the equation that is left over is ζ = 0 throughout.
        """
        system, count = self.system, self.system.control_count
        for row in sorted(self.active.intersection(system.state_constraints)):
            *lower, highest = (
                system.with_numbers(n, parameters) for n in constraint_rates(system, row)
            )
            surplus = ca.SX.sym("zeta")
            self.equations[self.multiplier(row)] = highest
            self.equations[:count] += surplus * ca.gradient(highest, system.control)
            self.z, self.equations = (
                ca.vertcat(self.z, surplus),
                ca.vertcat(self.equations, surplus),
            )
            self.hidden = ca.vertcat(self.hidden, *lower)

    def _reduce(self, point: Array) -> None:
        """Differentiate the equations that do not determine z, until all of them do."""
        size, given = self.y.numel(), point[self.y.numel() :]
        point = point + _OFF_THE_PATH * np.random.default_rng(0).normal(size=len(point))
        for _ in range(size + 2):
            seconds_left()
            point, slopes = self._projected(point)
            rows = self._independent(slopes)
            if not (others := [each for each in range(len(slopes)) if each not in rows]):
                return
            by_y, by_z = slopes[:, :size], slopes[:, size:]
            columns = qr(by_z[rows], pivoting=True)[2][: len(rows)].tolist() if rows else []
            # An equation that is left over is a function of y alone, once the others hold.
            weights = np.linalg.solve(by_z[rows][:, columns].T, by_z[others][:, columns].T).T
            reduced = by_y[others] - weights @ by_y[rows]
            rates = ca.jtimes(self.equations, self.y, self.rates)
            if rows:
                jacobian = ca.jacobian(self.equations, self.z)
                moves = ca.solve(jacobian[rows, columns], rates[rows])
                rates[others] -= jacobian[others, columns] @ moves
            for row, gradient in zip(others, reduced, strict=True):
                if np.linalg.norm(gradient) > _DEPENDENT * _length(slopes[row]):
                    self.hidden = ca.vertcat(self.hidden, self.equations[row])
                    self.equations[row], self.depths[row] = rates[row], self.depths[row] + 1
                elif not self.depths[row]:
                    self.equations[row], self.has_an_idle_control = self.z[row] - given[row], True
                else:
                    raise self._undetermined(row)
            self.equations = ca.cse(self.equations)
            if ca.n_nodes(self.equations) > _MOST_NODES:
                break
            del self._linearisation
        raise self._undetermined(int(self.depths.argmax()))

    def _undetermined(self, row: int) -> Unshootable:
        control = self.system.control
        name = f"the control {control[row]}" if row < control.numel() else "a bound's multiplier"
        return Unshootable(
            f"on one arc no derivative of Pontryagin's conditions determines {name}, so the "
            "optimum may not be unique"
        )

    def _projected(self, point: Array) -> tuple[Array, Array]:
        """Move z onto the equations that determine it, and return the point and G's Jacobian."""
        size, moved = self.y.numel(), point.copy()
        for _ in range(_PROJECTIONS):
            values, slopes = (each[0, size:] for each in self.linearised(moved[None]))
            if not np.isfinite(np.c_[values, slopes]).all():
                break
            point, rows = moved.copy(), self._independent(slopes)
            moved[size:] -= np.linalg.lstsq(slopes[rows, size:], values[rows])[0]
        slopes = self.linearised(point[None])[1][0, size:]
        if not np.isfinite(slopes).all():
            raise Unshootable("the derivatives of the Hamiltonian are not finite on one arc")
        return point, slopes

    def _independent(self, slopes: Array) -> list[int]:
        """Return the most equations whose slopes by z are independent.

        The constraints are taken first, then ∂H/∂u, and last the equations ζ = 0.
        """
        count, size = self.system.control_count, self.y.numel()
        surpluses = len(slopes) - len(self.active.intersection(self.system.state_constraints))
        rows, basis = list[int](), np.zeros((0, len(slopes)))
        for row in *range(count, surpluses), *range(count), *range(surpluses, len(slopes)):
            own = slopes[row, size:] / _length(slopes[row])
            for _ in range(2):  # a second pass removes the rounding of the first
                own = own - (basis @ own) @ basis
            if (length := np.linalg.norm(own)) > _DEPENDENT:
                rows, basis = [*rows, row], np.vstack([basis, own / length])
        return rows


def _length(gradient: Array) -> float:
    return max(float(np.linalg.norm(gradient)), _LEAST_GRADIENT)
