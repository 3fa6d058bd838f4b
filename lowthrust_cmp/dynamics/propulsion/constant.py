"""An engine whose thrust and specific impulse are the same everywhere."""

import casadi as ca

from lowthrust_cmp.dynamics.controls import Steerable
from lowthrust_cmp.dynamics.forces.surroundings import Setting, Surroundings


def numbers(setting: Setting) -> list[float]:
    """It needs none beyond the nominal figures, which every engine has."""
    return []


def engine(at: Surroundings, numbers: ca.SX) -> "ConstantEngine":
    """The engine as expressions."""
    return ConstantEngine()


class ConstantEngine(Steerable):
    """An `Engine` whose output is always the nominal one."""

    @property
    def switching(self) -> list[ca.SX]:
        """It has no corners."""
        return []

    @property
    def distance_au(self) -> ca.SX:
        """Zero, since the distance does not matter."""
        return ca.SX(0)

    def output_in(self, modes: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The nominal output."""
        return self.output(rounded=False)

    def output(self, rounded: bool) -> tuple[ca.SX, ca.SX]:
        """The nominal output."""
        return ca.SX(1), ca.SX(1)
