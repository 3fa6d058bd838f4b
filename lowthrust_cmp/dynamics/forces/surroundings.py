"""What a force or a thruster is given."""

from dataclasses import dataclass

import casadi as ca

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.reserve import Reserve
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.problem.units import Units


@dataclass(frozen=True, eq=False)
class Context:
    """A problem with the third bodies that pull, and the solver's units and axes (as rows)."""

    problem: Problem
    third_bodies: list[str]
    reserve: Reserve | None
    units: Units
    axes: Array

    @property
    def pole_moves(self) -> bool:
        """Whether a force needs the central body's pole of date. Only the Earth has one."""
        problem = self.problem
        is_real = problem.solar_system.is_perturbed and problem.start_epoch is not None
        return is_real and problem.forces.j2 and problem.central_body.known_as == "earth"


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The spacecraft and the bodies around it. Vectors are from the central body."""

    position: ca.SX
    velocity: ca.SX
    mass: ca.SX
    # From the problem's epoch. It is zero unless the physics says that it varies with time.
    time: ca.SX
    sun: ca.SX
    third_bodies: list[ca.SX]
    # 0 in the central body's shadow.
    sunlight: ca.SX | float = 1.0
    # The direction of the central body's pole, if that moves.
    pole: ca.SX | None = None
