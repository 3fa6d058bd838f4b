"""Seeded problems for the benchmarks.

Those of `generated` are solvable by construction: an extremal is flown, and its end is asked for.
The flight is integrated here, with no code of the solver. Those of `dated` have free dates.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

G0_KM_S2 = 9.80665e-3
# μ, and the range of the periapsis in km.
CENTRES = [
    (1.32712440018e11, 0.6e8, 4e8),
    (398_600.4, 1.5e4, 6e4),
    (42_828.37, 7e3, 3e4),
    (4_902.8, 4e3, 1e4),
    (1.26686534e8, 3e5, 2e6),
]


def generated(seed: int, number: int, objective: str = "fuel") -> tuple[dict, dict]:
    """A problem's tables, and the final mass and flight time of the extremal that made it."""
    random = np.random.default_rng([seed, number])
    while (drawn := _extremal(random, objective)) is None:
        pass
    start, end, thrust, exhaust_speed, duration = drawn
    mu, nearest, farthest = CENTRES[random.integers(len(CENTRES))]
    length, mass = random.uniform(nearest, farthest), float(round(10 ** random.uniform(1, 3.7)))
    speed = math.sqrt(mu / length)
    # Coordinate planes, polar and retrograde ones among them, are where elements are singular.
    turn = Rotation.random(random_state=random)
    if random.random() < 0.5:
        turn = Rotation.from_euler("zx", [random.uniform(0, 360), 90 * random.integers(3)], True)

    def table(state: np.ndarray) -> dict:
        position, velocity = turn.apply([state[:3] * length, state[3:6] * speed]).tolist()
        return {"position_km": position, "velocity_km_s": velocity}

    days = duration * length / speed / 86400
    problem = {
        "name": f"generated-{seed}-{number}",
        "objective": objective,
        "central_body": {"mu_km3_s2": mu},
        "spacecraft": {
            "mass_kg": mass,
            "thrust_n": 1e3 * thrust * mass * speed**2 / length,
            "isp_s": exhaust_speed * speed / G0_KM_S2,
        },
        "departure": table(start),
        "arrival": table(end),
    } | ({"time_of_flight_days": days} if objective == "fuel" else {})
    return problem, {"final_mass_kg": end[6] * mass, "time_of_flight_days": days}


def _extremal(random: np.random.Generator, objective: str) -> tuple | None:
    """In units in which μ, the periapsis and the mass at departure are 1."""
    eccentricity, anomaly = random.uniform(0, 0.55), random.uniform(0, math.tau)
    cos, sin, latus = math.cos(anomaly), math.sin(anomaly), 1 + eccentricity
    position = latus / (1 + eccentricity * cos) * np.array([cos, sin, 0])
    velocity = np.array([-sin, eccentricity + cos, 0]) / math.sqrt(latus)
    axis = 1 / (1 - eccentricity)
    duration = math.tau * axis**1.5 * math.exp(random.uniform(math.log(1 / 3), math.log(7)))
    lit = random.uniform(0.1, 0.9) if objective == "fuel" else 1
    delta_v = math.exp(random.uniform(math.log(0.02), math.log(0.5))) / math.sqrt(axis)
    thrust, exhaust_speed = delta_v / lit / duration, 10 ** random.uniform(0, 1.3)

    # Near a primer that turns with the orbit, or its length would only grow.
    planar = [1, 1, random.random() < 0.75]
    steady = random.normal() * np.r_[position / np.linalg.norm(position) ** 3, velocity]
    costate = steady + np.tile(planar, 2) * random.normal(size=6) * 10 ** random.uniform(-1.5, 0)
    start = np.r_[position, velocity, 1]
    times = np.linspace(0, duration, 400)
    coast = _fly(np.r_[start, costate, 0], 0, exhaust_speed, (0, duration), t_eval=times)
    primer = np.linalg.norm(coast.y[10:13], axis=0)
    # λm need not end at zero: scaling 1 − λm with the other costates leaves the flight the same.
    y = np.r_[start, costate / exhaust_speed / np.quantile(primer, 1 - lit), 0]

    def switch(_: float, y: np.ndarray) -> float:
        return exhaust_speed * np.linalg.norm(y[10:13]) / y[6] + y[13] - 1

    def turning(_: float, y: np.ndarray) -> float:
        return y[7:10] @ y[10:13]

    time, on, burning = 0.0, objective == "time" or switch(0, y) > 0, 0.0
    while time < duration:
        switch.terminal, switch.direction = True, -1 if on else 1
        events = [switch, turning] if objective == "fuel" else None
        arc = _fly(y, thrust * on, exhaust_speed, (time, duration), events=events)
        # An arc shorter than a step shows only as a turning point on the wrong side.
        turns = zip(arc.t_events[1], arc.y_events[1], strict=True) if events else []
        if missed := next((at for at, there in turns if (switch(at, there) > 0) != on), None):
            arc = _fly(y, thrust * on, exhaust_speed, (time, missed), events=switch)
        radii = np.linalg.norm(arc.y[:3], axis=0)
        if not arc.success or radii.min() < 0.5 or arc.y[6, -1] < 0.3 or arc.t[-1] < time + 1e-9:
            return None
        burning += on * (arc.t[-1] - time)
        time, y, on = arc.t[-1], arc.y[:, -1], not on
    apse = np.cross(y[3:6], np.cross(y[:3], y[3:6])) - y[:3] / np.linalg.norm(y[:3])
    usable = objective == "time" or 0.1 <= burning / duration <= 0.9
    spent = -exhaust_speed * math.log(y[6]) * math.sqrt(axis)
    if not usable or np.linalg.norm(apse) > 0.75 or spent > 0.55:
        return None
    return start, y[:7], thrust, exhaust_speed, duration


def _fly(y: np.ndarray, thrust: float, exhaust_speed: float, span: tuple, **options: object):
    def rates(_: float, y: np.ndarray) -> np.ndarray:
        r, mass, primer = y[:3], y[6], y[10:13]
        radius, length = math.sqrt(r @ r), math.sqrt(primer @ primer)
        pull = -r / radius**3 - thrust / mass * primer / length
        tide = primer / radius**3 - 3 * (r @ primer) * r / radius**5
        flow, worth = -thrust / exhaust_speed, -thrust * length / mass**2
        return np.concatenate([y[3:6], pull, [flow], tide, -y[7:10], [worth]])

    return solve_ivp(rates, span, y, "DOP853", rtol=1e-12, atol=1e-13, max_step=0.3, **options)


def dated(seed: int, number: int) -> dict:
    """Draw the tables of a mission from the Earth, with a window, a launch speed and forced coasts.

    No answer is known for it. But one for a part of its window may not beat that for the whole.
    """
    random = np.random.default_rng([seed, number])

    def between(low: float, high: float) -> float:
        return float(f"{random.uniform(low, high):.4g}")

    def asteroid(size: tuple, eccentricity: tuple) -> dict:
        angles = "ascending_node_deg", "periapsis_argument_deg", "mean_anomaly_deg"
        elements = {
            "semi_major_axis_au": between(*size),
            "eccentricity": between(*eccentricity),
            "inclination_deg": between(0.5, 6),
            "epoch": "MJD 61000 TDB",
        }
        return {"elements": elements | {angle: between(0, 360) for angle in angles}}

    near_earth = [500, 1000], asteroid((0.95, 1.45), (0.04, 0.25))
    days, arrival = [
        ([450, 900], {"body": "mars"}),
        ([350, 700], {"body": "venus"}),
        ([1200, 1700], asteroid((2.2, 2.7), (0.04, 0.18))),
        *[near_earth] * 3,
    ][random.integers(6)]
    mass = between(500, 2500)
    return {
        "name": f"dated-{seed}-{number}",
        "time_of_flight_days": days[1] if random.random() < 0.4 else days,
        "spacecraft": {
            "mass_kg": mass,
            "thrust_n": between(1.8e-4 * mass, 3.5e-4 * mass),
            "isp_s": between(1800, 4200),
        },
        "departure": {
            "body": "earth",
            "epoch": f"MJD {random.integers(61400, 64300)} TDB",
            "window_days": float(random.choice([180, 365, 730])),
            "max_excess_speed_km_s": between(1, 3.5),
            "coast_days": float(random.choice([0, 15, 30, 60, 60, 90])),
        },
        "arrival": arrival | {"coast_days": float(random.choice([0, 0, 10, 30]))},
    }
