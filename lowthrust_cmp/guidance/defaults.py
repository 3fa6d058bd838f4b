"""The period and the disturbances that a closed loop has where the user gives none.

About the Sun they are those of Hofmann and Topputo. About a planet an orbit is far shorter, and the
engine far weaker against gravity, so they are scaled to both.
"""

import math
from dataclasses import replace

from lowthrust_cmp.ephemeris.constants import AU_KM, MU_KM3_S2
from lowthrust_cmp.guidance.disturbances import Disturbances
from lowthrust_cmp.guidance.tolerance import to_one_digit
from lowthrust_cmp.results.solution import Solution

_PERIOD_DAYS = 14.0
_KICK_KM, _KICK_M_S, _OUTAGE_DAYS = 10_000.0, 1.0, 2.0
# An engine with this acceleration removes such a kick in one period with a sixth of its thrust.
_USUAL_ACCELERATION_M_S2 = 3e-4
# A flight of many turns gets longer periods, so that it needs at most about so many plans.
_MOST_PERIODS = 50
# A central body is taken for the Sun if its μ is within this share of the Sun's.
_SAME_MU = 0.01


def with_defaults(
    optimum: Solution, period_days: float | None, sizes: Disturbances
) -> tuple[float, Disturbances]:
    """Return the period and the disturbances for a transfer, with each None filled in."""
    if math.isclose(optimum.problem.mu_km3_s2, MU_KM3_S2["sun"], rel_tol=_SAME_MU):
        period_days, usual = period_days or _PERIOD_DAYS, (_KICK_KM, _KICK_M_S, _OUTAGE_DAYS)
    else:
        period_days, usual = _about_a_planet(optimum, period_days)
    named = zip(("kick_km", "kick_m_s", "outage_days"), usual, strict=True)
    missing = {name: size for name, size in named if getattr(sizes, name) is None}
    return period_days, replace(sizes, **missing)


def _about_a_planet(
    optimum: Solution, period_days: float | None
) -> tuple[float, tuple[float, float, float]]:
    """Return the period, and the kick in km, the kick in m/s and the outage that suit it."""
    problem, craft = optimum.problem, optimum.problem.spacecraft
    # The departure's radius, and the time of a circular orbit there, over those of the Earth's.
    size = math.hypot(*optimum.departure.position_km) / AU_KM
    time = math.sqrt(size**3 * MU_KM3_S2["sun"] / problem.mu_km3_s2)
    least_days = (optimum.time_of_flight_days or 0) / _MOST_PERIODS
    period_days = period_days or to_one_digit(max(time * _PERIOD_DAYS, least_days))
    period = period_days / _PERIOD_DAYS
    # A kick of velocity scales with the engine's Δv in a period, or with the orbit's speed if that
    # is less. A kick of position acts as one of velocity, over the period or the orbit's own time.
    acceleration = craft.duty_cycle * craft.peak_thrust_n / problem.start_mass_kg
    speed = min(acceleration / _USUAL_ACCELERATION_M_S2 * period, size / time)
    km, m_s, days = _KICK_KM * speed * min(period, time), _KICK_M_S * speed, _OUTAGE_DAYS * period
    return period_days, (to_one_digit(km), to_one_digit(m_s), to_one_digit(days))
