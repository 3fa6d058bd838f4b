"""Sequential convex programming as a direct method."""

import math
from dataclasses import KW_ONLY, dataclass, replace

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import DURATION, Formulation
from lowthrust_cmp.ephemeris.constants import AU_KM
from lowthrust_cmp.errors import InputError, require_choice, require_count
from lowthrust_cmp.methods.method import DirectSolver, Method, coordinates_for, in_other_coordinates
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.log_mass import LogMassTransfer, can_write_in_log_mass
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.sizes import MAX_NODES_TIMES_DEGREE, require_a_sparse_mesh
from lowthrust_cmp.transcriptions import radau
from lowthrust_cmp.transcriptions.convex import paper, stationary
from lowthrust_cmp.transcriptions.convex.cones import default_solver, require_solver
from lowthrust_cmp.transcriptions.convex.trust_regions import REGIONS
from lowthrust_cmp.transcriptions.hold import hold
from lowthrust_cmp.transcriptions.lobatto import lobatto
from lowthrust_cmp.transcriptions.mesh import Grid, Mesh, Scheme, lay_grid
from lowthrust_cmp.transcriptions.result import DirectResult

SCHEMES: dict[str, Scheme] = {
    "foh": hold,
    "lgl": lobatto,
    "rpm-d": radau.radau,
    "rpm-i": radau.integral_radau,
    "frpm-d": radau.flipped_radau,
    "frpm-i": radau.integral_flipped_radau,
}
MAX_ORDER = 41
_DEFAULT_ORDERS = {"default": 3, "paper": 7}
# The least that gives multipliers within a few per cent: for any flight, and more for each turn.
_NODES, _NODES_PER_TURN = 16, 12
# The share of a typical cost that is not worth a step, and the most iterations: for an answer
# that only starts the shooting, and for one that is flown.
_ROUGH, _FINE = (1e-3, 25), (1e-5, 100)


@dataclass(frozen=True)
class Convex(Method):
    """Sequential convex programming. `docs/convex.md` explains each choice.

    Every point that has a control is one of the `nodes`. `order` is the degree of the state's
    polynomial in a segment.
    """

    scheme: str = "foh"
    _: KW_ONLY
    order: int | None = None
    trust_region: str = "hard"
    preset: str = "default"
    cone_solver: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("scheme", self.scheme, SCHEMES)
        require_choice("trust_region", self.trust_region, REGIONS)
        require_choice("preset", self.preset, _DEFAULT_ORDERS)
        if self.cone_solver is not None:
            require_solver(self.cone_solver)
        if self.order is not None:
            if self.scheme == "foh":
                raise InputError("order: a first-order hold has none. Remove it, or use scp-lgl.")
            require_count("order", self.order, 2, MAX_ORDER)
            if self.scheme == "lgl" and self.order % 2 == 0:
                raise InputError(f"order: a Lobatto order is odd. Use {self.order + 1}.")
        if self.nodes is not None and self.nodes < (order := _order(self)):
            raise InputError(
                f"nodes: a segment of order {order} needs {order}. Use more nodes or a lower order."
            )
        require_a_sparse_mesh(self.nodes or 0, _order(self), "a lower order")

    @property
    def name(self) -> str:
        """Its name on the command line."""
        return f"scp-{self.scheme}"

    def solver(self) -> DirectSolver:
        """Internal: what does its work."""
        return PaperSolver(self) if self.preset == "paper" else _StationarySolver(self)


def _order(method: Convex) -> int:
    return 1 if method.scheme == "foh" else method.order or _DEFAULT_ORDERS[method.preset]


class _ConvexSolver(DirectSolver):
    uses_ipopt = False

    def __init__(self, method: Convex) -> None:
        super().__init__(method)
        self._method, self._order = method, _order(method)
        self._loop_options = method.cone_solver or default_solver(), method.trust_region

    def default_nodes(self, turns: float) -> int:
        return max(_NODES + math.floor(_NODES_PER_TURN * turns), self._order)

    def grid(self, nodes: int) -> Grid:
        scheme, order = SCHEMES[self._method.scheme], self._order
        nodes = min(nodes, MAX_NODES_TIMES_DEGREE // order)
        if scheme is hold:
            return lay_grid(hold, Mesh.uniform(nodes - 1, 1))
        segments = (nodes - 1) / (order - 1) if scheme is lobatto else nodes / order
        return lay_grid(scheme, Mesh.uniform(max(round(segments), 1), order))


class _StationarySolver(_ConvexSolver):
    """The default preset: in elements, by true longitude, until no step gains."""

    smooths_first = True

    def transfer(self, leg: Leg) -> Transfer:
        coordinates = coordinates_for(leg, self._method.coordinates)
        return Transfer(leg, self.formulation(coordinates))

    def formulation(self, coordinates: str) -> Formulation:
        return Formulation(coordinates, by_angle=0 if coordinates == "cartesian" else 2)

    def beyond_it(self, mission: Mission) -> str | None:
        if mission.problem.spacecraft.sail is not None:
            return "a sail, whose forces are no second-order cone"
        return in_other_coordinates(mission, self._method.coordinates)

    def solve_linked(
        self, ocp: OptimalControlProblem, grid: Grid, guess: Path, sizes: Array | None
    ) -> DirectResult:
        loop = stationary.StationaryLoop(ocp, grid, *self._loop_options, tolerance=_ROUGH[0])
        return loop.run(guess, _FINE[1])

    def solve(
        self, ocp: OptimalControlProblem, grid: Grid, guess: Path, rough: bool
    ) -> DirectResult:
        tolerance, iterations = _ROUGH if rough else _FINE
        loop = stationary.StationaryLoop(ocp, grid, *self._loop_options, tolerance=tolerance)
        return loop.run(guess, iterations)


class PaperSolver(_ConvexSolver):
    """The `paper` preset: Hofmann, Morelli and Topputo's formulation, with these `settings`."""

    as_published = True

    def __init__(self, method: Convex, settings: paper.Settings = paper.ASSESSMENT) -> None:
        super().__init__(method)
        self._settings = settings

    def transfer(self, leg: Leg) -> Transfer:
        """The leg with the logarithm of the mass as a state."""
        if freedom := next(iter(leg.mission.freedoms.values()), None):
            raise InputError(f"preset: the paper's cannot take {freedom.words}. Use the default.")
        if not can_write_in_log_mass(leg):
            raise InputError(
                "preset: the paper's is for least fuel, two bodies and constant thrust. "
                "Use the default."
            )
        # Table 2 has the au, which suits only a flight among the planets.
        is_among_planets = 0.1 < leg.radius_km / AU_KM < 10
        coordinates = coordinates_for(leg, self._method.coordinates or "cartesian")
        return LogMassTransfer(leg, coordinates, leg.units(AU_KM if is_among_planets else None))

    def solve(
        self, ocp: OptimalControlProblem, grid: Grid, guess: Path, rough: bool
    ) -> DirectResult:
        """The paper's loop, which has one stopping rule for every use."""
        settings = self._settings
        if grid.scheme is not hold:
            # In collocation they penalise a rate at each point (Eqs. 16 and 19), and we the jump
            # that it makes. The hold's virtual control is a jump in both (Eq. 35).
            powered = grid.times[grid.phase_rows[ocp.phase_at(0)]]
            spacing = ocp.parameters[DURATION] / len(powered)
            settings = replace(settings, penalty=settings.penalty / spacing)
        return paper.PaperLoop(ocp, grid, *self._loop_options, settings).solve(guess)


def closed_loop_solver(nodes: int | None = None, order: int | None = None) -> DirectSolver:
    """The `paper` preset with the scheme and the Table 2 of Hofmann and Topputo (2021)."""
    return PaperSolver(
        Convex("frpm-i", nodes=nodes, order=order, preset="paper"), paper.CLOSED_LOOP
    )
