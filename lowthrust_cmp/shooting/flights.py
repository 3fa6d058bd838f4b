"""What a flight of one phase is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lowthrust_cmp.arrays import Array

# A row for each step: τ, the first switching function, and its rate.
Trace = Array
NO_TRACE: Trace = np.zeros((0, 3))


class FlightBrokeOff(Exception):
    """The flight met a singularity, endless switching, or an event that it cannot cross."""


@dataclass(frozen=True, eq=False)
class PlannedSwitches:
    """When the first mode changes, whatever its switching function says, and how it starts."""

    times: Array
    starts_on: bool
    # Added to the rate of the switching function, which shortens the moves of the switches.
    stiffness: float = 0.0


# The switches of each phase that is no forced coast, by that phase's first τ.
Plan = Mapping[float, PlannedSwitches]

# Called in flight with y, its sensitivity and the mode. It may change the first two in place.
Visit = Callable[[Array, Array, Array], None]


class Sample(NamedTuple):
    """A point of a sampled flight."""

    time: float
    y: Array
    mode: Array
    sensitivity: Array
    # The flight's basis at that time.
    basis: Array | None


def engine_switches(samples: list[Sample], law_modes: int) -> list[int]:
    """The samples just after the first mode has changed by its own function, and at no event."""
    changes = np.diff([sample.mode for sample in samples], axis=0) != 0
    return (np.flatnonzero(changes[:, 0] & ~changes[:, law_modes:].any(axis=1)) + 1).tolist()


@dataclass(eq=False)
class Log:
    """What a flight met on its way."""

    trace: Trace = field(default_factory=NO_TRACE.copy)
    # For each planned switch, how much earlier it comes for each column of the sensitivity.
    advances: list[Array] = field(default_factory=list)
    # For each node, the flight less the node, and the sensitivity there.
    gaps: list[Array] = field(default_factory=list)
    at_nodes: list[Array] = field(default_factory=list)
    # Only if it was sampled: one after each step, and a second after each switch.
    samples: list[Sample] = field(default_factory=list)
    # If the sensitivities were given a new basis: its columns, in terms of the first ones.
    basis: Array | None = None

    def rebase(self, change: Array) -> None:
        """Put what has been logged, but for the samples, in a new basis."""
        self.advances = [each @ change for each in self.advances]
        self.at_nodes = [each @ change for each in self.at_nodes]
        self.basis = change if self.basis is None else self.basis @ change


@dataclass(frozen=True, eq=False)
class Arrival:
    """The end of a flight: y = [state, costate], and its derivative by the unknowns.

    The last column of `sensitivity` is no derivative. It is the change of y if each planned switch
    moved to where its switching function is zero and each gap at a node closed, to first order.
    """

    y: Array
    sensitivity: Array
    cost: float
    log: Log

    def softened(self, give: float) -> "Arrival":
        """Return it with the sensitivity of a soft end, whose state moves by this times λ."""
        states, costates = np.split(self.sensitivity, 2)
        return replace(self, sensitivity=np.vstack([states - give * costates, costates]))
