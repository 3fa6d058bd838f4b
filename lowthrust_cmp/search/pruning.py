"""The rules by which a listed family is dropped without being solved. None of them is a proof."""

from lowthrust_cmp.guesses.families import Family
from lowthrust_cmp.policy import SearchPolicy
from lowthrust_cmp.results.conclusion import Answer
from lowthrust_cmp.search.findings import Findings


def is_dropped(family: Family, listed: list[Family], found: Findings) -> bool:
    """Whether the search passes over this one of the listed families."""
    policy = found.request.policy
    if _needs_too_much_thrust(family, listed, policy):
        return True
    if found.best is None or found.best_family is None:
        return False
    if is_no_rival(family, found.best, policy):
        return True
    return policy.drops_behind_a_loser and _is_behind_a_loser(family, found)


def is_no_rival(family: Family, best: Answer, policy: SearchPolicy, slack: float = 1) -> bool:
    """Whether a family's estimate is far above the best cost, or its lower bound above that cost.

    `slack` is the factor by which the family's cost may still fall when its dates are moved.
    """
    flight, needs = best.flight, family.needs
    if family.leg.problem.finds_flight_time:
        longest_days = policy.time_margin * flight.objective_value
        return policy.drops_above_bound and family.leg.choice.days > longest_days
    mission = family.leg.mission
    doubt = 1 if mission.arrival.fixes_velocity else policy.flyby_doubt
    if needs.delta_v_km_s > slack * doubt * policy.most_overstatement * flight.delta_v_km_s:
        return True
    is_bounded = policy.drops_above_bound and mission.objective.keeps_most_mass
    doubt = doubt if mission.has_free_times else 1
    return is_bounded and needs.least_delta_v_km_s > slack * doubt * flight.delta_v_km_s


def is_far_out_of_reach(family: Family, found: Findings) -> bool:
    """Whether its estimate shows that it neither flies, nor has the least thrust of all."""
    # A verdict needs one least thrust to report, and on fixed dates there are few counts to try.
    if found.hopeless and not found.too_weak and not family.leg.mission.has_free_times:
        return False
    least = min((each.factor for each in found.too_weak), default=0)
    thrust_ratio = family.needs.thrust_ratio / family.needs.inflation
    policy = found.request.policy
    return thrust_ratio > max(policy.far_out_of_reach_ratio, policy.far_above_least_ratio * least)


def is_hopeless(family: Family, policy: SearchPolicy) -> bool:
    """Whether its estimate needs more thrust than that of any flight that has been seen."""
    if family.leg.problem.finds_flight_time:
        return family.needs.thrust_ratio > policy.hopeless_thrust_ratio_in_least_time
    return family.needs.thrust_ratio > policy.hopeless_thrust_ratio


def _needs_too_much_thrust(family: Family, listed: list[Family], policy: SearchPolicy) -> bool:
    """The family that needs least is always kept, with its rivals, to find the least thrust."""
    least = min(each.needs.thrust_ratio for each in listed)
    return is_hopeless(family, policy) and family.needs.thrust_ratio > policy.rival_ratio * least


def _is_behind_a_loser(family: Family, found: Findings) -> bool:
    """Whether a count between this one and the best has lost, as its estimate said it would.

    On fixed dates the cost rises on both sides of the best count. A count that lost although its
    estimate was the lower one is no evidence of such a rise.
    """
    assert found.best_family is not None
    if family.leg.mission.has_free_times or family.leg.problem.finds_flight_time:
        return False
    low, high = sorted([found.best_family.revolutions, family.revolutions])
    best_km_s = found.best_family.needs.delta_v_km_s
    return any(
        low < other.revolutions < high and other.needs.delta_v_km_s >= best_km_s
        for other in found.settled
    )
