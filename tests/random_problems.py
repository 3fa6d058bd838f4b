"""Seeded problems with every kind of end, of which many cannot be flown."""

import math

import numpy as np

import lowthrust_cmp as lt
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2

# A central body, a typical radius in km, and the bodies that may be an end.
CENTRES = [
    ("sun", 1.5e8, ["earth", "mars", "venus", "mercury", "jupiter", "sel2"]),
    ("earth", 2.5e4, []),
    ("earth", 2.5e5, ["moon"]),
    ("mars", 1.5e4, []),
]


def random_problem(seed):
    """Drawn again until it passes validation."""
    dice = np.random.default_rng(seed)
    while True:
        try:
            return _drawn(dice)
        except lt.InputError:
            pass


def _drawn(dice):
    name, radius, bodies = CENTRES[dice.integers(len(CENTRES))]
    speed = math.sqrt(MU_KM3_S2[name] / radius)
    days = radius / speed / 86400 * _between(dice, 0.3, 25)
    departure, arrival = (_end(dice, radius, speed, bodies) for _ in range(2))
    departure["epoch"], arrival["match"] = (
        "MJD 62000",
        _one_of(dice, "rendezvous", "flyby", "orbit"),
    )
    if dice.random() < 0.3:
        departure["window_days"] = days / 2
    if dice.random() < 0.3:
        departure["max_excess_speed_km_s"] = speed * dice.uniform(0, 0.2)
    for end in departure, arrival:
        if dice.random() < 0.2:
            end["coast_days"] = days / 20
    objective, bounds = _one_of(dice, "fuel", "fuel", "energy", "time"), [days / 2, days]
    time = _one_of(dice, days, days, bounds, None)
    if time is None and objective != "time":
        arrival["epoch"] = f"MJD {62000 + days}"
    craft = {"mass_kg": 500, "isp_s": speed * 100 * _between(dice, 0.3, 10)}
    craft["thrust_n"] = 5e5 * speed / (days * 86400) * _between(dice, 0.05, 5)
    if dice.random() < 0.15:
        craft["dry_mass_kg"] = dice.uniform(200, 490)
    return lt.Problem(
        objective=objective,
        time_of_flight_days=time,
        central_body={"name": name},
        spacecraft=craft,
        departure=departure,
        arrival=arrival,
    )


def _end(dice, radius, speed, bodies):
    kind = _one_of(dice, "body" if bodies else "elements", "elements", "vectors")
    if kind == "body":
        return {"body": _one_of(dice, *bodies)}
    if kind == "vectors":
        position = radius * dice.normal(size=3)
        velocity = speed * _one_of(
            dice, dice.normal(size=3) / 2, position / radius / 3, np.zeros(3)
        )
        return {"position_km": position, "velocity_km_s": velocity}
    orbit = {
        "periapsis_km": radius * _between(dice, 0.5, 2),
        "eccentricity": _one_of(dice, 0, dice.uniform(0, 0.3), dice.uniform(0, 0.95), 1, 1.5),
        "inclination_deg": _one_of(dice, 0, dice.uniform(0, 15), dice.uniform(0, 180), 180),
        "ascending_node_deg": dice.uniform(0, 360),
        "periapsis_argument_deg": dice.uniform(0, 360),
        "true_anomaly_deg": dice.uniform(-120, 120),
    }
    return {"elements": orbit | _one_of(dice, {}, {"epoch": "MJD 62000"})}


def _one_of(dice, *choices):
    return choices[dice.integers(len(choices))]


def _between(dice, least, most):
    return math.exp(dice.uniform(math.log(least), math.log(most)))


def random_mission(kind, seed):
    """One of a kind in `MISSIONS`, drawn again until it passes validation."""
    dice = np.random.default_rng([seed, *kind.encode()])
    while True:
        try:
            return lt.Problem(**MISSIONS[kind](dice))
        except lt.InputError:
            pass


def _tour(dice):
    days = dice.uniform(400, 1600)
    encounters = [_encounter(dice, days) for _ in range(dice.integers(3))]
    arrival = _one_of(dice, {"body": _one_of(dice, "mars", "venus")}, _asteroid(dice))
    if not encounters or dice.random() < 0.3:
        arrival["max_excess_speed_km_s"] = dice.uniform(0.1, 3)
    elif dice.random() < 0.3:
        arrival["match"] = "flyby"
    craft = {"mass_kg": 1000, "thrust_n": _between(dice, 0.1, 3), "isp_s": 3000}
    return _timed(dice, days) | {
        "spacecraft": craft | _sometimes(dice, dry_mass_kg=dice.uniform(400, 900)),
        "departure": _from_the_earth(dice),
        "encounters": encounters,
        "arrival": arrival | _sometimes(dice, coast_days=dice.uniform(5, 40)),
    }


def _encounter(dice, days):
    kind = _one_of(dice, "assist", "flyby", "rendezvous")
    keys = _asteroid(dice) | _sometimes(dice, mass_change_kg=dice.uniform(-100, 50))
    if kind == "assist":
        keys = {"body": _one_of(dice, "earth", "venus", "mars"), "min_altitude_km": 300}
    if kind == "rendezvous":
        keys |= _one_of(dice, {}, {"stay_days": 20}, {"stay_days": [0, 90]})
    after = _one_of(dice, {}, {"after_days": days / 3}, {"after_days": [days / 6, days / 2]})
    return {"kind": kind} | keys | after


def _shadowed(dice):
    """Towards an orbit of another size, or of the same, in 2 to 25 turns."""
    name, radius = _one_of(dice, ("earth", 8000), ("earth", 42_000), ("mars", 6000))
    speed, ratio = math.sqrt(MU_KM3_S2[name] / radius), _between(dice, 0.9, 1.4)
    days = math.tau * radius / speed / 86400 * _between(dice, 2, 25)
    start = _orbit(dice, radius, 0.2, 100) | {"frame": "body"}
    size = {"semi_major_axis_km": ratio * radius}
    arrival = _one_of(
        dice,
        {"match": "elements", "elements": size | {"frame": "body"}},
        {"match": "elements", "elements": size | {"eccentricity": 0, "frame": "body"}},
        {"match": "elements", "elements": {"semi_major_axis_km": radius, "frame": "body"}},
        {"match": "orbit", "elements": start | size},
    )
    delta_v = speed * (abs(1 - ratio**-0.5) + start["eccentricity"] / 2)
    thrust_n = 5e5 * delta_v / (days * 86400) * _between(dice, 0.7, 4)
    return _timed(dice, days) | {
        "central_body": {"name": name},
        "spacecraft": {"mass_kg": 500, "thrust_n": thrust_n, "isp_s": 2000},
        "departure": {"epoch": f"MJD {dice.uniform(61_000, 62_000)}", "elements": start},
        "arrival": arrival,
        "forces": {"j2": bool(dice.random() < 0.4)},
        "constraints": {"shadow": _one_of(dice, "cylinder", "penumbra")},
    }


def _with_hardware(dice):
    name = _one_of(dice, "aeps", "pps5000", "nstar", "next-c", "bpt-4000")
    array = {"power_kw": _between(dice, 4, 30)} | _sometimes(dice, decay_per_year=0.02)
    craft = {"thruster": {"name": name, "count": int(dice.integers(1, 3))}}
    craft |= _one_of(dice, {}, {"array": array}, {"array": array})
    craft |= _sometimes(dice, duty_cycle=0.9) | _sometimes(dice, propellant_margin=0.1)
    departure, timing = _from_the_earth(dice), _timed(dice, dice.uniform(250, 1000))
    if dice.random() < 0.3:
        departure["launcher"], timing["objective"] = "falcon-9-rtls", "fuel"
        departure |= _sometimes(dice, max_excess_speed_km_s=0)
    else:
        craft["mass_kg"] = _between(dice, 400, 2500)
    arrival = _one_of(dice, {"body": _one_of(dice, "mars", "venus")}, _asteroid(dice))
    arrival["match"] = _one_of(dice, "rendezvous", "rendezvous", "flyby", "orbit")
    return timing | {"spacecraft": craft, "departure": departure, "arrival": arrival}


def _sailing(dice):
    sail = {"characteristic_acceleration_mm_s2": _between(dice, 0.2, 3)}
    arrival = _one_of(dice, {"body": _one_of(dice, "mars", "venus", "mercury")}, _asteroid(dice))
    return {
        "objective": "time",
        "time_of_flight_days": _one_of(dice, None, None, dice.uniform(100, 1500)),
        "spacecraft": {"mass_kg": 100, "sail": sail},
        "departure": _from_the_earth(dice),
        "arrival": arrival | {"match": _one_of(dice, "rendezvous", "flyby", "orbit")},
        "constraints": _sometimes(dice, min_radius_km=4e7),
    }


def _three_bodies(dice):
    def end():
        state = np.array([_one_of(dice, 0.83, 1.16), 0, 0, 0, 0, 0]) + 0.03 * dice.normal(size=6)
        return _one_of(
            dice,
            {"state": state},
            {"periodic": {"family": "dro", "period_days": dice.uniform(8, 18)}},
            {"periodic": {"family": "lyapunov", "point": "L1", "jacobi": dice.uniform(3.1, 3.18)}},
        ) | _sometimes(dice, coast_days=0.5)

    return _timed(dice, dice.uniform(6, 25)) | {
        "three_body": {"system": "earth-moon"},
        "spacecraft": {"mass_kg": 1000, "thrust_n": _between(dice, 0.2, 3), "isp_s": 2000},
        "departure": end(),
        "arrival": end(),
    }


def _timed(dice, days):
    return {
        "objective": _one_of(dice, "fuel", "fuel", "fuel", "energy", "time"),
        "time_of_flight_days": _one_of(dice, days, days, [0.7 * days, days]),
    }


def _from_the_earth(dice):
    return (
        {"body": "earth", "epoch": f"MJD {dice.uniform(61_000, 65_000)}"}
        | _sometimes(dice, window_days=dice.uniform(10, 400))
        | _sometimes(dice, max_excess_speed_km_s=dice.uniform(0, 3))
        | _sometimes(dice, coast_days=dice.uniform(5, 40))
    )


def _asteroid(dice):
    return {
        "elements": _orbit(dice, 1.5e8 * dice.uniform(0.8, 1.7), 0.25, 6) | {"epoch": "MJD 62000"}
    }


def _orbit(dice, axis_km, most_eccentricity, most_inclination_deg):
    return {
        "semi_major_axis_km": axis_km,
        "eccentricity": _one_of(dice, 0, dice.uniform(0, most_eccentricity)),
        "inclination_deg": _one_of(dice, 0, dice.uniform(0, most_inclination_deg)),
        "ascending_node_deg": dice.uniform(0, 360),
        "periapsis_argument_deg": dice.uniform(0, 360),
        "true_anomaly_deg": dice.uniform(0, 360),
    }


def _sometimes(dice, **keys):
    return keys if dice.random() < 0.25 else {}


MISSIONS = {
    "tour": _tour,
    "shadow": _shadowed,
    "hardware": _with_hardware,
    "sail": _sailing,
    "three bodies": _three_bodies,
}
