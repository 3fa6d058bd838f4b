"""From a tour's extremal to an answer: the second-order test, its nodes, and the verdict."""

from dataclasses import replace

import numpy as np

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import TIME
from lowthrust_cmp.mapping.to_costates import mapped_path
from lowthrust_cmp.methods.tour.polish import TourPolisher, TourShot
from lowthrust_cmp.mission.tour.transfer import TourTransfer
from lowthrust_cmp.mission.trajectory import known_costates
from lowthrust_cmp.results.conclusion import Answer, Unpolished
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.shooting.flights import Arrival, FlightBrokeOff, engine_switches
from lowthrust_cmp.shooting.second_order import second_order
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.verdict import SecondOrderOutcome, verdict_on

# A curvature below this is flat, as in the date of a rendezvous that a coast leads up to.
_FLAT_CURVATURE = 1e-6


def judge_shot(polisher: TourPolisher, stages: Stages) -> Answer | None:
    """The answer of the last extremal reached. One that is not exact may still be feasible."""
    here, transfer = polisher.here, polisher.run.transfer
    assert here is not None
    shooter, mission = here.shooter, transfer.tour.mission
    polisher.set_up(here)
    try:
        arrivals = shooter.sampled(here.shot)
    except FlightBrokeOff:
        return None
    posing, freedoms = here.posed.posing, here.shot.unknowns[shooter.freedoms]
    first, last = (
        transfer.in_user_terms(*here.state_and_costate(y))
        for y in (arrivals[0].log.samples[0].y, arrivals[-1].y)
    )
    choice = posing.choice_at(freedoms, last[0])
    days = posing.days_at(freedoms) - choice.delay_days
    days[0, 0], days[-1, 1] = 0, choice.days
    costate, nodes = plain(first[1]), _nodes(transfer, here, arrivals, days, choice.delay_days)

    smoothing, between = here.smoothing, days.ravel()[1:-1].reshape(-1, 2)
    if here.is_steered:
        verdict = verdict_on(mission, choice, Costates(costate, nodes, smoothing, between), stages)
        return Answer(verdict, costate, unpolished=Unpolished.ONLY_STEERED)
    mapped = _mapped(polisher)
    if smoothing == mission.objective.smoothing:
        verdict = verdict_on(mission, choice, Costates(costate, nodes, None, between), stages)
        if verdict.solved:
            outcome: SecondOrderOutcome = "holds"  # nothing costs less than nothing
            if transfer.idle_legs:  # the second variation is zero in many directions
                outcome = "unknown"
            elif verdict.flight.cost > 0:
                outcome = _second_order(here, arrivals, stages)
            return Answer(replace(verdict, second_order=outcome), costate, mapped)
    verdict = verdict_on(mission, choice, Costates(costate, nodes, smoothing, between), stages)
    return Answer(verdict, costate, mapped, Unpolished.SHOOTING_FAILED)


def _second_order(here: TourShot, arrivals: list[Arrival], stages: Stages) -> SecondOrderOutcome:
    shooter, unknowns = here.shooter, here.shot.unknowns
    with stages.run("second-order") as stage:
        shooter.anchor, shooter.stiffness = unknowns[shooter.freedoms], _FLAT_CURVATURE
        shooter.held[shooter.freedoms] = shooter.at_bounds(unknowns)
        stage.note = outcome = second_order(shooter, here.shot, arrivals).outcome
        shooter.held[:] = False
    return outcome


def _nodes(
    transfer: TourTransfer, here: TourShot, arrivals: list[Arrival], days: Array, delay: float
) -> tuple[Node, ...]:
    """Return the points from which the verifier flies on, in the user's terms.

    An extremal has one at each link that is not at a forced coast, and at each sharp switch. A
    steered flight has one wherever its costates start afresh with the engine allowed.
    """
    nodes, phases, legs = [], here.posed.ocp.phases, transfer.legs
    for index, arrival in enumerate(arrivals):
        samples, rows = arrival.log.samples, []
        starts_a_leg = index > 0 and legs[index - 1] < legs[index]
        is_continuous = phases[index - 1].coast and not here.is_steered
        if starts_a_leg or (index > 0 and not (is_continuous or phases[index].coast)):
            rows.append(0)
        if here.is_steered:
            own = [
                each
                for each in here.shooter.node_times
                if samples[0].time < each < samples[-1].time
            ]
            # Of the samples at a node's τ, the last is the one after it.
            rows += (np.searchsorted([each.time for each in samples], own, "right") - 1).tolist()
        elif here.smoothing == 0 and not phases[index].coast:
            rows += engine_switches(samples, transfer.system.known_law.mode.numel())
        for row in rows:
            day = samples[row].y[TIME] * transfer.units.time_days - delay
            if starts_a_leg and row == 0:
                day = days[legs[index], 0]
            state, costate = transfer.in_user_terms(*here.state_and_costate(samples[row].y))
            is_on = bool(samples[row].mode[0])
            is_switch = row > 0 and not here.is_steered
            nodes.append(Node(float(day), plain(state), plain(costate), is_on, is_switch))
    return tuple(nodes)


def _mapped(polisher: TourPolisher) -> MappedCostates:
    """The direct solver's costates, and how far those at the legs' starts were from exact."""
    run, first = polisher.run, polisher.first
    assert first is not None
    path, n = mapped_path(run.result), first.shooter.state_count
    flown = run.transfer.flown(path)
    ours = run.result.ocp.at_edges(path).known_costates[::2, :TIME]
    exact = first.shooter.phase_starts(first.shot.unknowns)[:, n : n + TIME]
    return MappedCostates(
        method=run.method,
        smoothing=run.smoothing,
        time_days=plain(flown.time_days),
        costates=plain(known_costates(flown)),
        error=float(np.linalg.norm(ours - exact) / (np.linalg.norm(exact) or 1)),
        first_steps=first.shot.iterations,
        later_steps=polisher.later_steps,
    )
