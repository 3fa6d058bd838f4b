"""What shooting starts from."""

import math
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import SPAN, TIME, Formulation
from lowthrust_cmp.guesses.guess import Guess
from lowthrust_cmp.mission.frames import has_elements
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.trajectory import Trajectory, between_coasts, swept_angles
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.ocp.path import Path

# A flight of fewer turns is shot as a whole.
_LEAST_TURNS_WITH_NODES = 2
# Two extremals of one cost whose final masses agree to this are taken to be one.
_SAME_MASS = 1e-6


@dataclass(frozen=True, eq=False)
class CostateGuess:
    """A costate where a leg starts. It may be from a leg nearby, so it has its own state."""

    leg: Leg
    # About the angle to be swept, which settles the revolution count.
    angle: float
    # Position, velocity and mass, and their costates, in the user's units.
    state: Array
    costate: Array
    final_mass_kg: float
    # That of the cost which the costate is for.
    smoothing: float
    # For bang-bang control, the burns' starts and ends as shares of the leg's time.
    burns: Array | None = None
    # The bang-bang extremal that this smooth one led to before.
    sharpened: "CostateGuess | None" = None
    # States and costates along the whole of this leg, for multiple shooting.
    flight: Trajectory | None = None
    # Factors on the thrust and the exhaust speed, of an engine that its costate suits better.
    easing: tuple[float, float] | None = None
    # That flight as a path of a transfer, if it was made as one.
    converted: tuple[Transfer, Path] | None = None

    @classmethod
    def of(cls, guess: Guess, smoothing: float) -> "CostateGuess":
        """Make one from a guess whose trajectory has costates, for a cost of this smoothing."""
        leg, angle = guess.leg, math.tau * (guess.revolutions + 0.5)
        if has_elements(leg):
            angle = Transfer(leg, Formulation()).swept_longitude(guess.revolutions)
        return cls.along(leg, angle, guess.trajectory, smoothing)

    @classmethod
    def along(cls, leg: Leg, angle: float, flight: Trajectory, smoothing: float) -> "CostateGuess":
        """Make one from a flight with costates, whose swept angle is known already."""
        powered = between_coasts(flight, leg.lead_days, leg.tail_days)
        assert powered.costates is not None
        state, costate, final_mass_kg = powered.states[0], powered.costates[0], powered.mass_kg[-1]
        return cls(leg, angle, state, costate, final_mass_kg, smoothing, flight=flight)

    def transfer_in(self, coordinates: str) -> Transfer:
        """Return its leg as a transfer in these coordinates, for shooting."""
        if self.converted is not None:
            own = self.converted[0]
            if own.leg is self.leg and own.formulation.coordinates == coordinates:
                return own
        return Transfer(self.leg, Formulation(coordinates))

    def scaled_costate(self, transfer: Transfer) -> Array:
        """Return its first costate in a transfer's coordinates and units."""
        if self.converted is not None and self.converted[0] is transfer:
            return self.converted[1].known_costates[0, :7]
        return transfer.scaled_costate(self.state, self.costate)

    def is_like(self, other: "CostateGuess") -> bool:
        """Whether the two are one extremal of one cost."""
        same_mass = math.isclose(self.final_mass_kg, other.final_mass_kg, rel_tol=_SAME_MASS)
        return same_mass and self.smoothing == other.smoothing

    def as_path(self, transfer: Transfer, final_mass: float) -> Path:
        """What shooting needs of it: each end of the powered phase, and any forced coasts.

        The costates of the states that a formulation adds enter linearly, and so need no guess.
        """
        count, n = transfer.count_nearest(self.angle), transfer.system.state_count
        states, costates = np.ones((2, n)), np.zeros((2, n))
        states[:, :7] = transfer.start, np.r_[transfer.target(count), final_mass]
        if transfer.formulation.timed:
            states[:, [TIME, SPAN]] = transfer.time_states
            states[1, TIME] += transfer.parameters.duration
        costates[:, :7] = self.scaled_costate(transfer)
        controls = np.zeros((2, transfer.system.control_count))
        return transfer.with_coasts(Path(np.array([0.0, 1.0]), states, controls, costates), count)

    def nodes(self, transfer: Transfer) -> tuple[list[float], Array]:
        """Times and values for multiple shooting, at each turn's top, where it is nearly linear."""
        if self.flight is None or self.angle < _LEAST_TURNS_WITH_NODES * math.tau:
            return [], np.zeros(0)
        positions = between_coasts(self.flight, self.leg.lead_days, self.leg.tail_days).position_km
        turns, (own, path) = swept_angles(positions) // math.tau, self.converted or (None, None)
        if own is not transfer or path is None or transfer.formulation.timed:
            path = transfer.to_path(self.flight)
        assert path.costates is not None
        by_height = np.argsort(-np.linalg.norm(positions, axis=1))
        rows = by_height[np.unique(turns[by_height], return_index=True)[1]]
        rows = rows[(path.times[rows] > 0) & (path.times[rows] < 1)]
        return path.times[rows].tolist(), np.hstack([path.states, path.costates])[rows].ravel()
