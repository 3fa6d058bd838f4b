"""Tours that are known to be solvable: each is a flight made here, from random costates.

It goes back and forth from an assist. Any later encounter is with a body that is put on its way.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from lowthrust_cmp.ephemeris.constants import AU_KM, DAY_S, G0_KM_S2, MU_KM3_S2, RADIUS_KM
from lowthrust_cmp.ephemeris.kepler import orbit_vectors
from lowthrust_cmp.ephemeris.lookup import find_body

SPEED_KM_S = (MU_KM3_S2["sun"] / AU_KM) ** 0.5
TIME_DAYS = AU_KM / SPEED_KM_S / DAY_S
UNITS = np.repeat([AU_KM, SPEED_KM_S], 3)
J2000_MJD = 51_544.5
ISP_S, ALTITUDE_KM = 3000, 300


def flown(state, days, thrust, random):
    """The state and mass after so many days, or before, with a nearly bang-bang primer law."""
    exhaust_speed = ISP_S * G0_KM_S2 / SPEED_KM_S

    def rates(_, y):
        r, v, mass, primer, primer_rate = y[:3], y[3:6], y[6], y[7:10], y[10:]
        radius, length = np.linalg.norm(r), np.linalg.norm(primer)
        force = thrust * (1 + np.tanh(30 * (length - 1))) / 2
        bend = (3 * r * (r @ primer) / radius**2 - primer) / radius**3
        pull = -r / radius**3 + force / mass * primer / length
        return np.r_[v, pull, -force / exhaust_speed, primer_rate, bend]

    primer = random.normal(size=6) * [0.6, 0.6, 0.3, 0.3, 0.3, 0.15]
    ends = 0, days / TIME_DAYS
    return solve_ivp(rates, ends, np.r_[state, primer], "DOP853", rtol=1e-11, atol=1e-12).y[:7, -1]


def elements_of(state, mjd):
    momentum, apse = orbit_vectors(state, 1)
    node, normal = np.cross([0, 0, 1], momentum), momentum / np.linalg.norm(momentum)

    def angle(first, second):
        return float(np.degrees(np.arctan2(np.cross(first, second) @ normal, first @ second)))

    return {
        "periapsis_au": float(momentum @ momentum / (1 + np.linalg.norm(apse))),
        "eccentricity": float(np.linalg.norm(apse)),
        "inclination_deg": float(np.degrees(np.arccos(normal[2]))),
        "ascending_node_deg": float(np.degrees(np.arctan2(node[1], node[0]))),
        "periapsis_argument_deg": angle(node, apse),
        "true_anomaly_deg": angle(apse, state[:3]),
        "epoch": f"MJD {mjd}",
    }


def tour_problem(seed: int, index: int, more_legs: int | None = None) -> tuple[dict, float]:
    """A problem's keys, and a final mass that can be reached. Half have only the assist."""
    random = np.random.default_rng([seed, index])
    while True:
        keys, mass_kg, states = _attempt(random, more_legs)
        orbits = [orbit_vectors(each, 1) for each in states]
        if all(np.linalg.norm(apse) < 0.7 and momentum[2] > 0.55 for momentum, apse in orbits):
            return keys | {"name": f"tour-{seed}-{index}"}, mass_kg


def _attempt(random, more_legs):
    planet, mjd = (
        str(random.choice(["venus", "earth", "mars"])),
        int(random.integers(61_500, 64_000)),
    )
    body = find_body(planet).states([mjd - J2000_MJD])[0] / UNITS
    arriving = random.normal(size=3) * [1, 1, 0.4]
    speed_km_s = random.uniform(2, 8)
    arriving *= speed_km_s / SPEED_KM_S / np.linalg.norm(arriving)
    e = 1 + (RADIUS_KM[planet] + ALTITUDE_KM) * speed_km_s**2 / MU_KM3_S2[planet]
    axis = np.cross(arriving, random.normal(size=3))
    turn = 2 * np.arcsin(1 / e) * min(random.uniform(0.3, 1.7), 1) * axis / np.linalg.norm(axis)
    thrust_n = round(random.uniform(0.1, 0.3), 3)
    thrust = thrust_n / 1e6 * TIME_DAYS * DAY_S / SPEED_KM_S

    days = int(random.integers(200, 650))
    start = flown(np.r_[body[:3], body[3:] + arriving, 1], -days, thrust, random)
    bounds = [days - int(random.integers(20, 180)), days + int(random.integers(20, 180))]
    encounters = [
        {"kind": "assist", "body": planet, "min_altitude_km": ALTITUDE_KM, "after_days": bounds}
    ]
    state = np.r_[body[:3], body[3:] + Rotation.from_rotvec(turn).apply(arriving), 1]
    states, day = [start, state], mjd
    if more_legs is None:
        more_legs = int(random.choice([0, 0, 0, 1, 2, 3]))
    for _ in range(more_legs):
        leg = int(random.integers(120, 350))
        state, day = flown(state, leg, thrust, random), day + leg
        kind, met = str(random.choice(["flyby", "rendezvous"])), state[:6].copy()
        met[3:] += (kind == "flyby") * random.normal(size=3) * 0.08
        bounds = [leg - 40, leg + 40]
        encounters.append({"kind": kind, "elements": elements_of(met, day), "after_days": bounds})
        if kind == "rendezvous":
            stay = int(random.integers(0, 60))
            encounters[-1]["stay_days"] = [stay, stay + 60]
            state, day = flown(state, stay + 10, 0, random), day + stay + 10
        states += [state, met]
    leg = int(random.integers(250, 550))
    end = flown(state, leg, thrust, random)

    def point(state):
        position, velocity = (state[:6] * UNITS).reshape(2, 3).tolist()
        return {"position_km": position, "velocity_km_s": velocity}

    keys = {
        "objective": "fuel",
        "time_of_flight_days": day + leg - mjd + days,
        "spacecraft": {"mass_kg": 1000 * start[6], "thrust_n": thrust_n, "isp_s": ISP_S},
        "departure": {"epoch": f"MJD {mjd - days}"} | point(start),
        "encounters": encounters,
        "arrival": point(end),
    }
    return keys, 1000 * end[6], [*states, end]
