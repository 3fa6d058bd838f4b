"""The keys that have no meaning beside three bodies, a sail or a launcher, or without them."""

from typing import TYPE_CHECKING

from lowthrust_cmp.problem.table import KeyedError

if TYPE_CHECKING:
    from lowthrust_cmp.problem.schema import Problem

_NO_DATES = "the rotating frame has no dates and no other bodies"
_NO_CONICS = "three bodies have no Kepler orbits"
# Each key of an end that three bodies refuse, and why.
_NOT_AT_AN_END = {
    **dict.fromkeys(["body", "file", "epoch", "window_days", "launcher"], _NO_DATES),
    "elements": _NO_CONICS,
    "frame": "its vectors are in the rotating frame",
}


def check_three_body_keys(problem: "Problem") -> None:
    """Refuse a key of two bodies in a problem of three, and the other way round."""
    ends = {"departure": problem.departure, "arrival": problem.arrival}
    if (system := problem.three_body) is None:
        for name, end in ends.items():
            for key in "state", "period_days", "periodic":
                if getattr(end, key) is not None:
                    raise KeyedError(f"{name}.{key}", "this needs a [three_body] table. Add one.")
        return
    reasons = {
        f"{name}.{key}": reason
        for name, end in ends.items()
        for key, reason in _NOT_AT_AN_END.items()
        if getattr(end, key) is not None
    }
    limits, craft = problem.constraints, problem.spacecraft
    others = {
        "arrival.match": (problem.arrival.match not in (None, "rendezvous", "flyby"), _NO_CONICS),
        "encounters": (problem.encounters, _NO_DATES),
        "forces": (problem.forces.any, "the two primaries are all that pull"),
        "constraints.shadow": (limits.shadow, _NO_DATES),
        "constraints.min_radius_km": (limits.min_radius_km, "there are two centres"),
        "spacecraft.thruster": (craft.needs_the_sun, _NO_DATES),
        "spacecraft.sail": (craft.sail, _NO_DATES),
    }
    reasons |= {key: reason for key, (is_given, reason) in others.items() if is_given}
    for key, reason in reasons.items():
        raise KeyedError(key, f"this has no meaning with [three_body]: {reason}. Remove it.")
    system.require_radii()
    if limits.min_altitude_km is not None and not any(system.surfaces_km):
        raise KeyedError(
            "constraints.min_altitude_km", "an altitude needs a surface. Give three_body.radii_km."
        )


def check_sail_keys(problem: "Problem") -> None:
    """Refuse what a sail cannot do."""
    if problem.spacecraft.sail is None:
        return
    if problem.central_body.known_as != "sun":
        raise KeyedError("spacecraft.sail", "a sail flies about the Sun. Remove [central_body].")
    if not problem.finds_flight_time:
        raise KeyedError("objective", 'a sail burns nothing. Use objective = "time".')
    if problem.flight_days[0] > 0:
        raise KeyedError(
            "time_of_flight_days", "a sail's flight has no shortest time. Give the longest alone."
        )


def check_launcher_keys(problem: "Problem") -> None:
    """Refuse what cannot go with a launcher, and a mass that is missing without one."""
    craft, departure = problem.spacecraft, problem.departure
    if (launcher := departure.launcher) is None:
        if craft.mass_kg is None:
            raise KeyedError("spacecraft.mass_kg", "missing. Add mass_kg = ..., or a launcher.")
        return
    if problem.objective != "fuel":
        raise KeyedError(
            "departure.launcher",
            'it is chosen for the most mass. Use objective = "fuel", or a fixed launch speed.',
        )
    if problem.central_body.known_as != "sun":
        raise KeyedError("departure.launcher", "a C3 is of a flight about the Sun. Remove it.")
    if launcher.max_declination_deg < 90 and problem.start_epoch is None:
        raise KeyedError(
            "departure.epoch", 'a declination needs a date. Add epoch = "2028-03-01 UTC".'
        )
    if (craft.dry_mass_kg or 0) >= launcher.lifts_kg(0):
        raise KeyedError(
            "spacecraft.dry_mass_kg",
            f"the launcher lifts at most {launcher.lifts_kg(0):.6g} kg. Use a larger one.",
        )
