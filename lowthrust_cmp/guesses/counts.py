"""Which revolution counts of a leg are listed."""

import math

import numpy as np

from lowthrust_cmp.dynamics.environments import orbit_size
from lowthrust_cmp.guesses.families import CubicFamily, Family, LinearisedFamily
from lowthrust_cmp.guesses.linearised import Estimator
from lowthrust_cmp.mission.frames import has_elements, orbit_normal
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.policy import SearchPolicy
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS

# Between tilted orbits, the angle flown and the true longitude differ by up to this share of a
# turn, for each turn and each unit of 1 − cos(tilt).
_TILT_SLIP = 0.2


def counts_of(leg: Leg, revolutions: int | None, policy: SearchPolicy) -> list[Family]:
    """The families on the leg's own dates, the cheapest first. `revolutions` fixes the turns."""
    if not has_elements(leg):
        # With no estimates, the counts within two turns are listed. Count n flies n + ½ on average.
        usual = round(_usual_turns(leg))
        near = sorted(range(max(usual - 2, 0), usual + 2), key=lambda count: abs(count - usual))
        return [
            CubicFamily(leg, count) for count in (near if revolutions is None else [revolutions])
        ]
    estimator = Estimator(leg, free_ends=True)
    if revolutions is None:
        found = _around_the_likeliest(estimator, policy)
    else:
        counts = _counts_that_fly(estimator, revolutions)
        found = [LinearisedFamily(estimator, count, policy) for count in counts]
    return sorted(found, key=_delta_v)


def family_of(leg: Leg, count: int, policy: SearchPolicy) -> Family:
    """The family of one count, on the leg's own dates."""
    if not has_elements(leg):
        return CubicFamily(leg, count)
    return LinearisedFamily(Estimator(leg, free_ends=True), count, policy)


def likeliest_count(estimator: Estimator) -> int:
    """The count that is flown at the mean motion of an orbit between the ends."""
    transfer = estimator.transfer
    turns = _usual_turns(transfer.leg) - transfer.swept_longitude(0) / math.tau
    return min(max(round(turns), 0), MAX_REVOLUTIONS)


def _delta_v(family: Family) -> float:
    return family.needs.delta_v_km_s


def _around_the_likeliest(estimator: Estimator, policy: SearchPolicy) -> list[Family]:
    """Go both ways from the likeliest count, until the estimates are well past their least."""
    first = likeliest_count(estimator)
    found: list[Family] = [LinearisedFamily(estimator, first, policy)]
    # Twice the turns would need a dive to an orbit of 0.63 the size, so the list ends about there.
    more = range(first + 1, min(2 * first + 4, MAX_REVOLUTIONS + 1))
    for counts in more, reversed(range(first)):
        for count in counts:
            least_km_s = min(map(_delta_v, found))
            give_up_km_s = policy.most_overstatement * least_km_s
            found.append(LinearisedFamily(estimator, count, policy, give_up_km_s))
            distance = abs(count - min(found, key=_delta_v).revolutions)
            is_dear = _delta_v(found[-1]) > policy.rival_ratio * least_km_s
            if is_dear or distance >= policy.farthest_count:
                break
    return found


def _counts_that_fly(estimator: Estimator, revolutions: int) -> list[int]:
    """List the leg's counts of longitude with which the whole flight may make this many turns.

    The forced coasts make some of those turns. Out of plane, the angle flown is not the longitude.
    """
    leg = estimator.transfer.leg
    tilt = 1 - float(orbit_normal(leg.start) @ orbit_normal(leg.end))
    slip = min(_TILT_SLIP * tilt * (revolutions + 1), 0.5)
    turns = estimator.transfer.swept_longitude(0) / math.tau + sum(leg.coast_turns)
    coasted = max(math.floor(turns), 0)
    part, count = turns - coasted, max(revolutions - coasted, 0)
    counts = [count]
    if part < slip - 1e-9:
        counts.append(count + 1)
    if part > 1 - slip and count > 0:
        counts.append(count - 1)
    return counts


def _usual_turns(leg: Leg) -> float:
    """The turns of a spiral whose circular speed goes evenly from one end's to the other's."""
    units = leg.units()
    first, last = (
        orbit_size(
            math.hypot(*end[:3]) / units.length_km, math.hypot(*end[3:]) / units.speed_km_s, 1
        )
        for end in (leg.start, leg.end)
    )
    speeds = np.linspace(first**-0.5, last**-0.5, 9)
    return float(leg.days / units.time_days * np.mean(speeds**3) / math.tau)
