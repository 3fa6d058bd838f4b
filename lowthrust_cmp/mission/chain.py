"""Writing a mission's joints down as the ends and the links of an optimal control problem.

Nothing here has a number. Each is a symbol, so all problems of one `Form` share one `Written`, and
solving another of them builds no CasADi function.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import casadi as ca

from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import LONGITUDE, SPAN, TIME
from lowthrust_cmp.mission.joint import Joint
from lowthrust_cmp.mission.track_fit import Fitted, fitted
from lowthrust_cmp.ocp.ends import EndShape
from lowthrust_cmp.ocp.phases import Link

# The weight with which a direct solver has the tie-breaking cost of `inner_joints.TieBreak`.
FIRST_TIE_WEIGHT = 0.03
# The expressions of so many forms are kept. A search of three bodies meets a few dozen.
_FORMS_KEPT = 64

# A body in a joint's equations: its constant state, or a function of the time.
Body: TypeAlias = ca.SX | Callable[[ca.SX], Fitted]
# A variable's name; "free", "number", "fit" or "given"; its size; and what else sets its form.
Entry = tuple[str, str, int, Any]


class Form(NamedTuple):
    """All that a mission's expressions depend on."""

    coordinates: str
    is_timed: bool
    # The arguments of `Chain`, and then each joint's class with its variables.
    own: tuple[Entry, ...]
    joints: tuple[tuple[type[Joint], tuple[Entry, ...]], ...]


class Scales(NamedTuple):
    """The numbers of a chart that the joints need: symbols in a `Chain`, and floats outside."""

    mu: Any
    # The units of the longitude, the time, the speed and the mass.
    radians: Any
    time_days: Any
    speed_km_s: Any
    mass_kg: Any
    # The first mass, the propellant's nominal flow, and the running cost of time that passes.
    start_mass: Any
    flow: Any
    time_cost: Any


class Chain:
    """What the joints write their equations with, in the order in which they are flown.

    `leg_start` and `arrival` are times in the solver's units. A joint puts what it makes of each
    field of `Choice` into `chosen`. An excess velocity is in km/s, along the user's axes.
    """

    def __init__(self, form: Form, own: dict[str, Any]) -> None:
        self._coordinates, self._is_timed = COORDINATES[form.coordinates], form.is_timed
        self.scales = scales = Scales(*ca.vertsplit(own["scales"]))
        self._axes, self.final_mass = ca.reshape(own["axes"], 3, 3).T, own["final_mass"]
        self._sizes = ca.vertcat(ca.SX.ones(LONGITUDE), scales.radians)
        self.duration: ca.SX = own["duration"]
        if "arrival" in own:
            self.leg_start: ca.SX = own["arrival"] - self.duration
        else:
            self.leg_start = own["delay"] * own["delay_unit"]
        self.arrival = self.leg_start + self.duration
        self.chosen = {
            "delay_days": self.leg_start * scales.time_days,
            "days": self.duration * scales.time_days,
            "final_mass_kg": self.final_mass * scales.mass_kg,
        }
        # The times of the legs' starts and ends in turn, as sums of durations.
        self.times, self.stays, self.tie_breaking_gain = [self.leg_start], ca.SX(0), ca.SX(0)

    def at_end(self, side: int, orbit: ca.SX) -> tuple[ca.SX, list[ca.SX]]:
        """Return the equations of the departure, 0, or of the arrival, 1, at these coordinates."""
        if side:
            return ca.vertcat(orbit, self.final_mass, self.arrival), []
        return ca.vertcat(orbit, self.scales.start_mass, self.leg_start), []

    def next_leg(self, length: ca.SX, stay: ca.SX, start: ca.SX) -> None:
        """End a leg of this length, and after a stay begin the next at this time."""
        self.times += [self.times[-1] + length, self.times[-1] + length + stay]
        self.leg_start, self.stays = start, self.stays + stay

    def lateness(self, state: ca.SX, due: ca.SX) -> ca.SX:
        """Return the condition that a state be at this time. It is empty if time is no state."""
        return state[TIME] - due if self._is_timed else ca.SX(0, 1)

    @staticmethod
    def body_at(body: Body, time: ca.SX) -> Fitted:
        """Return a body's state at this time."""
        return Fitted(body, ca.SX(0)) if isinstance(body, ca.SX) else body(time)

    def cartesian(self, orbit: ca.SX) -> ca.SX:
        """Return the position and the velocity that six coordinates stand for."""
        return self._coordinates.to_cartesian(orbit * self._sizes, self.scales.mu)

    def in_km_s(self, velocity: ca.SX) -> ca.SX:
        """Convert a velocity from the solver's axes and units to the user's."""
        return self._axes.T @ velocity * self.scales.speed_km_s

    def orbit_at(self, body: Fitted, excess: ca.SX, longitude: ca.SX) -> ca.SX:
        """Return the coordinates at a body, with the whole turns of the reference's longitude."""
        state = body.state + ca.vertcat(0, 0, 0, self._axes @ excess / self.scales.speed_km_s)
        near = longitude * self.scales.radians + body.angle
        return self._coordinates.from_state(state, self.scales.mu, near) / self._sizes


@dataclass(frozen=True, eq=False)
class Written:
    """A form's ends and links, and functions of their freedoms and numbers.

    Each function is built when it is first asked for, since most problems need only one.
    """

    shape: EndShape
    links: tuple[Link, ...]
    chain: Chain
    # The time at which each `TrackFit` is read.
    fit_times: list[ca.SX]

    @cached_property
    def meanings(self) -> ca.Function:
        """It gives the days on which the legs start and end, and then each of `chain.chosen`."""
        days = self.chain.scales.time_days * ca.vertcat(*self.chain.times, self.chain.arrival)
        return self._function("meanings", days, *self.chain.chosen.values())

    @cached_property
    def fit_days(self) -> ca.Function:
        """It gives the day at which each `TrackFit` is read."""
        times = ca.vertcat(ca.SX(0, 1), *self.fit_times)
        return self._function("fit_days", self.chain.scales.time_days * times)

    @cached_property
    def cost_slopes(self) -> ca.Function:
        """It gives the slopes of two end costs that shooting may add.

        One is the tie-breaking cost. The other makes the final mass itself the cost, if the running
        cost is that of time.
        """
        chain = self.chain
        by_mass = -chain.final_mass - chain.scales.flow * (chain.duration - chain.stays)
        added = ca.vertcat(-chain.tie_breaking_gain, by_mass)
        return self._function("cost_slopes", ca.jacobian(added, self.shape.freedoms).T)

    def _function(self, name: str, *outputs: ca.SX) -> ca.Function:
        inputs = [self.shape.freedoms, self.shape.numbers]
        return ca.Function(name, inputs, [ca.densify(each) for each in outputs])


class _Symbols:
    """Makes the symbols of a form's variables, in the order of a `Posing`'s values."""

    def __init__(self) -> None:
        self.freedoms, self.numbers, self.fit_times = [ca.SX(0, 1)], [ca.SX(0, 1)], list[ca.SX]()

    def of(self, entries: tuple[Entry, ...], mu: ca.SX | None = None) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, kind, size, detail in entries:
            found[name] = detail if kind == "given" else ca.SX.sym(name, size)
            if kind != "given":
                (self.freedoms if kind == "free" else self.numbers).append(found[name])
            if kind == "fit":
                found[name] = partial(self._read, len(self.fit_times), found[name], detail, mu)
                self.fit_times.append(ca.SX(0))
        return found

    def _read(self, index: int, fit: ca.SX, in_elements: bool, mu: ca.SX, time: ca.SX) -> Fitted:
        self.fit_times[index] = time
        return fitted(fit, in_elements, mu, time)


@lru_cache(maxsize=_FORMS_KEPT)
def written(form: Form) -> Written:
    """Write the joints at the edges of the phases, from the departure to the arrival.

    The states after the time are constant in a phase: the span, and any factor on the thrust. A
    joint that has a variable of either name gives that state a new value, and so frees it.
    """
    symbols = _Symbols()
    chain, size = Chain(form, symbols.of(form.own)), SPAN if form.is_timed else TIME
    states, links, factors = list[ca.SX](), [], []
    for joint, entries in form.joints:
        variables = symbols.of(entries, chain.scales.mu)
        span, factor = variables.pop("span", None), variables.pop("factor", None)
        before = ca.SX.sym("x", states[0].numel() if states else size)
        after, conditions = joint.equations(chain, before[:size], **variables)
        constants = [before[SPAN] if span is None else span] if form.is_timed else []
        if factor is not None:
            factors.append(factor)
        constants += [before[-1] if factor is None else factor] if factors else []
        states.append(ca.vertcat(after[:size], *constants))
        rows = conditions if isinstance(conditions, list) else [conditions]
        links.append(Link(before, states[-1], ca.vertcat(ca.SX(0, 1), *rows)))

    # The running cost counts the time of the legs alone. The last factor is the arrival's.
    scales, gain = chain.scales, chain.tie_breaking_gain
    cost = (
        sum(factors[:-1]) if factors else scales.time_cost * chain.stays - FIRST_TIE_WEIGHT * gain
    )
    freedoms, numbers = ca.vertcat(*symbols.freedoms), ca.vertcat(*symbols.numbers)
    shape = EndShape(freedoms, states[0], states[-1], cost, numbers)
    return Written(shape, tuple(links[1:-1]), chain, symbols.fit_times)
