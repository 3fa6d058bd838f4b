"""A direct method as a user chooses it, and as the chain uses it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import CHOICES
from lowthrust_cmp.dynamics.equations import Formulation
from lowthrust_cmp.errors import InputError, require_choice, require_count
from lowthrust_cmp.guesses.guess import Guess
from lowthrust_cmp.mission.coast_phases import LEAD, TAIL
from lowthrust_cmp.mission.frames import has_elements
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.routes import special_feature
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.transcriptions.mesh import Grid, Mesh, lay_grid
from lowthrust_cmp.transcriptions.result import DirectResult

# A control that is flown as it is needs this many times the nodes of one that starts shooting.
UNPOLISHED_FINENESS = 4


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """Left out, `nodes` follows from the number of revolutions and `coordinates` from the ends."""

    nodes: int | None = None
    coordinates: str | None = None

    def __post_init__(self) -> None:
        if self.nodes is not None:
            require_count("nodes", self.nodes, 3, MAX_NODES)
        if self.coordinates is not None:
            require_choice("coordinates", self.coordinates, CHOICES)

    @property
    @abstractmethod
    def name(self) -> str:
        """Its name on the command line."""

    @abstractmethod
    def solver(self) -> "DirectSolver":
        """Internal: what does its work."""


class DirectSolver(ABC):
    """How a method writes a leg down, lays its grid, and solves on that."""

    # Whether it starts from the cubic guess and goes straight for the problem's cost.
    as_published = False
    # Whether a cold start on a bang-bang problem solves the energy problem first.
    smooths_first = False
    uses_ipopt = True

    def __init__(self, method: Method) -> None:
        self.name, self.nodes = method.name, method.nodes

    def beyond_it(self, mission: Mission) -> str | None:
        """Return what it cannot take in a mission that is a tour or a spiral, if anything."""
        return special_feature(mission.problem)

    def require_it_can_take(self, mission: Mission) -> None:
        """Refuse such a mission by name if it is `beyond_it`."""
        if (feature := self.beyond_it(mission)) is not None:
            raise InputError(f"the method {self.name} cannot take {feature}. Use auto.")

    def formulation(self, coordinates: str) -> Formulation:
        """How it writes down a tour in these coordinates, unless that is `beyond_it`."""
        raise NotImplementedError

    def solve_linked(
        self, ocp: OptimalControlProblem, grid: Grid, guess: Path, sizes: Array | None
    ) -> DirectResult:
        """A tour, only as far as shooting needs.

        `sizes` say what each state is worth at each point, if steps must stay near the guess.
        """
        return self.solve(ocp, grid, guess, rough=True)

    @abstractmethod
    def transfer(self, leg: Leg) -> Transfer:
        """The leg in its formulation. One that it cannot handle is an `InputError`."""

    @abstractmethod
    def default_nodes(self, turns: float) -> int:
        """Enough for multipliers that start the shooting."""

    @abstractmethod
    def grid(self, nodes: int) -> Grid:
        """An even grid of about so many nodes."""

    def warm_grid(self, nodes: int, extremal: Path) -> Grid:
        """The grid for a warm start from this extremal."""
        return self.grid(nodes)

    def _with_coasts(self, powered: Grid, leg: Leg, turns: float) -> Grid:
        """The grid of a leg of so many turns, with a mesh as fine for each of its forced coasts."""
        if powered.mesh.links or not leg.coast_count:
            return powered
        fineness = max(self.node_count(powered) / self.default_nodes(turns), 1)

        def coast(side: int, coast_turns: float) -> Mesh:
            nodes = min(round(fineness * self.default_nodes(coast_turns)), MAX_NODES)
            return self.grid(nodes).mesh.stretched(side, side + 1)

        lead = [coast(LEAD, leg.coast_turns[0])] if leg.lead_days else []
        tail = [coast(TAIL, leg.coast_turns[1])] if leg.tail_days else []
        return lay_grid(powered.scheme, Mesh.joined([*lead, powered.mesh, *tail]))

    def node_count(self, grid: Grid) -> int:
        """The points of a grid that count as `nodes`."""
        return int(np.count_nonzero(grid.weights))

    @abstractmethod
    def solve(
        self, ocp: OptimalControlProblem, grid: Grid, guess: Path, rough: bool
    ) -> DirectResult:
        """A guess that has costates is a warm start. A `rough` answer only starts the shooting."""

    def solve_from(
        self, guess: Guess, transfer: Transfer, ocp: OptimalControlProblem, grid: Grid, rough: bool
    ) -> DirectResult:
        """`solve` for an ocp of the transfer. The grid and the guess get any forced coasts."""
        path = transfer.whole_path(guess.trajectory, guess.revolutions)
        return self.solve(ocp, self._with_coasts(grid, guess.leg, guess.turns), path, rough)


def coordinates_for(leg: Leg, chosen: str | None = None) -> str:
    """Return the coordinates that were chosen, or else elements wherever they are not singular."""
    if chosen is not None:
        require_choice("coordinates", chosen, CHOICES)
    if chosen == "equinoctial" and not has_elements(leg):
        raise InputError(
            "coordinates: elements are singular for a radial end or opposed orbits. Use cartesian."
        )
    return chosen or ("equinoctial" if has_elements(leg) else "cartesian")


def in_other_coordinates(mission: Mission, chosen: str | None) -> str | None:
    """Name a tour or a spiral if the coordinates that were chosen are not its own."""
    if chosen is None or (chosen == "equinoctial" and mission.problem.three_body is None):
        return None
    return f"{special_feature(mission.problem)} in {chosen} coordinates"
