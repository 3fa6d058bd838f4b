"""The least time. The solvers count it in propellant at the nominal flow: L = q₀."""

from lowthrust_cmp.dynamics.objectives.objective import Objective
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.problem.units import Units

# Enough to round off the switches that a dry mass brings, and little enough to leave time the cost.
_SMOOTHING_WITH_A_DRY_MASS = 0.3


class LeastTime(Objective):
    """The engine stays on, unless the propellant runs short."""

    def first_smoothing(self, has_dry_mass: bool) -> float:
        """None is needed where the engine never switches."""
        return _SMOOTHING_WITH_A_DRY_MASS if has_dry_mass else 0.0

    def scale(self, units: Units, nominal_flow: float) -> float:
        """The seconds in which the unit of mass is burnt."""
        return units.time_s / nominal_flow

    def reported(self, integral: float) -> float:
        """The days of the whole flight."""
        return integral / DAY_S


OBJECTIVE = LeastTime(
    "time", propellant_weight=0.0, most_smoothing=0.1, unit="days", costate_unit="s"
)
