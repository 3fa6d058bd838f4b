"""The least thrust with which a family can be flown: evidence that an engine is too weak."""

from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.equations import MASS, PROPELLANT_WEIGHT, THRUST_FACTOR, Formulation
from lowthrust_cmp.guesses.costate_guess import CostateGuess
from lowthrust_cmp.guesses.families import CubicFamily, Family
from lowthrust_cmp.guesses.guess import Guess, guess_along
from lowthrust_cmp.methods.collocation import HermiteSimpson
from lowthrust_cmp.methods.direct import MOST_POSINGS
from lowthrust_cmp.methods.leg.direct import LegRun, solved_once
from lowthrust_cmp.methods.method import coordinates_for
from lowthrust_cmp.mission.choice import DATES
from lowthrust_cmp.mission.coast_phases import split_at_coasts
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.problem.sizes import MAX_NODES
from lowthrust_cmp.shooting.shooter import BRIEF, Shooter
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted

# A mesh leaves the least thrust uncertain by less than the first share, and shooting by the second.
_MESH_DOUBT, _SHOOTING_DOUBT = 0.002, 1e-5
# The mesh that makes the first of those true has this many times the usual nodes.
_FINENESS = 2
# Beyond this many turns IPOPT takes seconds, so shooting from the estimate is tried first.
_MANY_TURNS = 12
# From one neighbour to the next, a greater change of the least thrust suggests another branch.
_SUSPECT_CHANGE = 0.5
# The solve sets out with this many times the thrust that the estimate needs, which can fly it.
# An estimate that is far from any flight may need the second factor more.
_HEADROOM, _STRONGER, _STRONGEST = 1.3, 3, 1e6
# A flight with this share of the thrust shows that the engine is enough. With no such floor,
# IPOPT's first step may turn the engine off, where the problem is singular.
_AMPLE = 0.85
_SOLVER = HermiteSimpson().solver()


@dataclass(frozen=True, eq=False)
class LeastThrust:
    """A local minimum of the thrust that arrives, as a `factor` on the thrust aboard."""

    factor: float
    revolutions: int
    # Its flight, if a direct solver found it, and its costate.
    guess: Guess | None = None
    costate_guess: CostateGuess | None = None
    # The share by which the factor may be too high.
    doubt: float = _MESH_DOUBT
    # Whether a freedom ended at the edge of one solve's range, so that it may fall further.
    stopped_short: bool = False

    @property
    def rules_out(self) -> bool:
        """Whether it is more than there is, beyond doubt."""
        return self.factor > 1 + self.doubt


def least_thrust(family: Family, stages: Stages) -> LeastThrust | None:
    """The family's least thrust, if one is found. Shooting settles a close call."""
    if family.revolutions > _MANY_TURNS and (costates := family.costate_guess()):
        estimate = LeastThrust(family.needs.thrust_ratio, family.revolutions, None, costates)
        if shot := least_thrust_near(estimate, stages):
            return shot
    least = _by_collocation(family, stages)
    is_close = least is not None and abs(least.factor - 1) <= least.doubt
    if least and is_close and (shot := least_thrust_near(least, stages)):
        return replace(shot, guess=least.guess)
    return least


def _by_collocation(family: Family, stages: Stages) -> LeastThrust | None:
    """Find the least thrust with the dates held first, since free ones may leave the basin."""
    factor = min(max(_HEADROOM * family.needs.thrust_ratio, 1), _STRONGEST)
    guess = family.guess()
    least = _lowered(guess, factor, stages) or _lowered(guess, _STRONGER * factor, stages)
    if least is None and (from_cubic := _from_cubic(family, _STRONGER * factor, stages)):
        # Elements are singular for a flight that climbs straight up, as one of too few turns may.
        for coordinates in dict.fromkeys([coordinates_for(guess.leg), "cartesian"]):
            least = least or _lowered(from_cubic, _STRONGER * factor, stages, in_time=coordinates)
    may_fall = family.leg.mission.freedoms.keys() & DATES or (least and least.stopped_short)
    if not may_fall or (least and not least.rules_out):
        return least

    for _ in range(MOST_POSINGS):
        if least is not None and least.guess is not None:
            factor, guess = least.factor, least.guess
        if (moved := _lowered(guess, factor, stages, hold_dates=False)) is None:
            return None
        if least is not None and moved.factor > least.factor * (1 + least.doubt):
            return None  # it left the basin uphill, so that one's floor is not known
        least = moved
        if not (least.stopped_short and least.rules_out):
            return least
    return None


def _from_cubic(family: Family, factor: float, stages: Stages) -> Guess | None:
    """A flight that owes nothing to the estimate: a strong engine's least energy, from a cubic."""
    guess = CubicFamily(family.leg, family.revolutions).guess()
    with stages.run("least-thrust") as stage:
        transfer = Transfer(guess.leg.stronger(factor), Formulation(coordinates_for(guess.leg)))
        run = _solved(transfer, guess, smoothing=1.0, hold_dates=True)
        stage.iterations = run.result.iterations
        stage.note = f"{counted(guess.revolutions, 'turn')}, from a cubic: {run.result.message}"
    return guess_along(guess.leg.mission, run.trajectory) if run.result.converged else None


def _lowered(
    guess: Guess, factor: float, stages: Stages, hold_dates: bool = True, in_time: str | None = None
) -> LeastThrust | None:
    """Minimise the thrust by one direct solve, which starts from this factor on it.

    Its mesh is even in angle, unless `in_time` names the coordinates for one that is even in time.
    """
    with stages.run("least-thrust") as stage:
        formulation = replace(_SOLVER.transfer(guess.leg).formulation, least_thrust=True)
        if in_time is not None:
            formulation = replace(formulation, coordinates=in_time, by_angle=0)
        transfer = Transfer(guess.leg.stronger(factor), formulation)
        result = (run := _solved(transfer, guess, transfer.objective.smoothing, hold_dates)).result
        factor *= float(result.path.states[0, THRUST_FACTOR])
        outcome = _newtons(transfer, factor) if result.converged else result.message
        stage.iterations = result.iterations
        stage.note = f"{counted(guess.revolutions, 'turn')}: {outcome}"
    if not result.converged:
        return None
    mission, flown = guess.leg.mission, run.trajectory
    guess = guess_along(mission, flown) if mission.freedoms else replace(guess, trajectory=flown)
    costates = CostateGuess.of(replace(guess, trajectory=run.mapped), 0.0)
    return LeastThrust(
        factor, guess.revolutions, guess, costates, stopped_short=not run.is_posed_well
    )


def _solved(transfer: Transfer, guess: Guess, smoothing: float, hold_dates: bool) -> LegRun:
    transfer.least_factor = _AMPLE / transfer.leg.thrust_factor
    grid = _SOLVER.grid(min(_FINENESS * _SOLVER.default_nodes(guess.turns), MAX_NODES))
    return solved_once(_SOLVER, transfer, guess, grid, smoothing, holds_dates=hold_dates)


def least_thrust_near(known: LeastThrust, stages: Stages) -> LeastThrust | None:
    """Find the least thrust by shooting from a nearby one. The ends must not be free."""
    guess = known.costate_guess
    if guess is None or guess.leg.mission.freedoms:
        return None
    with stages.run("least-thrust") as stage:
        formulation = Formulation(coordinates_for(guess.leg), least_thrust=True)
        transfer = Transfer(guess.leg.stronger(known.factor), formulation)
        revolutions, n = transfer.count_nearest(guess.angle), transfer.system.state_count
        ocp = transfer.ocp(revolutions, smoothing=0.0)
        ocp.parameters[PROPELLANT_WEIGHT] = 0
        shooter = Shooter(ocp)
        shot = shooter.solve(_first_unknowns(shooter, transfer, guess), BRIEF)
        freedoms = shot.unknowns[shooter.freedoms]
        is_trusted = shot.converged and abs(freedoms[-1] - 1) < _SUSPECT_CHANGE
        factor = known.factor * float(freedoms[-1])
        stage.iterations, stage.note = shot.iterations, f"{counted(revolutions, 'turn')}, shot: "
        stage.note += _newtons(transfer, factor) if is_trusted else "not found"
    if not is_trusted:
        return None
    powered = shooter.phase_starts(shot.unknowns)[ocp.phase_at(0)]
    state, costate = transfer.in_user_terms(powered[:n], powered[n:])
    angle = transfer.swept_longitude(revolutions) if transfer.in_elements else guess.angle
    mass_kg = freedoms[0] * transfer.units.mass_kg
    found = CostateGuess(guess.leg, angle, state, costate, mass_kg, 0.0)
    return LeastThrust(factor, revolutions, None, found, _SHOOTING_DOUBT)


def _first_unknowns(shooter: Shooter, transfer: Transfer, guess: CostateGuess) -> Array:
    """The least thrust grows in step with the mass, so the costates are scaled to make λm 1."""
    n = transfer.system.state_count
    path = guess.as_path(transfer, guess.final_mass_kg / transfer.units.mass_kg)
    costates, mass_costate = path.known_costates, path.known_costates[0, MASS]
    costates /= mass_costate
    # The factor is the cost, so its costate starts at −1. It rises to 0 while the engine burns.
    costates[: len(split_at_coasts(path)[0].times) + 1, THRUST_FACTOR] = -1
    unknowns = shooter.unknowns_along(path)
    shooter.node_times, nodes = guess.nodes(transfer)
    nodes.reshape(-1, 2 * n)[:, n:] /= mass_costate
    return np.r_[unknowns, nodes]


def _newtons(transfer: Transfer, factor: float) -> str:
    return f"{factor * transfer.problem.spacecraft.peak_thrust_n:.4g} N"
