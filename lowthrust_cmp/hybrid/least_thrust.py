"""The least thrust with which a transfer can be flown: evidence that an engine is too weak."""

from dataclasses import dataclass, replace

from lowthrust_cmp.hybrid.candidates import Candidate
from lowthrust_cmp.hybrid.direct import Start
from lowthrust_cmp.hybrid.methods import MAX_NODES, HermiteSimpson
from lowthrust_cmp.hybrid.stages import Stages, counted
from lowthrust_cmp.models.dynamics import THRUST_FACTOR
from lowthrust_cmp.models.transfer import Transfer
from lowthrust_cmp.problem.schema import Problem

# The mesh leaves the least thrust uncertain by less than this share.
_DOUBT = 0.002


@dataclass(frozen=True, eq=False)
class LeastThrust:
    thrust_n: float
    start: Start

    def rules_out(self, problem: Problem) -> bool:
        return self.thrust_n > (1 + _DOUBT) * problem.spacecraft.thrust_n


def least_thrust(problem: Problem, candidate: Candidate, stages: Stages) -> LeastThrust | None:
    """A local minimum for one revolution count, if IPOPT finds one."""
    with stages.run("least-thrust") as stage:
        # Start with an engine that can fly the sketch.
        likely_n = problem.spacecraft.thrust_n * min(max(1.3 * candidate.strain, 1), 1e6)
        stronger = problem.replace(spacecraft=problem.spacecraft.replace(thrust_n=likely_n))
        method, start = HermiteSimpson(), candidate.start()
        formulation = replace(method._transfer(problem).formulation, least_thrust=True)
        transfer = Transfer(stronger, formulation)
        grid = method._grid(min(3 * method._default_nodes(start.turns), MAX_NODES))
        guess = transfer.to_path(start.guess)
        result = method._solve(transfer.ocp(start.revolutions), grid, guess, rough=True)
        factor = float(result.path.states[0, THRUST_FACTOR])
        outcome = f"{factor * likely_n:.4g} N" if result.converged else result.message
        stage.iterations = result.iterations
        stage.note = f"{counted(start.revolutions, 'turn')}: {outcome}"
        if not result.converged:
            return None
    flown = transfer.to_trajectory(result.path)
    flown = replace(flown, thrust_n=factor * flown.thrust_n)
    return LeastThrust(factor * likely_n, Start(start.revolutions, flown))
