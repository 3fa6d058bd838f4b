"""The two forms in which an answer states its control: a table of thrust, or costates."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.equations import ThrustTable


@dataclass(frozen=True, eq=False)
class Costates:
    """Pontryagin's control: the costate at departure, and any nodes from which the flight goes on.

    Each leg but the first starts at a node. `encounter_days` has a row for each encounter, with the
    days after departure on which it is reached and left.
    """

    initial: Sequence[float]
    nodes: Sequence[Node] = ()
    # If given, the throttle is that of this smoother cost, and the flight is no extremal.
    smoothing: float | None = None
    encounter_days: Array = field(default_factory=lambda: np.zeros((0, 2)))


Control = Costates | ThrustTable
