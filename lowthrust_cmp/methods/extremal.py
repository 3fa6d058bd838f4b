"""What every posed mission gives to the steps that polish and judge its extremals.

A leg, a spiral and a tour are written down in different variables. Each has a `MissionShooter` that
knows what its unknowns mean, and `polishing.py`, `judge.py` and `saddle.py` work on any of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

from lowthrust_cmp.dynamics.equations import SMOOTHING
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.conversion import Conversion
from lowthrust_cmp.shooting.continuation import Pace
from lowthrust_cmp.shooting.flights import Arrival
from lowthrust_cmp.shooting.second_order import SecondOrder
from lowthrust_cmp.shooting.shooter import Shooter, Shot
from lowthrust_cmp.verify.controls import Costates

# Rounding may lose this much of the scaled mass from one extremal to the next.
_MASS_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Extremal:
    """A shot for a cost of some smoothing, with the shooter that it is of."""

    shooter: "MissionShooter"
    shot: Shot
    smoothing: float
    # Whether it is no extremal after all, and its costates only steer a flight that arrives.
    is_steered: bool = field(default=False, kw_only=True)

    @property
    def is_sharp(self) -> bool:
        """Whether its cost is the problem's own."""
        return self.smoothing == self.shooter.model.objective.smoothing

    @property
    def steering_smoothing(self) -> float | None:
        """The smoothing that the verifier must fly it with, or None if it may be optimal."""
        return None if self.is_sharp and not self.is_steered else self.smoothing


@dataclass(frozen=True, eq=False)
class Tested:
    """A shot, its sampled flight of each phase, and the second-order test of those."""

    shooter: "MissionShooter"
    shot: Shot
    arrivals: list[Arrival]
    test: SecondOrder


class MissionShooter(Shooter, ABC):
    """A shooter that can say what its shots mean in the user's terms."""

    # The equations, the units and the mission that it was posed from.
    model: Conversion
    # How its smoothing is best lowered.
    pace = Pace()

    def smooth(self, smoothing: float) -> None:
        """Give it the cost of this smoothing, and leave its other parameters as they are."""
        self.parameters[SMOOTHING] = smoothing

    def is_on_branch(self, before: Shot, after: Shot) -> bool:
        """Tell whether an extremal may follow one of more smoothing along a branch of minima.

        A sharper cost of propellant never ends with less mass, which is the first freedom.
        """
        mass = self.freedoms.start
        gain = after.unknowns[mass] - before.unknowns[mass]
        return gain > -_MASS_NOISE or not self.model.objective.counts_propellant

    @abstractmethod
    def controls(self, found: Extremal) -> Iterator[tuple[Choice, Costates]]:
        """Yield the forms in which the verifier may fly an extremal, the plainest first.

        Each comes with its dates and free velocities. Raises `FlightBrokeOff`.
        """

    @abstractmethod
    def tested(self, shot: Shot) -> Tested | None:
        """Test a shot to second order, unless the test cannot tell. Raises `FlightBrokeOff`."""

    def flat_slope(self, shot: Shot, residual: float) -> float | None:
        """Return the slope by a held freedom that counts as zero, or None if those must stay."""
        return None
