"""Hermite–Simpson and Radau collocation, solved by IPOPT."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import Formulation
from lowthrust_cmp.errors import InputError, require_choice, require_count
from lowthrust_cmp.mapping.warm_start import warm_start_from
from lowthrust_cmp.methods.method import DirectSolver, Method, coordinates_for, in_other_coordinates
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.routes import special_feature
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.problem.sizes import MAX_NODES, MAX_NODES_TIMES_DEGREE, require_a_sparse_mesh
from lowthrust_cmp.transcriptions.lobatto import lobatto
from lowthrust_cmp.transcriptions.mesh import Grid, Mesh, lay_grid
from lowthrust_cmp.transcriptions.nlp import default_scaling, solve_nlp
from lowthrust_cmp.transcriptions.radau import radau
from lowthrust_cmp.transcriptions.result import DirectResult
from lowthrust_cmp.transcriptions.switch_mesh import fitted_to_switches

# A segment's matrices are dense.
MAX_DEGREE = 200
# Steps of true longitude last too long at a high apoapsis. Steps of time miss the periapsis.
_MESH_POWER = 1.25
# Multipliers that start the shooting need no more. A solve that takes longer seldom converges.
_ROUGH_OPTIONS = {"tol": 1e-5, "max_iter": 100}
_LINKED_OPTIONS = {"tol": 1e-6, "max_iter": 100}
# IPOPT's filter lets the defects grow ten thousandfold, which leaves a chaotic flight's basin. Its
# steps are then shorter, so it needs more of them.
_NEAR_OPTIONS = {"theta_max_fact": 1.0, "max_iter": 200}
# Where the thrust is tiny beside gravity, MUMPS puts off so many small pivots that its factors are
# nearly dense. In a tour of more points than this, one iteration then takes minutes and gigabytes.
# So there it takes those pivots, and IPOPT refines the step.
_MOST_POINTS_PIVOTED = 2000
_SPARSE_OPTIONS = {"mumps_pivtol": 1e-10, "mumps_pivtolmax": 1e-10}
# A warm start that needs more has the wrong throttles at their bounds. From there IPOPT crawls
# along those bounds, and takes longer than from inside them.
_WARM_OPTIONS = {"max_iter": 10}
# The least that gives multipliers within a few per cent: for any flight, and more for each turn.
_SIMPSON_NODES, _SIMPSON_NODES_PER_TURN = 9, 6
_RADAU_SEGMENTS, _RADAU_SEGMENTS_PER_TURN, _RADAU_DEGREE = 4, 3, 4


@dataclass(frozen=True, kw_only=True)
class _Collocation(Method):
    control: str = "vector"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("control", self.control, ("vector", "angles"))


@dataclass(frozen=True, kw_only=True)
class HermiteSimpson(_Collocation):
    """Hermite–Simpson collocation, of order 4, solved by IPOPT. Midpoints are not `nodes`."""

    @property
    def name(self) -> str:
        """Its name on the command line."""
        return "hs"

    def solver(self) -> DirectSolver:
        """Internal: what does its work."""
        return _SimpsonSolver(self)


@dataclass(frozen=True, kw_only=True)
class Radau(_Collocation):
    """Legendre–Gauss–Radau collocation, solved by IPOPT.

    The `nodes` are shared evenly among the `segments`. By default a segment has about four.
    """

    segments: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.segments is not None:
            require_count("segments", self.segments, 1, self.nodes or MAX_NODES)
            if (self.nodes or 0) > MAX_DEGREE * self.segments:
                raise InputError(
                    f"segments: a segment holds at most {MAX_DEGREE} nodes. Use more segments."
                )
            if self.nodes is not None:
                require_a_sparse_mesh(self.nodes, self.nodes // self.segments, "more segments")

    @property
    def name(self) -> str:
        """Its name on the command line."""
        return "lgr"

    def solver(self) -> DirectSolver:
        """Internal: what does its work."""
        return RadauSolver(self)


class NlpSolver(DirectSolver):
    """What the two collocation schemes share."""

    def __init__(self, method: _Collocation) -> None:
        super().__init__(method)
        self._coordinates, self._control = method.coordinates, method.control

    def transfer(self, leg: Leg) -> Transfer:
        """The leg in the coordinates that were chosen, or that suit it."""
        return Transfer(leg, self.formulation(coordinates_for(leg, self._coordinates)))

    def formulation(self, coordinates: str) -> Formulation:
        """How it writes a flight down in these coordinates."""
        by_angle = _MESH_POWER if coordinates != "cartesian" else 0
        return Formulation(coordinates, self._control, by_angle)

    def beyond_it(self, mission: Mission) -> str | None:
        """Tours and spirals have their own coordinates. Sails and spirals have their controls."""
        problem = mission.problem
        if self._control != "vector" and (problem.spacecraft.sail or not mission.is_tour):
            return f"{special_feature(problem)} in angles"
        return in_other_coordinates(mission, self._coordinates)

    def solve_linked(
        self, ocp: OptimalControlProblem, grid: Grid, guess: Path, sizes: Array | None
    ) -> DirectResult:
        """Solve a tour more closely than a rough solve, since its links' multipliers are used."""
        if guess.costates is not None:
            return self.solve(ocp, grid, guess, rough=True)
        if sizes is None:
            sparse = _SPARSE_OPTIONS if len(grid.times) > _MOST_POINTS_PIVOTED else {}
            return solve_nlp(ocp, grid, guess, options=_LINKED_OPTIONS | sparse)
        scaling = replace(default_scaling(ocp, grid), defects=(sizes[1:] + sizes[:-1]) / 2)
        return solve_nlp(ocp, grid, guess, None, scaling, _LINKED_OPTIONS | _NEAR_OPTIONS)

    def warm_grid(self, nodes: int, extremal: Path) -> Grid:
        """Return a grid with an edge at each of the extremal's switches."""
        return fitted_to_switches(self.grid(nodes), extremal)

    def solve(
        self, ocp: OptimalControlProblem, grid: Grid, guess: Path, rough: bool
    ) -> DirectResult:
        """Solve by IPOPT, from the multipliers of the guess's costates if it has any."""
        options = _ROUGH_OPTIONS if rough else {}
        if guess.costates is None:
            return solve_nlp(ocp, grid, guess, None, default_scaling(ocp, grid), options)
        return solve_warm(ocp, grid, guess, options)


def solve_warm(
    ocp: OptimalControlProblem, grid: Grid, guess: Path, options: Mapping[str, object]
) -> DirectResult:
    """Give IPOPT a few iterations from the multipliers that the guess's costates map to."""
    scaling, options = default_scaling(ocp, grid), {**options, **_WARM_OPTIONS}
    warm = warm_start_from(ocp, grid, scaling, guess)
    return solve_nlp(
        ocp, grid, warm.points, warm.multipliers, scaling, options, warm.switch_curvatures
    )


class _SimpsonSolver(NlpSolver):
    def default_nodes(self, turns: float) -> int:
        return _SIMPSON_NODES + math.floor(_SIMPSON_NODES_PER_TURN * turns)

    def grid(self, nodes: int) -> Grid:
        return lay_grid(lobatto, Mesh.uniform(nodes - 1, 3))

    def node_count(self, grid: Grid) -> int:
        return len(grid.mesh.edges)


class RadauSolver(NlpSolver):
    """The solver of `Radau`."""

    def __init__(self, method: Radau) -> None:
        super().__init__(method)
        self._segments = method.segments

    def default_nodes(self, turns: float) -> int:
        """Enough for multipliers that start the shooting, and for the segments asked for."""
        segments = _RADAU_SEGMENTS + math.floor(_RADAU_SEGMENTS_PER_TURN * turns)
        return _RADAU_DEGREE * max(segments, self._segments or 0)

    def grid(self, nodes: int) -> Grid:
        """The nodes, shared evenly among the segments."""
        segments = self._segments or round(nodes / _RADAU_DEGREE)
        most = min(MAX_DEGREE * segments, math.isqrt(MAX_NODES_TIMES_DEGREE * segments))
        return lay_grid(radau, Mesh.sharing(min(nodes, most), segments))

    def warm_grid(self, nodes: int, extremal: Path) -> Grid:
        """Return a grid fitted to the switches, unless that needs more segments than were given."""
        fitted = super().warm_grid(nodes, extremal)
        return fitted if self._segments in (None, len(fitted.mesh.degrees)) else self.grid(nodes)
