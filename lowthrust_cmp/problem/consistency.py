"""The checks of a problem's tables against each other."""

import math
from typing import TYPE_CHECKING

from lowthrust_cmp.ephemeris.constants import DAY_S, MU_KM3_S2
from lowthrust_cmp.errors import suggestion
from lowthrust_cmp.problem.encounters import check_days, check_masses, encounter_key
from lowthrust_cmp.problem.meanings import (
    check_launcher_keys,
    check_sail_keys,
    check_three_body_keys,
)
from lowthrust_cmp.problem.scales import check_flight_time, check_radius, check_speed
from lowthrust_cmp.problem.table import KeyedError

if TYPE_CHECKING:
    from lowthrust_cmp.problem.schema import Problem

_OWN_KEYS = {
    "departure": ("window_days", "launcher"),
    "arrival": ("match", "c3_km2_s2"),
}


def check_consistency(problem: "Problem") -> None:
    """Refuse the first key that disagrees with another."""
    check_three_body_keys(problem)
    check_sail_keys(problem)
    check_launcher_keys(problem)
    _check_times(problem)
    _check_encounters(problem)
    _check_ends(problem)
    _check_needs(problem)
    _check_frames(problem)


def _check_times(problem: "Problem") -> None:
    longest = problem.flight_days[1]
    if longest == math.inf and not problem.finds_flight_time:
        raise KeyedError("time_of_flight_days", "missing. Add time_of_flight_days = ...")
    if problem.fixed_arrival_day is not None:
        _check_window(problem)
    elif problem.arrival.epoch:
        _check_arrival_epoch(problem)
    if sum(problem.coast_days) >= longest:
        key = "departure" if problem.departure.coast_days else "arrival"
        raise KeyedError(f"{key}.coast_days", "the coasts fill the whole flight. Shorten them.")


def _check_encounters(problem: "Problem") -> None:
    if problem.encounters:
        check_days(problem.encounters, problem.flight_days[1], problem.coast_days)
        check_masses(problem.encounters, problem.start_mass_kg, problem.spacecraft.dry_mass_kg)
    for index, encounter in enumerate(problem.encounters):
        if encounter.known_as is not None and encounter.known_as == problem.central_body.known_as:
            raise KeyedError(
                f"{encounter_key(index)}.body", "this is the central body. Name another."
            )


def _check_window(problem: "Problem") -> None:
    (shortest, longest), between = problem.flight_days, problem.days_between_epochs or 0.0
    earliest, latest = problem.departure.window_days or (0.0, 0.0)
    if latest >= between:
        raise KeyedError(
            "departure.window_days",
            f"arrival.epoch is {between:g} days after departure.epoch. End the window sooner.",
        )
    if shortest > longest:
        raise KeyedError(
            "time_of_flight_days",
            f"from the window to arrival.epoch is {between - latest:g} to "
            f"{between - earliest:g} days. Allow one of those, or remove this key.",
        )


def _check_arrival_epoch(problem: "Problem") -> None:
    (shortest, longest), days = problem.flight_days, problem.days_between_epochs
    if shortest < longest or problem.departure.window_days:
        raise KeyedError(
            "arrival.epoch",
            "a fixed arrival with a free departure needs departure.epoch and "
            "departure.window_days. Give both, or remove this epoch.",
        )
    if days is not None and (days <= 0 or abs(days - longest) > 10 / DAY_S):  # leap seconds
        wanted = f"time_of_flight_days is {longest:g}" if days > 0 else "it must be later"
        raise KeyedError(
            "arrival.epoch",
            f"this is {days:.6f} days after departure.epoch, but {wanted}. "
            "Make them agree, or remove one epoch.",
        )


def _check_ends(problem: "Problem") -> None:
    for name, other in ("departure", "arrival"), ("arrival", "departure"):
        for key in _OWN_KEYS[other]:
            if getattr(getattr(problem, name), key) is not None:
                raise KeyedError(f"{name}.{key}", f"this is for the {other}. Move it there.")
    if problem.departure.window_days and not problem.departure.moves:
        raise KeyedError(
            "departure.window_days", "a fixed point has no window. Depart from a body."
        )
    if problem.three_body is not None:
        return
    mu, ends = problem.central_body.mu_km3_s2, (problem.departure, problem.arrival)
    for name, end in zip(_OWN_KEYS, ends, strict=True):
        if end.position_km:
            check_radius(f"{name}.position_km", end.position_km, mu)
        if end.position_km and end.velocity_km_s and problem.central_body.known_as:
            check_speed(f"{name}.velocity_km_s", end.position_km, end.velocity_km_s, mu)
    if problem.departure.position_km and problem.arrival.position_km:
        check_flight_time(
            problem.flight_days, mu, problem.departure.position_km, problem.arrival.position_km
        )


def _check_needs(problem: "Problem") -> None:
    """What needs a date, and what needs a central body that is known by name."""
    centre, forces, ends = problem.central_body.known_as, problem.forces, problem.places.values()
    needs = {
        "a body": (any(end.is_body for end in ends),) * 2,
        "an orbit with an epoch": (any(end.moves for end in ends), False),
        'frame = "body"': (any(end.given_frame == "body" for end in ends),) * 2,
        "a frame": (any(end.given_frame for end in ends), False),
        "a third body": (bool(forces.third_bodies),) * 2,
        "a shadow": (problem.constraints.shadow is not None,) * 2,
        "an altitude": (False, problem.constraints.min_altitude_km is not None),
        "the distance to the Sun": (problem.needs_moving_sun,) * 2,
        "j2": (False, forces.j2),
    }
    if problem.constraints.shadow and centre == "sun":
        raise KeyedError("constraints.shadow", "the Sun casts none. Name a planet as central_body.")
    for what, (needs_date, needs_name) in needs.items():
        if needs_name and centre is None:
            raise KeyedError("central_body.name", f"{what} needs this. {suggestion('', MU_KM3_S2)}")
        if needs_date and not any(end.epoch for end in ends):
            raise KeyedError(
                "departure.epoch", f'{what} needs a date. Add epoch = "2028-03-01 UTC".'
            )
    if centre in forces.third_bodies:
        raise KeyedError("forces.third_bodies", f"{centre} is the central body. Remove it.")


def _check_frames(problem: "Problem") -> None:
    """Refuse a frame that is left to be guessed, or that means two things about this centre."""
    centre = problem.central_body.known_as
    if problem.start_epoch is None:
        return
    own = f'"body" for the equator of {centre}, ' if centre not in (None, "earth") else ""
    true = '"of-date" for its true equator, ' if centre == "earth" else ""
    choices = f'{own}"icrf" for the Earth\'s equator of J2000, {true}or "ecliptic"'
    for name, place in problem.places.items():
        frame = place.given_frame
        key = f"{name}.elements.frame" if place.elements and not place.frame else f"{name}.frame"
        if frame is None and place.has_directions and centre != "sun":
            raise KeyedError(
                key, f"missing, and about a planet it cannot be guessed. Add {choices}."
            )
        if frame == "equatorial" and centre not in ("sun", "earth"):
            raise KeyedError(
                key, f'"equatorial" does not say whose equator is meant. Use {choices}.'
            )
        if frame == "of-date" and centre != "earth":
            raise KeyedError(key, f'"of-date" is a frame about the Earth. Use {choices}.')
