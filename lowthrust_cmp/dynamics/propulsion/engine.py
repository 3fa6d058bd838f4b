"""What every engine says of itself. The defaults are those of constant thrust."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

import casadi as ca

from lowthrust_cmp.dynamics.controls import CONTROLS, Thrust
from lowthrust_cmp.dynamics.forces.surroundings import Surroundings
from lowthrust_cmp.ocp.system import Event


class Output(NamedTuple):
    """The thrust and the exhaust speed, over the nominal ones, and the setting that gives them."""

    thrust: Any = 1
    exhaust_speed: Any = 1
    setting: Any = 0


class Rounding(Enum):
    """How an engine's corners and steps are shown to a method that does not stop at them."""

    # With corners, and with no more thrust than there is: for flying a table.
    FLYABLE = auto()
    # With no corners: for a direct solver.
    SMOOTH = auto()
    # With no less thrust than there is: for evidence that the engine is too weak.
    GENEROUS = auto()


class Engine:
    """An engine as expressions. Shooting stops at each corner and step, and sees a smooth mode."""

    # A function for each corner, which is positive where that corner's mode is 1.
    switching: tuple[ca.SX, ...] = ()
    # The surfaces at which its output jumps.
    events: tuple[Event, ...] = ()

    def thrust(self, control: str, outward: ca.SX) -> Thrust:
        """Its controls, for one of the `CONTROLS`. `outward` is radial, along the thrust axes."""
        return CONTROLS[control]()

    def output(self, rounding: Rounding) -> Output:
        """Its strongest output, as a function of the state alone."""
        return Output()

    def choices(self, modes: ca.SX) -> list[Output]:
        """The outputs among which the Hamiltonian chooses, in these modes of its corners."""
        return [self.output(Rounding.FLYABLE)]


@dataclass(frozen=True)
class Propulsion:
    """A kind of engine, without its numbers. Like kinds share their kernels."""

    burns_propellant: ClassVar[bool] = True

    @property
    def varies_with_time(self) -> bool:
        """Whether it ages."""
        return False

    def engine(self, at: Surroundings, numbers: ca.SX) -> Engine:
        """Its expressions in those numbers."""
        return Engine()
