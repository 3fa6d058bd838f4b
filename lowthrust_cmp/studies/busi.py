"""A transfer as Busi et al. pose it: Cartesian, a throttle and two angles, for least energy."""

import json
import math
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import DURATION, MASS, Formulation
from lowthrust_cmp.ephemeris.constants import AU_KM
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.guesses.ranking import rank
from lowthrust_cmp.guesses.shapes import cubic_shape, turns_between_ends
from lowthrust_cmp.methods.collocation import HermiteSimpson, Radau
from lowthrust_cmp.mission.coasts import leg_of
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.routes import special_feature
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.problem.loading import load_problem
from lowthrust_cmp.problem.schema import Problem, require_problem
from lowthrust_cmp.problem.units import Units
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.search.solve import solve
from lowthrust_cmp.shooting.shooter import EXACT, Shooter, Shot
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.studies.busi_dogleg import Shooting, shoot_by_dogleg
from lowthrust_cmp.studies.settings import as_stored
from lowthrust_cmp.studies.study import Folder
from lowthrust_cmp.transcriptions.mesh import Grid

NODES = {"hs": 70, "lgr": 23}
# The paper's last sums of squares are 1e-19 and less.
_SHOOTING = replace(EXACT, residual=1e-10)
# Table 3: an au in km, and a year in seconds. They suit a departure between these radii, in au.
_PAPER_LENGTH_KM, _PAPER_TIME_S = 1.49598e8, 3.15576e7
_NEAREST_AU, _FARTHEST_AU = 0.1, 10
# A converged shot is the exact extremal if its costate agrees to this, well above both tolerances.
_SAME_COSTATE = 1e-5


class PosedProblem(NamedTuple):
    """The energy problem as JSON, whether it is the paper's, and what to tell the user of it."""

    data: Row
    is_papers: bool
    notes: list[str]


def is_of_the_papers_kind(problem: Problem) -> bool:
    """Tell whether a problem is two-body motion with a constant engine between fixed ends."""
    require_problem(problem)
    craft = set(problem.spacecraft.model_dump(exclude_defaults=True))
    return not (
        special_feature(problem)
        or problem.departure.launcher is not None
        or craft - {"mass_kg", "thrust_n", "isp_s"}
        or problem.constraints.model_dump(exclude_none=True)
        or problem.forces.any
        or any(problem.coast_days)
        or Mission(problem).freedoms
    )


def posed(problem: Problem | None, out: Folder = None) -> PosedProblem:
    """A problem of the paper's kind, or else the paper's own, posed for least energy.

    A run that is stored in `out` keeps its ephemeris.
    """
    theirs = load_problem("margo-energy")
    problem = theirs if problem is None else problem
    problem = as_stored(problem, out)
    notes = []
    if problem.objective != "energy":
        notes = [f"The study is of the energy cost, which takes the place of {problem.objective}."]
    problem = problem.replace(objective="energy")
    if (solution := solve(problem)).status != "optimal":
        raise InputError(f"the study needs the optimum, and there is none. {solution.message}")
    is_papers = problem.replace(name=theirs.name, ephemeris=theirs.ephemeris) == theirs
    return PosedProblem(problem.model_dump(mode="json"), is_papers, notes)


def paper_units(problem: Problem) -> Units:
    """Table 3 among the planets, and elsewhere the departure's radius and period."""
    canonical = leg_of(problem).units()
    mass_kg = 10.0 ** math.floor(math.log10(problem.start_mass_kg))
    if _NEAREST_AU < canonical.length_km / AU_KM < _FARTHEST_AU:
        return Units(_PAPER_LENGTH_KM, _PAPER_TIME_S, mass_kg)
    return Units(canonical.length_km, math.tau * canonical.time_s, mass_kg)


def grid_for(method: str, nodes: int | None = None) -> Grid:
    """The paper's mesh for a scheme: even for Hermite–Simpson, and one segment for Radau."""
    scheme = HermiteSimpson() if method == "hs" else Radau(segments=1)
    return scheme.solver().grid(nodes or NODES[method])


class Bench:
    """One problem in the paper's formulation, with its exact extremal."""

    def __init__(self, problem: Problem, units: Units) -> None:
        self.solution = solve(problem)
        if self.solution.status != "optimal":
            raise InputError(self.solution.message)
        self.transfer = Transfer(problem, Formulation("cartesian", "angles"), units)
        self.ocp = self.transfer.ocp(self.solution.revolutions or 0)
        self.exact = self.transfer.to_path(self.solution.trajectory)

    @property
    def inverse_prefactor(self) -> float:
        """Isp g0 / Tmax in these units."""
        return self.transfer.parameters.exhaust_speed / self.transfer.parameters.thrust

    @property
    def bare_ocp(self) -> OptimalControlProblem:
        """The problem with the cost ∫u² dt."""
        return replace(self.ocp, system=_without_prefactor(self.ocp.system))

    def exact_costates(self, times: Array) -> Array:
        """The exact extremal's costates at these τ."""
        costates = self.exact.at(times).costates
        assert costates is not None
        return costates

    def costate_error(self, times: Array, costates: Array) -> float:
        """The root mean square of the error, over that of the costates."""
        exact = self.exact_costates(times)
        return float(np.linalg.norm(costates - exact) / np.linalg.norm(exact))

    def cubic_guess(self, throttle: float) -> Path:
        """A cubic between the ends with the optimum's turns, this throttle, and angles of zero."""
        leg = self.transfer.leg
        turns = (self.solution.revolutions or 0) + turns_between_ends(leg)
        shape = self.transfer.to_path(cubic_shape(leg, turns))
        return replace(shape, controls=np.tile([throttle, 0.0, 0.0], (len(shape.times), 1)))

    @cached_property
    def linearised_estimate(self) -> Path:
        """The guess that `solve` starts from."""
        likeliest = rank(self.transfer.leg, self.solution.revolutions, Stages())[0]
        return self.transfer.to_path(likeliest.guess().trajectory)

    @cached_property
    def _shooter(self) -> Shooter:
        plain = Transfer(self.transfer.leg, Formulation("cartesian"), self.transfer.units)
        return Shooter(plain.ocp(self.solution.revolutions or 0))

    def shoot(self, costate: Array, final_mass: float | None = None) -> Shot:
        """Shoot from this costate by our damped Newton steps, with the final mass unknown too."""
        mass = self.transfer.start[MASS] if final_mass is None else final_mass
        return self._shooter.solve(np.r_[costate, mass], _SHOOTING)

    def shoot_by_dogleg(self, costate: Array) -> Shooting:
        """The same flights and the same stopping rule, with the paper's kind of step."""
        return shoot_by_dogleg(self._shooter, costate, _SHOOTING)

    def is_optimum(self, shot: Shot) -> bool:
        """Whether shooting converged, and to the exact extremal."""
        if not shot.converged:
            return False
        return self.costate_error(np.zeros(1), shot.unknowns[:7]) < _SAME_COSTATE


def bench_for(problem: Row, units: Units | None = None) -> Bench:
    """The bench of a problem given as JSON, built once in each process."""
    return _bench(json.dumps(problem), units)


@cache
def _bench(text: str, units: Units | None) -> Bench:
    problem = Problem(**json.loads(text))
    return Bench(problem, units or paper_units(problem))


@cache
def _without_prefactor(system: System) -> System:
    duration = system.parameters[DURATION]
    return replace(system, cost=duration * system.control[0] ** 2)
