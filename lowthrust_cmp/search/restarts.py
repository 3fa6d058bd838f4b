"""The thorough search: more trials, from seeded random starts, on all cores.

A start depends on its number alone. Workers only say what each start costs, and those that lead to
new optima are made again here, in order. So the answer does not depend on the workers.
"""

import logging
import math
import time
from contextlib import suppress
from dataclasses import asdict, dataclass

import numpy as np

from lowthrust_cmp.deadline import OutOfTime, seconds_left, time_limit
from lowthrust_cmp.guesses.families import Family, FlownFamily
from lowthrust_cmp.guesses.random_starts import drawn_families, shaken
from lowthrust_cmp.methods.names import method_from, method_record
from lowthrust_cmp.mission.coasts import usual_leg
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.problem.schema import Problem
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.search.findings import Findings
from lowthrust_cmp.search.leg_trial import LegTrial
from lowthrust_cmp.search.optima import MOST_ALTERNATIVES, is_new
from lowthrust_cmp.search.pruning import is_hopeless
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.search.saddles import lowest_from
from lowthrust_cmp.search.strategies import from_a_weaker_engine
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.text import counted

log = logging.getLogger(__name__)

_SEED = 0
# Of a time limit, the rest is kept for making the best starts again.
_SHARE_OF_TIME = 0.7
# With no answer to go by and no bound, flights are drawn up to so many of the longer end's orbits.
_MOST_ORBITS = 5


@dataclass(frozen=True)
class _Reach:
    """The costs and flight times that are of interest, if they are bounded."""

    cost: float | None
    days: float


def restart(leg: Leg, found: Findings, stages: Stages) -> None:
    """Add the optima that the restarts find. Raises `OutOfTime` if not all were made."""
    reach = _reach(leg, found)
    with stages.run("restarts") as stage:
        rows = Runner().rows(_job(leg, found.request, reach))
        reached = sorted((row["cost"], row["number"]) for row in rows if "cost" in row)
        stage.iterations, stage.note = (
            len(rows),
            f"{len(reached)} of {len(rows)} reached an optimum",
        )
    if errors := [row["error"] for row in rows if "error" in row]:
        log.warning("%s broke down, the first with: %s", counted(len(errors), "restart"), errors[0])
    made = 0
    for cost, number in reached:
        if made <= MOST_ALTERNATIVES and is_new(cost, found.optima):
            _try_start(number, leg, reach, found, stages)
            made += 1
    if any(row.get("is_late") for row in rows):
        raise OutOfTime


def _reach(leg: Leg, found: Findings) -> _Reach:
    longest, cost = leg.mission.flight_days[1], None
    if found.best is not None:
        cost = found.request.policy.restart_cost_margin * found.best.flight.objective_value
        longest = cost if leg.problem.finds_flight_time else longest
    if math.isinf(longest):
        longest = leg.mission.flight_days[0] + _MOST_ORBITS * max(leg.mission.periods_days)
    return _Reach(cost, longest)


def _job(leg: Leg, request: Request, reach: _Reach) -> Job:
    assert request.restart_method is not None
    policy = request.policy
    count = policy.restarts_with_free_dates if leg.mission.has_free_times else policy.restarts
    seconds = _SHARE_OF_TIME * seconds_left()
    shared = {
        "problem": leg.problem.model_dump(mode="json"),
        "method": method_record(request.restart_method),
        "options": {"auto": request.auto, "revolutions": request.revolutions},
        "reach": asdict(reach),
        "deadline": time.time() + seconds if math.isfinite(seconds) else None,
    }
    cases = ({"number": number} for number in range(count))
    return Job(cost_of_a_start, {}, shared, cases, count, noun="restarts")


def cost_of_a_start(
    number: int, problem: Row, method: Row, options: Row, reach: Row, deadline: float | None
) -> Row:
    """A worker's row: the cost of the optimum that this start leads to, if it leads to one."""
    found = Findings(Request(method_from(method).solver(), **options))
    with suppress(OutOfTime), time_limit((deadline or math.inf) - time.time()):
        seconds_left()
        leg = usual_leg(Mission(Problem(**problem)))
        _try_start(number, leg, _Reach(**reach), found, Stages(quiet=True))
        seconds_left()
        return {"cost": found.optima[0].flight.objective_value} if found.optima else {}
    return {"is_late": True}


def _try_start(number: int, leg: Leg, reach: _Reach, found: Findings, stages: Stages) -> None:
    request, random = found.request, np.random.default_rng([_SEED, number])
    policy = request.policy
    families = drawn_families(leg, reach.days, request.revolutions, policy, random)
    families = [each for each in families if not is_hopeless(each, policy)]
    if not families:
        return
    family = families[random.integers(min(len(families), policy.restart_counts))]

    def trial_of(family: Family) -> LegTrial:
        trial = LegTrial(family, Findings(request), stages)
        trial.is_worth_rescuing, trial.cost_to_beat = False, reach.cost or math.inf
        return trial

    outcome = from_a_weaker_engine(trial := trial_of(family))
    if outcome is None:
        trial = trial_of(FlownFamily(shaken(family.guess(), random)))
        outcome = trial.by_direct_method(random.choice(policy.restart_smoothings))
    if isinstance(outcome, Answer):
        found.add(family, lowest_from(outcome, trial), trial.extremal)
