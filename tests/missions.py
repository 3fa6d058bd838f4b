"""Problems that the tests of real missions vary."""

import lowthrust_cmp as lt


def to_mars(days=400, departure=(), arrival=(), craft=(), **tables):
    engine = {} if "thruster" in dict(craft) else {"thrust_n": 0.3, "isp_s": 3000}
    return lt.Problem(
        time_of_flight_days=days,
        spacecraft={"mass_kg": 1000} | engine | dict(craft),
        departure={"body": "earth", "epoch": "2028-10-01 TDB"} | dict(departure),
        arrival={"body": "mars"} | dict(arrival),
        **tables,
    )


def optimum(problem, **options):
    solution = lt.solve(problem, **options)
    assert solution.status == "optimal", solution.message
    return solution


def fixed(flown):
    return {"position_km": flown.position_km, "velocity_km_s": flown.velocity_km_s}


def orbit(axis_km, eccentricity, inclination_deg, anomaly_deg=30):
    return {
        "semi_major_axis_km": axis_km,
        "eccentricity": eccentricity,
        "inclination_deg": inclination_deg,
        "ascending_node_deg": 10,
        "periapsis_argument_deg": 20,
        "true_anomaly_deg": anomaly_deg,
    }


def about(centre, thrust_n, first, arrival, days=None, isp_s=2000, mass_kg=1000, **tables):
    """From these elements, in least time unless `days` is given. A shadow brings a date."""
    departure = {"elements": first}
    if "shadow" in tables.get("constraints", {}):
        departure = {"epoch": "2027-03-01 TDB", "elements": first | {"frame": "ecliptic"}}
        arrival = arrival | {"frame": "ecliptic"}
    return lt.Problem(
        objective="time" if days is None else "fuel",
        time_of_flight_days=days,
        central_body={"name": centre},
        spacecraft={"mass_kg": mass_kg, "thrust_n": thrust_n, "isp_s": isp_s},
        departure=departure,
        arrival=arrival,
        **tables,
    )


def any_with(**elements):
    return {"match": "elements", "elements": elements}


def asteroid(axis_au, anomaly_deg):
    elements = orbit(axis_au * 149_597_870.7, 0.05, 2, anomaly_deg)
    return {"elements": elements | {"epoch": "2030-01-01 TDB"}}


def hopping(thrust_n=0.35, days=500, **encounter):
    """From one asteroid to a second, and on to a third."""
    return lt.Problem(
        time_of_flight_days=days,
        spacecraft={"mass_kg": 1000, "thrust_n": thrust_n, "isp_s": 3000},
        departure=asteroid(2.2, 0) | {"epoch": "2030-01-01 TDB"},
        encounters=[{"kind": "rendezvous", "after_days": 220} | asteroid(2.25, 1) | encounter],
        arrival=asteroid(2.3, 3),
    )
