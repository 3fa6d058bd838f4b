"""A reachability bound: what the engine can do at most, whatever the steering."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.ephemeris.body import KeplerBody
from lowthrust_cmp.ephemeris.constants import DAY_S
from lowthrust_cmp.ephemeris.kepler import orbit_vectors
from lowthrust_cmp.mission.choice import DATES
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.problem.tracks import Track
from lowthrust_cmp.problem.units import Units

# Far more than the error of integrating the bounds.
_MARGIN = 1.001
# The bounds on the rates hold for an ellipse. From this eccentricity on, anything is in reach.
_NEARLY_OPEN = 0.99
# Two orbits whose vectors agree to this are one.
_SAME_ORBIT = 1e-6


@dataclass(frozen=True)
class Shortfall:
    """Proof that no steering joins two orbits: all the Δv makes only a `share` of the change."""

    delta_v_km_s: float
    counts_launch: bool
    # Which of the orbit's vectors it is the change of.
    quantity: str
    share: float


def full_burn_kg(leg: Leg) -> float:
    """The propellant of a flight at full thrust, which may be more than the mass."""
    flow_kg_s = 1e-3 * leg.thrust_n / leg.problem.spacecraft.exhaust_speed_km_s
    return flow_kg_s * leg.days * DAY_S


def least_mass_share(leg: Leg) -> float:
    """The share of the mass that is left after a flight at full thrust."""
    return max(1 - full_burn_kg(leg) / leg.problem.start_mass_kg, 0.0)


def available_delta_v_km_s(leg: Leg) -> float:
    """Return the Δv of a flight that burns at full thrust all the way."""
    share = least_mass_share(leg)
    return -leg.problem.spacecraft.exhaust_speed_km_s * math.log(share) if share else math.inf


def out_of_reach(leg: Leg) -> Shortfall | None:
    """A proof that no steering joins the two orbits, if this simple one exists.

    Any transfer passes an orbit that is within half of the available Δv of both ends. That holds
    only in two-body motion between given orbits, for the longest flight and no launch speed chosen.
    """
    mission = leg.mission
    orbits_change = mission.freedoms.keys() & DATES and not all(
        _keeps_its_orbit(end.track, mission) for end in (mission.departure, mission.arrival)
    )
    unbounded = math.isinf(leg.problem.flight_days[1])
    is_one_orbit = mission.arrival.fixes_velocity and not mission.arrival.is_a_set
    if leg.problem.forces.any or not is_one_orbit or orbits_change or unbounded:
        return None
    units = leg.units()
    available = available_delta_v_km_s(leg) + mission.departure.max_excess_km_s
    orbits = [_orbit_vectors(end, units) for end in (leg.start, leg.end)]
    gaps = np.linalg.norm(orbits[1] - orbits[0], axis=1)
    half = available / units.speed_km_s / 2
    # The rates only grow, so most transfers are seen to be within reach with no integration.
    if (gaps <= half * sum(_rates(np.linalg.norm(orbit, axis=1)) for orbit in orbits)).all():
        return None
    first, last = (_reach(orbit, half) for orbit in orbits)
    reach = _MARGIN * (first + last)
    worst = np.argmax(gaps / reach)
    if gaps[worst] <= reach[worst]:
        return None
    quantity = ("angular momentum", "eccentricity")[worst]
    counts_launch = mission.departure.max_excess_km_s > 0
    return Shortfall(available, counts_launch, quantity, float(reach[worst] / gaps[worst]))


def _keeps_its_orbit(track: Track, mission: Mission) -> bool:
    """Whether a track has the same two-body orbit on every date, if no force disturbs it."""
    if not track.moves or track.origin is not None:
        return True
    body = track.body
    return isinstance(body, KeplerBody) and (body.orbits, body.mu) == (mission.centre, mission.mu)


def ends_share_an_orbit(leg: Leg) -> bool:
    """Whether a coast might join them."""
    units = leg.units()
    first, last = (_orbit_vectors(end, units) for end in (leg.start, leg.end))
    return np.allclose(first, last, rtol=_SAME_ORBIT, atol=_SAME_ORBIT)


def _orbit_vectors(end: Array, units: Units) -> Array:
    """Angular momentum and the eccentricity vector, with μ = 1."""
    return np.array(orbit_vectors(end / units.state[:6], 1))


def _rates(sizes: Array) -> Array:
    """How fast Δv can move the two vectors.

    |dh| ≤ r dv and |de| ≤ (h + r v) dv, and on an ellipse r ≤ h² / (1 − e), r v ≤ h / √(1 − e²).
    """
    h, e = sizes[0], min(sizes[1], 0.999)
    return np.array([h**2 / (1 - e), h * (1 + 1 / math.sqrt(1 - e**2))])


def _reach(orbit: Array, delta_v: float) -> Array:
    sizes, unbounded = np.linalg.norm(orbit, axis=1), np.full(2, 1e300)

    def nearly_open(_: float, grown: Array) -> float:
        return _NEARLY_OPEN - grown[1]

    if sizes[1] + 2 * sizes[0] * min(delta_v, 1e300) >= _NEARLY_OPEN:
        return unbounded
    nearly_open.terminal = True  # type: ignore[attr-defined]
    growth = solve_ivp(
        lambda _, grown: _rates(grown),
        (0, delta_v),
        sizes,
        events=nearly_open,
        rtol=1e-6,
        atol=1e-12,
    )
    return growth.y[:, -1] - sizes + 1e-12 if growth.status == 0 else unbounded
