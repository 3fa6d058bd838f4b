"""What every objective says of itself.

With the throttle u and the propellant's flow q at full thrust, every running cost has the form

    L = (1 − ε) [w p q u + (1 − w) q₀] + ε p q u².

An objective chooses the smoothing ε, the weight w and the price p; q₀ is the nominal flow. The
first two are parameters, so objectives of one price share their kernels. `equations.py` has L and
the throttle that minimises H for it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from lowthrust_cmp.problem.units import Units


@dataclass(frozen=True)
class Burn:
    """The engine at full throttle, in shares of its nominal figures, and the mass that it moves.

    The fields are CasADi expressions for the solvers, and arrays for a plot.
    """

    thrust: Any
    exhaust_speed: Any
    mass: Any


# What a unit of propellant costs when it is burnt so.
Price = Callable[[Burn], Any]


def unit_price(burn: Burn) -> float:
    """The price with which the cost is the propellant itself."""
    return 1.0


@dataclass(frozen=True)
class Objective:
    """A cost in kg. The defaults are those of a bang-bang control with free coasts."""

    name: str
    smoothing: float = 0.0
    propellant_weight: float = 1.0
    price: Price = unit_price
    # The smoothest cost from which shooting may set out.
    most_smoothing: float = 1.0
    # Its unit in a result, and in a costate.
    unit: Literal["kg", "days"] = "kg"
    costate_unit: Literal["kg", "s"] = "kg"

    @property
    def counts_propellant(self) -> bool:
        """Whether less smoothing never costs mass, along a branch of minima."""
        return self.propellant_weight == 1 and self.price is unit_price

    @property
    def has_burns(self) -> bool:
        """Whether the control is bang-bang, with coasts that cost nothing."""
        return self.propellant_weight == 1 and self.smoothing == 0

    @property
    def keeps_most_mass(self) -> bool:
        """Whether its optimum has the greatest final mass, so that a dry mass changes nothing."""
        return self.counts_propellant and self.has_burns

    @property
    def has_cost_of_its_own(self) -> bool:
        """Whether its cost is neither the propellant nor the time, which every result gives."""
        return self.unit == "kg" and not self.keeps_most_mass

    @property
    def full_throttle_above(self) -> float:
        """The value of the switching function s, over the price, above which the throttle is 1."""
        return (1 - self.smoothing) * self.propellant_weight + 2 * self.smoothing

    def first_smoothing(self, has_dry_mass: bool) -> float:
        """The smoothing of the first direct solve, which has only a poor guess."""
        return self.most_smoothing

    def scale(self, units: Units, nominal_flow: float) -> float:
        """How many of `costate_unit` the solver's unit of cost is."""
        return units.mass_kg

    def reported(self, integral: float) -> float:
        """A flight's cost in `unit`, from the integral of L in `costate_unit`."""
        return integral

    def name_at(self, smoothing: float) -> str:
        """The name of this cost with another smoothing."""
        if smoothing == self.smoothing:
            return f"{self.name} cost"
        return "energy cost" if smoothing == 1 else f"smoothing {smoothing:g}"
