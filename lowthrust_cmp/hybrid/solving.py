"""`solve`, and the limits that turn a problem into another when they bind."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from lowthrust_cmp.deadline import time_limit
from lowthrust_cmp.ephemeris.body import Body
from lowthrust_cmp.errors import InputError, require_count, require_number
from lowthrust_cmp.hybrid.chain import Search
from lowthrust_cmp.hybrid.method_names import method_named
from lowthrust_cmp.hybrid.methods import Method
from lowthrust_cmp.hybrid.options import Options
from lowthrust_cmp.hybrid.solution import Solution
from lowthrust_cmp.hybrid.stages import Stages
from lowthrust_cmp.hybrid.verdict import finished, unflown
from lowthrust_cmp.models.coasts import usual_leg
from lowthrust_cmp.models.leg import Leg
from lowthrust_cmp.problem.mission import Mission
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS
from lowthrust_cmp.problem.schema import Problem, require_problem


def solve(
    problem: Problem,
    *,
    direct: str | Method = "auto",
    nodes: int | None = None,
    revolutions: int | None = None,
    polish: bool = True,
    time_limit_s: float | None = None,
) -> Solution:
    """Find the best transfer with no guess, and fly it again to give it a status.

    `direct` names the method whose multipliers start the shooting, and `nodes` its first mesh.
    `revolutions` fixes the whole turns flown. Without `polish`, the answer is the direct one.
    After `time_limit_s` the search stops, and its best attempt is flown and reported.
    """
    require_problem(problem)
    if revolutions is not None:
        require_count("revolutions", revolutions, 0, MAX_REVOLUTIONS)
    if isinstance(direct, Method) and nodes is not None:
        raise InputError("nodes: a method object has its own. Give them to the object.")
    method = direct if isinstance(direct, Method) else method_named(direct, nodes)
    if time_limit_s is not None:
        require_number("time_limit_s", time_limit_s, 1e-3, 1e9)
    solver = Solver(Options(method, direct == "auto", revolutions, polish), {}, Stages())
    with time_limit(time_limit_s or math.inf):
        return solver.solve(problem)


@dataclass(frozen=True)
class Solver:
    options: Options
    # Bodies for the `departure` or the `arrival` that take the place of their files.
    bodies: Mapping[str, Body]
    stages: Stages

    def solve(self, problem: Problem) -> Solution:
        return finished(self._past_shortest(problem), self.stages)

    def _leg(self, problem: Problem) -> Leg:
        return usual_leg(Mission(problem, bodies=self.bodies))

    def _search(self, problem: Problem) -> Solution:
        return Search(self._leg(problem), self.options, self.stages).run()

    def _past_shortest(self, problem: Problem) -> Solution:
        """Any transfer in the shortest time allowed is a fastest one, so take the cheapest."""
        shortest = problem.flight_days[0]
        if problem.objective == "time" and shortest > sum(problem.coast_days):
            posed = problem.replace(objective="fuel", time_of_flight_days=shortest)
            solution = self._above_dry_mass(posed)
            if solution.solved:
                aside = "the shortest flight allowed can be flown, so this is its cheapest transfer"
                return replace(solution, message=f"{solution.message[:-1]}; {aside}.")
            if shortest == problem.flight_days[1]:
                return solution
        return self._above_dry_mass(problem)

    def _above_dry_mass(self, problem: Problem) -> Solution:
        """The dry mass is imposed only if the answer without it ends below it."""
        if (dry := problem.spacecraft.dry_mass_kg) is None:
            return self._search(problem)
        unlimited = problem.replace(spacecraft=problem.spacecraft.replace(dry_mass_kg=None))
        solution = self._search(unlimited)
        if not solution.solved or (solution.final_mass_kg or 0) >= dry:
            return replace(solution, problem=problem)
        cheapest = solution
        if problem.objective != "fuel":
            solution = self._search(problem)
            if solution.solved or problem.time_of_flight_days is None:
                return solution
            days = problem.flight_days
            cheapest = self._search(unlimited.replace(objective="fuel", time_of_flight_days=days))
            if not cheapest.solved or (cheapest.final_mass_kg or 0) >= dry:
                return solution
        message = (
            f"The propellant runs out: the cheapest transfer found ends at "
            f"{cheapest.final_mass_kg:.7g} kg, below the dry mass of {dry:g} kg (a local search, "
            "so not proof); lower dry_mass_kg, or add time or specific impulse."
        )
        return unflown(self._leg(problem), "infeasible", message)
