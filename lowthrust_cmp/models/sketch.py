"""A rough transfer for one revolution count, in a few milliseconds.

It minimises ∫|acceleration|² dt with no thrust limit, by Gauss–Newton steps in equinoctial
elements over the true longitude. Five elements and the flight time are the constraints, so each
step is a 6 by 6 linear solve. Its Δv ranks the counts, and its path starts the direct solver.
"""

import math
from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np

from lowthrust_cmp.models.coordinates import equinoctial
from lowthrust_cmp.models.dynamics import LONGITUDE, MASS, Formulation
from lowthrust_cmp.models.kernels import for_each_row
from lowthrust_cmp.models.ocp import Array, Path
from lowthrust_cmp.models.trajectory import Trajectory
from lowthrust_cmp.models.transfer import Transfer
from lowthrust_cmp.problem.schema import Problem

_STEPS_PER_TURN = 20
_ITERATIONS = 12


@dataclass(frozen=True, eq=False)
class Sketch:
    """In canonical units. `elements` are at the ends of the steps, the rest at their middles."""

    revolutions: int
    elements: Array
    durations: Array
    accelerations: Array

    @property
    def delta_v(self) -> float:
        return float(np.linalg.norm(self.accelerations, axis=1) @ self.durations)

    @property
    def energy(self) -> float:
        return float((self.accelerations**2).sum(axis=1) @ self.durations)


class Sketcher:
    def __init__(self, problem: Problem) -> None:
        self.transfer = Transfer(problem, Formulation())

    def sketch(self, revolutions: int) -> Sketch:
        start, target = self.transfer.start[:MASS], self.transfer.target(revolutions)
        sweep = max(self.transfer.sweep(revolutions), 1e-6)
        steps = _STEPS_PER_TURN * (1 + math.ceil(sweep / math.tau))
        elements = np.linspace(start, target, steps + 1)
        _keep_bound(elements)
        for _ in range(_ITERATIONS):
            slow, durations, accelerations = self._step(elements, sweep / steps)
            change = slow - elements[:, :LONGITUDE]
            size = max(abs(change[:, 0] / elements[:, 0]).max(), abs(change[:, 1:]).max())
            elements[:, :LONGITUDE] += change * min(1, 0.25 / (size + 1e-12))
            _keep_bound(elements)
            if size < 5e-3:
                break
        return Sketch(revolutions, elements, durations, accelerations)

    def _step(self, elements: Array, angle: float) -> tuple[Array, Array, Array]:
        """The five slow elements of the linearised optimum, its steps' times and accelerations."""
        middles = (elements[1:] + elements[:-1]) / 2
        gains, paces, pace_slopes = for_each_row(_linearisation(), middles)
        gains, durations = gains.reshape(-1, 3, 5).mT, angle * paces[:, 0]
        # How the flight time answers to a change of the elements from each step on.
        slopes = angle * pace_slopes
        leverage = np.cumsum(slopes[::-1], axis=0)[::-1] - slopes / 2
        effects = np.concatenate([gains, leverage[:, None] @ gains], axis=1)
        coasting = durations.sum() + np.vdot(slopes, (elements[0] - middles)[:, :LONGITUDE])
        needed = np.append(
            (elements[-1] - elements[0])[:5], self.transfer.parameters.duration - coasting
        )
        gramian = np.einsum("n,nik,njk->ij", durations, effects, effects)
        accelerations = np.linalg.lstsq(gramian, needed)[0] @ effects
        changes = np.einsum("n,nik,nk->ni", durations, gains, accelerations)
        slow = elements[0, :LONGITUDE] + np.vstack([np.zeros(5), np.cumsum(changes, axis=0)])
        slow[-1] = elements[-1, :LONGITUDE]
        return slow, durations, accelerations

    def trajectory(self, sketch: Sketch) -> Trajectory:
        """The sketch as a guess, with its thrust cut to what the engine has."""
        _, thrust, exhaust_speed, _, _ = self.transfer.parameters
        times = np.r_[0, np.cumsum(sketch.durations)]
        gained = np.linalg.norm(sketch.accelerations, axis=1) * sketch.durations
        mass = np.maximum(np.exp(-np.r_[0, np.cumsum(gained)] / exhaust_speed), 0.1)
        padded = np.pad(sketch.accelerations, ((1, 1), (0, 0)), mode="edge")
        controls = self.transfer.encode((padded[1:] + padded[:-1]) / 2 * mass[:, None] / thrust)
        path = Path(times / times[-1], np.column_stack([sketch.elements, mass]), controls)
        return self.transfer.to_trajectory(path)


def _keep_bound(elements: Array) -> None:
    """Round off inner orbits that would pass through infinity: w = p / r must stay positive."""
    cos, sin = np.cos(elements[:, LONGITUDE]), np.sin(elements[:, LONGITUDE])
    drop = -(elements[:, 1] * cos + elements[:, 2] * sin)
    limit = max(0.95, drop[0], drop[-1])
    elements[:, 1:3] *= (limit / np.maximum(drop, limit))[:, None]


@cache
def _linearisation() -> ca.Function:
    orbit = ca.SX.sym("orbit", 6)
    pace = 1 / equinoctial.drift(orbit, 1)[LONGITUDE]
    outputs = [equinoctial.gain(orbit, 1)[:5, :], pace, ca.gradient(pace, orbit)[:5]]
    return ca.Function("linearisation", [orbit], [ca.densify(output) for output in outputs])
