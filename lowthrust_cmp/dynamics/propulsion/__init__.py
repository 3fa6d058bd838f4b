"""Kinds of engine. Each is a module with the names of `Propulsion`."""

from typing import Protocol

import casadi as ca

from lowthrust_cmp.dynamics.controls import Thrust
from lowthrust_cmp.dynamics.forces.surroundings import Setting, Surroundings
from lowthrust_cmp.dynamics.propulsion import constant, sail, solar_electric
from lowthrust_cmp.problem.spacecraft import Spacecraft


class Engine(Protocol):
    """An engine as expressions. Its output is its thrust and exhaust speed over the nominal ones.

    An output may have corners. Shooting stops at each, so it sees one smooth mode at a time.
    """

    burns_propellant: bool

    def thrust(self, control: str, outward: ca.SX) -> Thrust:
        """Its controls, for one of the `CONTROLS`. `outward` is radial, along the thrust axes."""

    @property
    def switching(self) -> list[ca.SX]:
        """A function for each corner, which is positive where that corner's mode is 1."""

    @property
    def distance_au(self) -> ca.SX:
        """From the Sun, if the output depends on that."""

    def output_in(self, modes: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The output in these modes."""

    def output(self, rounded: bool) -> tuple[ca.SX, ca.SX]:
        """The output everywhere. A direct solver needs its corners `rounded`."""


class Propulsion(Protocol):
    """A kind of engine."""

    def numbers(self, setting: Setting) -> list[float]:
        """Its parameters in the solver's units."""

    def engine(self, at: Surroundings, numbers: ca.SX) -> Engine:
        """Its expressions in those parameters."""


PROPULSION: dict[str, Propulsion] = {
    "constant": constant,
    "solar_electric": solar_electric,
    "sail": sail,
}


def propulsion_of(spacecraft: Spacecraft) -> str:
    """The name of a spacecraft's kind."""
    if spacecraft.sail is not None:
        return "sail"
    return "constant" if spacecraft.thruster is None else "solar_electric"
