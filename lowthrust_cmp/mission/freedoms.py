"""What a problem leaves open, as a solver's unknowns."""

import math
from dataclasses import fields
from typing import Any

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.mission.choice import TIMES, Choice
from lowthrust_cmp.mission.declination import into_band, out_of_band
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.problem.units import Units

Ranges = dict[str, tuple[float, float]]

# One solve may shorten and lengthen the flight by at most these shares of it.
_MOST_SHORTER, _MOST_LONGER = 0.7, 2
# One solve may change a free velocity by this many circular speeds on each axis, and keeps the
# symbols of a limited one within the second number. The cost has so little curvature in these that
# IPOPT's first steps would otherwise leave for orbits that have nothing to do with the guess.
_VELOCITY_RANGE, _BALL_RANGE = 0.15, 1.5
# A freedom within this share of its range from an edge has been stopped by that edge.
_AT_EDGE = 0.01


def time_ranges(leg: Leg, share: float = 1.0) -> Ranges:
    """How far one solve may move each free time: in its bounds, and this share of half an orbit."""
    mission, ranges = leg.mission, {}
    for name in filter(TIMES.__contains__, mission.freedoms):
        value, (least, most) = getattr(leg.choice, name), mission.bounds(name)
        moves_departure = name == "delay_days" or (
            name == "days" and mission.fixed_arrival_day is not None
        )
        below = above = share * mission.periods_days[0 if moves_departure else 1] / 2
        if name == "days":
            below, above = min(below, _MOST_SHORTER * leg.days), min(above, _MOST_LONGER * leg.days)
        ranges[name] = max(value - below, least), min(value + above, most)
    return ranges


class Freedoms:
    """The final mass, and then each open field of the leg's choice, as one vector of `symbols`.

    `scaled` holds their values in the solver's units, as expressions of the symbols. The two are
    the same but for a velocity with a limit, whose symbols map all space onto its ball.
    """

    def __init__(self, leg: Leg, units: Units, ranges: Ranges) -> None:
        mission, problem = leg.mission, leg.problem
        self._mission, self._ranges = mission, ranges
        self._own = mission.completed(leg.choice).replace(
            final_mass_kg=leg.choice.final_mass_kg or problem.start_mass_kg
        )
        self._units = {"final_mass_kg": units.mass_kg} | {
            name: units.time_days if name in TIMES else units.speed_km_s
            for name in mission.freedoms
        }
        self._limits = {
            name: (freedom.limit_km_s / units.speed_km_s, freedom.most_sine)
            for name, freedom in mission.freedoms.items()
            if freedom.limit_km_s is not None
        }
        values = [np.ravel(getattr(self._own, name)) / unit for name, unit in self._units.items()]
        cuts = np.cumsum([0, *map(len, values)]).tolist()
        self.slices = {name: slice(*cuts[i : i + 2]) for i, name in enumerate(self._units)}
        # The scaled values of the leg's own choice, and the symbols' values that give them.
        self.centre = np.concatenate(values)
        self.guess = self.centre.copy()
        self.symbols = ca.SX.sym("q", cuts[-1])
        self.scaled = ca.SX(self.symbols)
        for name, (limit, most_sine) in self._limits.items():
            rows = self.slices[name]
            self.scaled[rows] = into_band(into_ball(self.symbols[rows], limit), most_sine, ca.sin)
            self.guess[rows] = out_of_ball(out_of_band(self.centre[rows], most_sine), limit)

        self.lower, self.upper = np.full(cuts[-1], -np.inf), np.full(cuts[-1], np.inf)
        if (dry_kg := problem.least_final_mass_kg) and not mission.objective.keeps_most_mass:
            self.lower[0] = dry_kg / units.mass_kg
        for name, days in ranges.items():
            rows = self.slices[name]
            self.lower[rows], self.upper[rows] = np.divide(days, units.time_days)
        for name in mission.freedoms.keys() - TIMES:
            rows, is_limited = self.slices[name], name in self._limits
            middle, half = (0, _BALL_RANGE) if is_limited else (self.centre[rows], _VELOCITY_RANGE)
            self.lower[rows], self.upper[rows] = middle - half, middle + half

    def choice(self, unknowns: Array) -> Choice:
        """The choice for these values of the symbols, which may be followed by other unknowns."""
        return self._mission.allowed(self.choice_at(self._scaled_at(unknowns)))

    def choice_at(self, scaled: Array) -> Choice:
        """The choice for these scaled values. One that has not moved keeps its digits."""
        changes: dict[str, Any] = {}
        for name, rows in self.slices.items():
            if (scaled[rows] != self.centre[rows]).any():
                values = (scaled[rows] * self._units[name]).tolist()
                changes[name] = values[0] if len(values) == 1 else tuple(values)
        return self._mission.on_time(self._own.replace(**changes))

    def symbolic_choice(self, scaled: ca.SX) -> Choice:
        """Return the choice for scaled symbols, with CasADi expressions as its fields."""
        changes = {}
        for name in (each.name for each in fields(Choice)):
            if name in self.slices:
                changes[name] = scaled[self.slices[name]] * self._units[name]
            elif (value := getattr(self._own, name)) is not None:
                changes[name] = ca.SX(ca.DM(value))
        return self._mission.on_time(self._own.replace(**changes))

    def distance(self, unknowns: Array) -> float:
        """How far these values of the symbols are from the leg's own, in what moves its ends."""
        change = self._scaled_at(unknowns) - self.centre
        return float(np.linalg.norm(change[1:]))

    def stopped_short(self, unknowns: Array) -> bool:
        """Whether a freedom ended at the edge of this solve's range, and not at the problem's."""
        for name in self._mission.freedoms:
            rows = self.slices[name]
            margin = _AT_EDGE * (self.upper[rows] - self.lower[rows])
            for side, edge in enumerate((self.lower[rows], self.upper[rows])):
                is_the_problems = name in TIMES and (
                    self._ranges[name][side] == self._mission.bounds(name)[side]
                )
                if not is_the_problems and (abs(unknowns[rows] - edge) < margin).any():
                    return True
        return False

    def _scaled_at(self, unknowns: Array) -> Array:
        scaled = unknowns[: len(self.centre)].copy()
        for name, (limit, most_sine) in self._limits.items():
            rows = self.slices[name]
            scaled[rows] = into_band(into_ball(scaled[rows], limit), most_sine)
        return scaled


def into_ball(vector: Any, radius: float) -> Any:
    """A smooth map of all space onto a ball, so that its limit needs no constraint."""
    return 2 * radius * vector / (1 + vector.T @ vector)


def out_of_ball(vector: Array, radius: float) -> Array:
    """Return the shorter of the vectors that `into_ball` maps onto this one."""
    share = vector / radius
    return share / (1 + math.sqrt(max(1 - float(share @ share), 0)))
