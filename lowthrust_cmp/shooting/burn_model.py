"""The cost as a quadratic function of the switch times, with the steering always at its best.

Beside each switch it has an arc of no length wherever the switching function turns towards zero, so
one step can open burns as well as close them. `docs/optimality.md` derives it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, eigh

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.phase_switches import PhaseSwitches
from lowthrust_cmp.shooting.quadratic_program import minimised
from lowthrust_cmp.shooting.shooter import Shooter

# A freedom this near to a bound is at it.
_AT_BOUND = 1e-13


@dataclass(frozen=True, eq=False)
class Step:
    """A move of the unknowns and of the switches, each as a share of its phase."""

    unknowns: Array
    switches: Array
    # How far it moves the burns, in radians, and their impulse, as a share of the whole.
    size: float


class BurnModel:
    """The model about some unknowns and burns, with a closed arc at each of the phases' `turns`.

    It takes two flights. Raises `FlightBrokeOff`, or `LinAlgError` if nothing steers.
    """

    def __init__(
        self,
        shooter: Shooter,
        unknowns: Array,
        burns: Burns,
        turns: list[Array] | None,
        tolerance: float,
        moves_held: bool,
    ) -> None:
        self.unknowns, self.burns, self.has_turns = unknowns, burns, turns is not None
        turns = turns or [np.zeros(0)] * len(burns.edges)
        self._phases = phases = [*map(PhaseSwitches, burns.spans, burns.edges, turns)]
        self._moves = block_diag(*(each.moves for each in phases))
        if not (count := self._moves.shape[1]):
            raise np.linalg.LinAlgError
        plan = {each.first: each.planned for each in phases}
        arrivals = shooter.flights(unknowns, tolerance, plan, samples=1)
        self.linear = linear = shooter.assembled(unknowns, arrivals)
        self.cost = shooter.lagrangian(linear)
        softenings, by_moves, by_unknowns, curvatures, slopes = zip(
            *(each.blocks(shooter, linear, plan, tolerance) for each in phases), strict=True
        )

        # The residual and then the cost's slope by each move, by the unknowns and then the moves.
        system = np.block(
            [
                [linear.jacobian + sum(softenings), np.hstack(by_moves)],
                [np.vstack(by_unknowns), block_diag(*curvatures)],
            ]
        )
        values = np.concatenate([linear.residual, *slopes])
        # The free unknowns follow the others, so that Pontryagin's other conditions hold.
        free = np.r_[~shooter.held, np.zeros(count, bool)]
        chosen = np.r_[shooter.held & moves_held, np.ones(count, bool)]
        # All the changes, by each chosen variable and then with none changed.
        self._changes = np.c_[np.eye(len(free))[:, chosen], np.zeros(len(free))]
        loads = np.c_[system[free][:, chosen], values[free]]
        self._changes[free] = -np.linalg.solve(system[free][:, free], loads)
        hessian, self._pull = np.split(system[chosen] @ self._changes, [-1], axis=1)
        self._hessian, self._gradient = (hessian + hessian.T) / 2, values[chosen]

        self._held = shooter.held & moves_held
        self._bounds = [bound[self._held] for bound in shooter.bounds]
        unit = np.eye(int(self._held.sum()))
        self._metric = block_diag(
            unit, *(each.metric(burns.burning, shooter.ocp.max_step) for each in phases)
        )
        lengthening = (np.diff(np.pad(each.moves, ((1, 1), (0, 0))), axis=0) for each in phases)
        self._rows = block_diag(np.vstack([unit, -unit]), *lengthening)
        room = unknowns[self._held] - self._bounds[0], self._bounds[1] - unknowns[self._held]
        self._slack = np.concatenate(
            [*room, *(np.diff(np.r_[0, each.times, 1]) for each in phases)]
        )
        self.miss = linear.miss(~shooter.held)
        slope = linear.residual[self._held]
        self.slope = float(abs(slope)[np.where(slope > 0, *room) > 0].max(initial=0))

    def step(self, stiffness: float, descends: bool = True) -> Step | None:
        """The best step with this cost on its size, unless the model is then not convex.

        One that does not descend only closes the miss, and opens no arc.
        """
        gradient = self._pull[:, 0] + descends * self._gradient
        hessian = self._hessian + stiffness * abs(self.cost) * self._metric
        x = minimised(hessian, gradient, self._rows, self._slack, opens=descends)
        return None if x is None else self._step(x)

    def bend(self, size: float) -> Step | None:
        """The step of this size along which the cost curves down most, if it does along any."""
        free = ~(self._rows[self._slack <= 0] != 0).any(axis=0)
        among = np.ix_(free, free)
        curvatures, axes = eigh(self._hessian[among], self._metric[among])
        if curvatures.min(initial=0) >= 0:
            return None
        x = np.zeros(len(free))
        x[free] = size * axes[:, 0]
        reach = -(self._rows @ x)
        return self._step(x * (self._slack[reach > 0] / reach[reach > 0]).min(initial=1))

    def _step(self, x: Array) -> Step:
        unknowns, moves = np.split(self._changes @ np.append(x, 1), [len(self.unknowns)])
        return Step(unknowns, self._moves @ moves, math.sqrt(x @ self._metric @ x))

    def after(self, step: Step, share: float) -> tuple[Array, Burns]:
        """The unknowns and the burns after a share of a step."""
        unknowns = self.unknowns + share * step.unknowns
        for bound in self._bounds:  # so that rounding leaves none just off its bound
            is_there = abs(unknowns[self._held] - bound) < _AT_BOUND
            unknowns[self._held] = np.where(is_there, bound, unknowns[self._held])
        cuts = np.cumsum([len(each.times) for each in self._phases[:-1]], dtype=int)
        moves = np.split(share * step.switches, cuts)
        return unknowns, self.burns.with_edges(map(PhaseSwitches.edges_after, self._phases, moves))
