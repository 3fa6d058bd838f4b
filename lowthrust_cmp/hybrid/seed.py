"""All that shooting needs to start."""

import math
from dataclasses import dataclass

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.hybrid.direct import Start
from lowthrust_cmp.models.dynamics import Formulation
from lowthrust_cmp.models.frames import has_elements
from lowthrust_cmp.models.leg import Leg
from lowthrust_cmp.models.transfer import Transfer


@dataclass(frozen=True, eq=False)
class Seed:
    """It may come from another leg nearby, so it has the state at which its costate holds."""

    leg: Leg
    # About the angle to be swept, which settles the revolution count.
    angle: float
    # Position, velocity and mass, and their costates, in the user's units.
    state: Array
    costate: Array
    final_mass_kg: float
    smoothing: float
    # For bang-bang control, the burns' starts and ends as shares of the leg's time.
    burns: Array | None = None
    # The bang-bang extremal that this smooth one led to.
    sequel: "Seed | None" = None

    @classmethod
    def of(cls, start: Start, smoothing: float) -> "Seed":
        """The guess has costates, for a cost of this smoothing."""
        leg = start.leg
        guess = start.guess._between_coasts(leg.lead_days, leg.tail_days)
        assert guess.costates is not None
        angle = math.tau * (start.revolutions + 0.5)
        if has_elements(leg):
            angle = Transfer(leg, Formulation()).sweep(start.revolutions)
        return cls(leg, angle, guess.states[0], guess.costates[0], guess.mass_kg[-1], smoothing)
