"""Seeded transfers about planets: raising, lowering, small changes and escapes, some in shadow."""

import math

import numpy as np

from lowthrust_cmp.ephemeris.constants import DAY_S, J2, MU_KM3_S2, RADIUS_KM

CENTRES = "earth", "earth", "earth", "mars", "venus", "moon", "jupiter"
KINDS = "raise", "raise", "lower", "small", "escape"


def spiral_problem(seed, index, most_turns=80):
    """The keys of one problem. Its thrust makes it burn for a random number of turns."""
    rng = np.random.default_rng([seed, index])
    centre, kind = str(rng.choice(CENTRES)), str(rng.choice(KINDS))
    mu, radius = MU_KM3_S2[centre], RADIUS_KM[centre]
    low = _orbit(rng, radius * rng.uniform(1.08, 2))
    high = _orbit(rng, low["periapsis_km"] * rng.uniform(1.5, 5))
    if kind == "small":
        high = low | {
            "periapsis_km": low["periapsis_km"] * rng.uniform(1, 1.05),
            "inclination_deg": low["inclination_deg"] + rng.choice([0, rng.uniform(0, 3)]),
        }
    else:
        high["inclination_deg"] = abs(
            low["inclination_deg"] + rng.choice([0, rng.uniform(-30, 30)])
        )
        high["ascending_node_deg"] = low["ascending_node_deg"]
    first, last = (high, low) if kind == "lower" else (low, high)

    axes = [each["periapsis_km"] / (1 - each["eccentricity"]) for each in (first, last)]
    speeds = [math.sqrt(mu / each) for each in axes]
    tilt = math.radians(first["inclination_deg"] - last["inclination_deg"])
    # Edelbaum's, and a share for the change of shape.
    delta_v = math.dist([speeds[0], 0], speeds[1] * np.r_[np.cos(1.57 * tilt), np.sin(1.57 * tilt)])
    delta_v += (
        0.6 * min(speeds) * (first["eccentricity"] + last["eccentricity"]) * (kind != "small")
    )
    period_s = math.tau * math.sqrt(math.sqrt(axes[0] * axes[1]) ** 3 / mu)
    if kind == "escape":
        delta_v, period_s = speeds[0], 4 * math.tau * axes[0] / speeds[0]
    burn_s = period_s * math.exp(rng.uniform(math.log(1.5), math.log(most_turns)))

    problem = {
        "objective": str(rng.choice(["time", "time", "fuel"])),
        "central_body": {"name": centre},
        "spacecraft": {
            "mass_kg": 1000.0,
            "thrust_n": 1e6 * delta_v / burn_s,
            "isp_s": max(rng.uniform(1500, 4000), 300 * delta_v),
        },
        "departure": {"elements": first | {"true_anomaly_deg": rng.uniform(0, 360)}},
        "arrival": _arrival(rng, kind, last, axes[1], speeds[0]),
        "forces": {"j2": bool(centre in J2 and rng.random() < 0.3)},
    }
    if problem["objective"] == "fuel":
        problem["time_of_flight_days"] = burn_s * rng.uniform(1.6, 3) / DAY_S
    if rng.random() < 0.4:
        problem["constraints"] = {"shadow": str(rng.choice(["cylinder", "cone"]))}
        problem["departure"]["epoch"] = f"MJD {rng.integers(61000, 64000)}"
        for end in "departure", "arrival":
            problem[end].get("elements", {})["frame"] = "body"
    return {"name": f"{kind}-{centre}-{seed}-{index}"} | problem


def _orbit(rng, periapsis_km):
    return {
        "periapsis_km": periapsis_km,
        "eccentricity": float(rng.choice([0, 0.01, rng.uniform(0, 0.7)])),
        "inclination_deg": float(rng.choice([0, rng.uniform(0, 60), rng.uniform(0, 110)])),
        "ascending_node_deg": rng.uniform(0, 360),
        "periapsis_argument_deg": rng.uniform(0, 360),
    }


def _arrival(rng, kind, orbit, axis_km, speed_km_s):
    if kind == "escape":
        return {"match": "escape", "c3_km2_s2": float(rng.choice([0, 0.02 * speed_km_s**2]))}
    keys = ["eccentricity", "inclination_deg"][: rng.integers(0, 4)]
    if rng.random() < 0.3:
        return {"match": "orbit", "elements": dict(orbit)}
    elements = {"semi_major_axis_km": axis_km} | {key: orbit[key] for key in keys}
    return {"match": "elements", "elements": elements}
