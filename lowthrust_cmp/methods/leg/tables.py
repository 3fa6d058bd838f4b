"""An approximate control as a table of thrust, corrected so that it arrives, and then judged."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import LONGITUDE, Formulation
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.methods.leg.direct import LegRun
from lowthrust_cmp.methods.leg.shooter import LegShooter
from lowthrust_cmp.methods.method import coordinates_for
from lowthrust_cmp.mission.coast_phases import powered_part
from lowthrust_cmp.mission.coasts import powered_leg
from lowthrust_cmp.mission.leg import Leg, whole_leg
from lowthrust_cmp.mission.trajectory import swept_angles
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.transcriptions.correction import corrected, within_limit
from lowthrust_cmp.verify.equations import ThrustTable
from lowthrust_cmp.verify.legs import fly_costate
from lowthrust_cmp.verify.verdict import Verdict, verdict_on

# One RK7(8) step follows this much of a turn far more closely than a table has to arrive.
_TABLE_ANGLE = math.tau / 30
# A straight line between two thrust vectors this far apart loses under 1e-4 of their length.
_STEERING_ANGLE = 0.03
_LEAST_ROWS = 40
# A solve that stopped with no greater violation than this is worth correcting.
_NEARLY_FEASIBLE = 1e-4
# A final mass within the first share of the dry mass is aimed the second share above it.
_AT_DRY_MASS, _ABOVE_DRY_MASS = 1e-4, 1e-6
# In a table, a jump in thrust takes this share of the time.
_JUMP = 1e-11
# The fastest transfer has no thrust to spare for a correction, so it gets these shares more time.
_SPARE_TIMES = 1e-4, 3e-4, 1e-3, 1e-2


@dataclass(frozen=True, eq=False)
class _Control:
    """Shares of full thrust along the coordinates' thrust axes, at shares of the leg's time."""

    coordinates: str
    angle: float
    times: Array
    shares: Array


def fly_direct(run: LegRun, stages: Stages) -> Answer:
    """A direct solver's control as a table. One that is far from feasible is flown as it is."""
    history, leg = run.result.history, run.as_guess.leg
    is_near = run.result.converged or bool(history and history[-1].violation < _NEARLY_FEASIBLE)
    angle = math.tau * run.as_guess.turns
    if run.transfer.in_elements:
        angle = np.ptp(powered_part(run.result.path).states[[0, -1], LONGITUDE])
    control = _Control(run.transfer.formulation.coordinates, angle, *_table(run))
    for spare in _SPARE_TIMES if is_near and leg.problem.finds_flight_time else [0]:
        choice = leg.mission.allowed(leg.choice.replace(days=leg.choice.days + spare * leg.days))
        longer = powered_leg(leg.mission, choice)
        verdict = _judged(
            longer, _corrected(longer, control, stages) if is_near else control, stages
        )
        if verdict.solved:
            break
    mapped = run.mapped_costates()
    return Answer(
        verdict,
        mapped.costates[0],
        mapped,
        mesh_passes=run.passes,
        budget_spent=run.budget_spent,
        direct_run=run,
    )


def fly_as_table(extremal: Extremal[LegShooter], stages: Stages) -> Answer:
    """An extremal that arrives, perhaps of a smoother cost, as a table."""
    found, reached = extremal.shooter.in_user_terms(extremal.shot, extremal.smoothing)
    leg = reached.leg
    flight = fly_costate(whole_leg(leg.mission, found.choice), found.costate, reached.smoothing)
    transfer = Transfer(leg, Formulation(coordinates_for(leg), "plain"))
    path = transfer.to_path(replace(flight.trajectory, costates=None))
    times = np.r_[0, np.cumsum(np.maximum(np.diff(path.times), _JUMP))]
    table = times / times[-1], within_limit(path.controls)
    control = _Control(transfer.formulation.coordinates, reached.angle, *table)
    return Answer(_judged(leg, _corrected(leg, control, stages), stages), found.costate)


def _corrected(leg: Leg, control: _Control, stages: Stages) -> _Control:
    """The differential correction: the least change of the control that makes it arrive."""
    with stages.run("trim") as stage:
        transfer = Transfer(leg, Formulation(control.coordinates, "plain"))
        count = transfer.count_nearest(control.angle)
        target, dry_kg = transfer.target(count), leg.problem.least_final_mass_kg
        if dry_kg and (leg.choice.final_mass_kg or 0) < (1 + _AT_DRY_MASS) * dry_kg:
            target = np.r_[target, (1 + _ABOVE_DRY_MASS) * dry_kg / transfer.units.mass_kg]
        start, times = np.r_[transfer.start, transfer.time_states], control.times
        shares, stage.iterations = corrected(
            transfer.ocp(count), times, control.shares, start, target
        )
        change = np.trapezoid(np.linalg.norm(shares - control.shares, axis=1), times)
        stage.note = f"thrust moved by {100 * change:.2g} % on average"
    return replace(control, shares=shares)


def _judged(leg: Leg, control: _Control, stages: Stages) -> Verdict:
    days = leg.lead_days + control.times * leg.days
    before = [0, days[0]] if leg.lead_days else []
    after = [days[-1], leg.choice.days] if leg.tail_days else []
    table = ThrustTable(
        "rtn" if control.coordinates == "equinoctial" else "inertial",
        plain(np.r_[before, days, after]),
        plain(np.pad(control.shares, [(len(before), len(after)), (0, 0)])),
    )
    return verdict_on(leg.mission, leg.choice, table, stages)


def _table(run: LegRun) -> tuple[Array, Array]:
    """The solver's throttle in straight lines, which unlike its polynomials keep the limit."""
    path = powered_part(run.result.path)
    angles = np.diff(swept_angles(run.transfer.to_trajectory(path).position_km))
    # A solver that did not converge may leave its times out of order.
    times = np.maximum.accumulate(np.clip(run.transfer.elapsed(path), 0, 1))
    times[[0, -1]] = 0, 1
    shares = within_limit(run.transfer.shares(path))
    # The thrust must be gone before the engine is cut off.
    is_off = np.convolve(run.transfer.engine(path.states)[:, 0] == 0, np.ones(3), "same") > 0
    shares[is_off] = 0
    throttle = np.linalg.norm(shares, axis=1)
    steering = np.diff(swept_angles(shares)) * np.minimum(throttle[1:], throttle[:-1])
    needs = angles / _TABLE_ANGLE, steering / _STEERING_ANGLE, _LEAST_ROWS * np.diff(times)
    row_of_point = np.r_[0, np.cumsum(np.ceil(np.max(needs, axis=0) + 1e-9))]
    rows = np.unique(np.interp(np.arange(row_of_point[-1] + 1), row_of_point, times))
    between = np.column_stack([np.interp(rows, times, column) for column in shares.T])
    lengths = np.linalg.norm(between, axis=1)
    return rows, between * (np.interp(rows, times, throttle) / (lengths + 1e-300))[:, None]
