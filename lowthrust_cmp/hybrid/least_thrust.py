"""The least thrust with which a transfer can be flown: evidence that an engine is too weak."""

from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.hybrid.candidates import Candidate
from lowthrust_cmp.hybrid.direct import MAX_MOVES, Start, start_on
from lowthrust_cmp.hybrid.methods import MAX_NODES, HermiteSimpson, coordinates_for
from lowthrust_cmp.hybrid.seed import Seed
from lowthrust_cmp.hybrid.stages import Stages, counted
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.models.dynamics import THRUST_FACTOR, Formulation, Parameters
from lowthrust_cmp.models.transfer import Transfer
from lowthrust_cmp.shooting.single import BRIEF, Shooter

# The mesh leaves the least thrust uncertain by less than this share.
_DOUBT = 0.002
# From one neighbour to the next, a greater change of the least thrust suggests another branch.
_SUSPECT_CHANGE = 0.5


@dataclass(frozen=True, eq=False)
class LeastThrust:
    # The thrust that arrives, over the thrust that there is.
    factor: float
    revolutions: int
    # Its flight, if a direct solver found it, and its costate.
    start: Start | None = None
    seed: Seed | None = None

    @property
    def rules_out(self) -> bool:
        return self.factor > 1 + _DOUBT


def least_thrust(candidate: Candidate, stages: Stages) -> LeastThrust | None:
    """A local minimum for one revolution count, if IPOPT finds one."""
    # Start with an engine that can fly the sketch.
    factor, start = min(max(1.3 * candidate.strain, 1), 1e6), candidate.start()
    for _ in range(MAX_MOVES):
        # A sketch that is far from any flight may need a far stronger engine to set out with.
        if (
            outcome := _lowered(start, factor, stages) or _lowered(start, 3 * factor, stages)
        ) is None:
            return None
        least, stopped_short = outcome
        if not (stopped_short and least.rules_out and least.start):
            break
        factor, start = least.factor, least.start
    return least


def _lowered(start: Start, factor: float, stages: Stages) -> tuple[LeastThrust, bool] | None:
    """One solve, and whether a date stopped short in it."""
    with stages.run("least-thrust") as stage:
        method = HermiteSimpson()
        formulation = replace(method._transfer(start.leg).formulation, least_thrust=True)
        transfer = Transfer(start.leg.stronger(factor), formulation)
        grid = method._grid(min(2 * method._default_nodes(start.turns), MAX_NODES))
        path = transfer.to_path(start.guess)
        result = method._solve(transfer.ocp(start.revolutions), grid, path, rough=True)
        factor *= float(result.path.states[0, THRUST_FACTOR])
        outcome = _newtons(transfer, factor) if result.converged else result.message
        stage.iterations = result.iterations
        stage.note = f"{counted(start.revolutions, 'turn')}: {outcome}"
        if not result.converged:
            return None
    choice, mission = transfer.freedoms.choice(result.freedoms), start.leg.mission
    flown = transfer.to_trajectory(result.path, choice)
    onward = start_on(mission, flown) if mission.freedoms else replace(start, guess=flown)
    mapped = replace(onward, guess=transfer.to_trajectory(mapped_path(result), choice))
    least = LeastThrust(factor, onward.revolutions, onward, Seed.of(mapped, 0.0))
    return least, transfer.freedoms.stopped_short(choice)


def least_thrust_near(known: LeastThrust, stages: Stages) -> LeastThrust | None:
    """By shooting from a neighbour's, with the engine always on. The ends must not be free."""
    seed = known.seed
    if seed is None or seed.leg.mission.freedoms or seed.leg.end_feels_mass:
        return None
    with stages.run("least-thrust") as stage:
        formulation = Formulation(coordinates_for(seed.leg), least_thrust=True)
        transfer = Transfer(seed.leg.stronger(known.factor), formulation)
        revolutions, n = transfer.count_nearest(seed.angle), transfer.system.state_count
        ocp = transfer.ocp(revolutions, smoothing=0.0)
        ocp.parameters[Parameters._fields.index("fuel_weight")] = 0
        costate = np.r_[transfer.scaled_costate(seed.state, seed.costate), np.zeros(n - 8), -1]
        mass = seed.final_mass_kg / transfer.units.mass_kg
        shot = Shooter(ocp).solve(np.r_[costate, mass, transfer.clock[1:] * 2, 1, 1], BRIEF)
        factor = known.factor * float(shot.unknowns[-1])
        trusted = shot.converged and abs(shot.unknowns[-1] - 1) < _SUSPECT_CHANGE
        outcome = _newtons(transfer, factor) if trusted else "not found"
        stage.iterations, stage.note = shot.iterations, f"from a neighbour: {outcome}"
    if not trusted:
        return None
    start = ocp.ends.states(shot.unknowns[n:])[0]
    state, costate = transfer.in_user_terms(start, shot.unknowns[:n])
    angle = transfer.sweep(revolutions) if transfer.in_elements else seed.angle
    mass_kg = shot.unknowns[n] * transfer.units.mass_kg
    return LeastThrust(
        factor, revolutions, None, Seed(seed.leg, angle, state, costate, mass_kg, 0.0)
    )


def _newtons(transfer: Transfer, factor: float) -> str:
    return f"{factor * transfer.problem.spacecraft.peak_thrust_n:.4g} N"
