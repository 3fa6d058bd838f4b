"""The least thrust with which a transfer can be flown: evidence that an engine is too weak."""

from dataclasses import dataclass, replace

from lowthrust_cmp.hybrid.candidates import Candidate
from lowthrust_cmp.hybrid.direct import MAX_MOVES, Start, start_on
from lowthrust_cmp.hybrid.methods import MAX_NODES, HermiteSimpson
from lowthrust_cmp.hybrid.stages import Stages, counted
from lowthrust_cmp.models.dynamics import THRUST_FACTOR
from lowthrust_cmp.models.transfer import Transfer

# The mesh leaves the least thrust uncertain by less than this share.
_DOUBT = 0.002


@dataclass(frozen=True, eq=False)
class LeastThrust:
    # The thrust that arrives, over the thrust that there is.
    factor: float
    start: Start

    @property
    def rules_out(self) -> bool:
        return self.factor > 1 + _DOUBT


def least_thrust(candidate: Candidate, stages: Stages) -> LeastThrust | None:
    """A local minimum for one revolution count, if IPOPT finds one."""
    # Start with an engine that can fly the sketch.
    least = LeastThrust(min(max(1.3 * candidate.strain, 1), 1e6), candidate.start())
    for _ in range(MAX_MOVES):
        if (outcome := lowered(least, stages)) is None:
            return None
        least, stopped_short = outcome
        if not (stopped_short and least.rules_out):
            break
    return least


def lowered(guess: LeastThrust, stages: Stages) -> tuple[LeastThrust, bool] | None:
    """One solve, and whether a date stopped short in it."""
    with stages.run("least-thrust") as stage:
        method, start = HermiteSimpson(), guess.start
        formulation = replace(method._transfer(start.leg).formulation, least_thrust=True)
        transfer = Transfer(start.leg.stronger(guess.factor), formulation)
        grid = method._grid(min(3 * method._default_nodes(start.turns), MAX_NODES))
        path = transfer.to_path(start.guess)
        result = method._solve(transfer.ocp(start.revolutions), grid, path, rough=True)
        factor = guess.factor * float(result.path.states[0, THRUST_FACTOR])
        thrust_n = factor * transfer.problem.spacecraft.peak_thrust_n
        outcome = f"{thrust_n:.4g} N" if result.converged else result.message
        stage.iterations = result.iterations
        stage.note = f"{counted(start.revolutions, 'turn')}: {outcome}"
        if not result.converged:
            return None
    choice = transfer.freedoms.choice(result.freedoms)
    flown = transfer.to_trajectory(result.path, choice)
    onward = start_on(start.leg.mission, flown) if start.leg.mission.freedoms else start
    return LeastThrust(factor, replace(onward, guess=flown)), transfer.freedoms.stopped_short(
        choice
    )
