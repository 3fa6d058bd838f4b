"""From a polished extremal to an answer: the second-order test, its nodes, and the verdict."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import plain
from lowthrust_cmp.methods.leg_shooter import LegShooter
from lowthrust_cmp.methods.polish import Polished
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.mission.moving_ends import FINE_FIT
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.shooting.flights import Arrival, FlightBrokeOff, engine_switches
from lowthrust_cmp.shooting.second_order import Flatness, second_order
from lowthrust_cmp.shooting.shooter import EXACT, Shot
from lowthrust_cmp.shooting.switch_times import shot_with_burns
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.verdict import verdict_on

# A fine fit of a moving end gives the cost a false curvature in a date, below this share of the
# costate's size.
_FLAT_CURVATURE = 1e-4
# Another integrator's error of 1e-14 in the costate must not make the flight miss. So one that
# magnifies a relative error by more than this is stored as nodes.
_MOST_MAGNIFICATION = 1e5


@dataclass(frozen=True, eq=False)
class Judged:
    """An extremal's answer. If it may be no minimum, the way down from it."""

    answer: Answer
    saddle: Saddle | None = None


def judge_extremal(polished: Polished, stages: Stages) -> Judged:
    """Test it to second order, and fly it again: from its costate, or else from its nodes."""
    shooter, shot, found = polished.shooter, polished.shot, polished.extremal
    mission = shooter.transfer.leg.mission
    tested = _tested(shooter, shot, stages) if polished.converged else None
    has_nodes = tested is not None and mission.objective.smoothing == 0
    verdict = None
    if not (has_nodes and _magnification(shooter, shot) > _MOST_MAGNIFICATION):
        verdict = verdict_on(mission, found.choice, Costates(found.costate), stages)
    if tested is not None and has_nodes and (verdict is None or not verdict.solved):
        nodes = _nodes(tested.shooter, tested.shot, tested.arrivals)
        verdict = verdict_on(mission, found.choice, Costates(found.costate, nodes), stages)
    assert verdict is not None
    if tested is None:
        return Judged(Answer(verdict, found.costate))
    answer = Answer(replace(verdict, second_order=tested.test.outcome), found.costate)
    if (descent := tested.test.descent) is None:
        return Judged(answer)
    return Judged(answer, Saddle(tested.shooter, tested.shot, tested.arrivals, descent))


class _Tested:
    """A shot, its sampled flights, and its second-order test. Raises `FlightBrokeOff`."""

    def __init__(self, shooter: LegShooter, shot: Shot) -> None:
        self.shooter, self.shot, self.arrivals = shooter, shot, shooter.sampled(shot)
        flat = Flatness(
            slope=shooter.flat_slope(shot, EXACT.residual),
            curvature=_FLAT_CURVATURE * shooter.costate_size(shot),
            directions=_idle_ends(shooter, shot),
        )
        self.test = second_order(shooter, shot, self.arrivals, flat)

    def with_finer_ends(self) -> "_Tested":
        """The same where the fit of a moving end adds next to no curvature of its own."""
        mission, shot = self.shooter.transfer.leg.mission, self.shot
        shooter = self.shooter.rebuilt_at(shot, FINE_FIT, mission)
        if shot.planned is None:
            return _Tested(shooter, shooter.solve(shot.unknowns, replace(EXACT, iterations=0)))
        return _Tested(shooter, shot_with_burns(shooter, shot.unknowns, shot.planned, EXACT))


def _tested(shooter: LegShooter, shot: Shot, stages: Stages) -> _Tested | None:
    with stages.run("second-order") as stage:
        try:
            tested = _Tested(shooter, shot)
            if tested.test.outcome != "holds" and shooter.transfer.leg.mission.has_free_times:
                tested = tested.with_finer_ends()
        except FlightBrokeOff:
            return None
        stage.note = tested.test.outcome
    return tested


def _idle_ends(shooter: LegShooter, shot: Shot) -> int:
    """The ends at which the spacecraft coasts along its track, whose dates are arbitrary."""
    mission, burns = shooter.transfer.leg.mission, shot.burns
    if not (mission.objective.has_burns and len(burns)):
        return 0
    departure, arrival = mission.departure, mission.arrival
    waits = burns[0] > 0 and departure.track.moves and not departure.max_excess_km_s
    is_early = burns[-1] < 1 and arrival.track.moves and arrival.fixes_velocity
    return int(waits) + int(is_early)


def _magnification(shooter: LegShooter, shot: Shot) -> float:
    """The miss that a relative error of 1 in the costate would cause, to first order."""
    n = shooter.state_count
    if shot.basis is not None:
        return math.inf
    return float(abs(shot.jacobian[:, :n]).max() * abs(shot.unknowns[:n]).max())


def _nodes(shooter: LegShooter, shot: Shot, arrivals: list[Arrival]) -> tuple[Node, ...]:
    """One where the engine may first be used, and one at each switch of it."""
    transfer, samples = shooter.transfer, arrivals[shooter.ocp.phase_at(0)].log.samples
    leg = replace(transfer.leg, choice=shooter.choice(shot))
    switches = engine_switches(samples, transfer.system.known_law.mode.numel())
    nodes = []
    for sample in (samples[row] for row in (0, *switches)):
        state, costate = transfer.in_user_terms(*np.split(sample.y, 2))
        days = leg.lead_days + sample.time * leg.days
        nodes.append(Node(days, plain(state), plain(costate), bool(sample.mode[0])))
    return tuple(nodes)
