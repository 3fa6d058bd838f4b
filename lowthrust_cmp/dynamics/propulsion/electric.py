"""Electric thrusters: the settings that the power allows, band by band.

Each band's least power is an event. Where thrusters share all the power that they can take, the
power at which they are full is a corner.
"""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from lowthrust_cmp.dynamics.forces.surroundings import Context, Surroundings
from lowthrust_cmp.dynamics.propulsion.engine import Engine, Output, Propulsion, Rounding
from lowthrust_cmp.dynamics.propulsion.supply import Supply, SupplyKind, padded, ramp, supply_of
from lowthrust_cmp.ephemeris.constants import G0_KM_S2
from lowthrust_cmp.ocp.system import Event
from lowthrust_cmp.problem.table import MAX_TERMS

# The share of the cap over which a direct solver sees its corner rounded, from below.
_CAP_ROUNDING = 0.005
_NO_CAP_W = 1e12
# The share of a band's power over which it sees that band's step spread. About the Sun that is a
# mesh's interval or two. About a planet the power hardly changes, so it must be narrow.
_STEP_WIDTH, _STEP_WIDTH_AT_A_PLANET = 0.1, 0.005
# The share of each ramp that comes before its step, and its share of that width.
_RAMPS = {Rounding.FLYABLE: (0, 0.2), Rounding.SMOOTH: (0.5, 1), Rounding.GENEROUS: (1, 0.5)}


class _Limits(NamedTuple):
    least_w: ca.SX
    cap_w: ca.SX
    cap_rounding_w: ca.SX
    step_width: ca.SX


@dataclass(frozen=True)
class Electric(Propulsion):
    """The layout of an `Operation`."""

    supply: SupplyKind
    # For each band, the indices of its settings.
    bands: tuple[tuple[int, ...], ...]
    # Whether the power may fall below the first band.
    turns_off: bool
    # With polynomials, each setting's count of thrusters. A table has none.
    counts: tuple[int, ...]
    # Whether the second polynomial is the flow, and not the exhaust speed.
    has_flow: bool

    @property
    def varies_with_time(self) -> bool:
        """Whether its array decays."""
        return self.supply.decays

    def engine(self, at: Surroundings, numbers: ca.SX) -> Engine:
        """The thrusters as expressions."""
        return _Thrusters(self, at, numbers)


def propulsion(context: Context) -> tuple[Propulsion, list[float]]:
    """Its numbers: the limits, each band's least power, the outputs, and the supply's."""
    craft = context.problem.spacecraft
    thruster, operation = craft.thruster, craft.operation
    assert thruster is not None
    settings, peaks = operation.settings, (operation.peak_thrust_mn, operation.peak_flow_mg_s)
    if thruster.thrust_mn is None:
        levels = [(each.count, each.level) for each in settings if each.level is not None]
        outputs = np.divide([(n * each.thrust_mn, n * each.flow_mg_s) for n, each in levels], peaks)
    else:
        unit = peaks[1] if thruster.isp_s is None else craft.exhaust_speed_km_s / G0_KM_S2
        second = thruster.isp_s or thruster.flow_mg_s or ()
        outputs = np.divide([padded(thruster.thrust_mn), padded(second)], [[peaks[0]], [unit]])
    cap, is_about_the_sun = thruster.max_power_w, context.problem.central_body.known_as == "sun"
    limits = [
        thruster.min_power_w or 0,
        cap or _NO_CAP_W,
        _CAP_ROUNDING * (cap or 0),
        _STEP_WIDTH if is_about_the_sun else _STEP_WIDTH_AT_A_PLANET,
    ]
    supply, of_supply = supply_of(context)
    kind = Electric(
        supply,
        bands=tuple(tuple(map(settings.index, band.settings)) for band in operation.bands),
        turns_off=operation.bands[0].least_w > 0,
        counts=tuple(each.count for each in settings if each.level is None),
        has_flow=thruster.flow_mg_s is not None,
    )
    steps = [band.least_w for band in operation.bands]
    return kind, [*limits, *steps, *outputs.ravel(), *of_supply]


class _Thrusters(Engine):
    def __init__(self, kind: Electric, at: Surroundings, numbers: ca.SX) -> None:
        self._kind = kind
        outputs = MAX_TERMS if kind.counts else 1 + max(map(max, kind.bands))
        cuts = np.cumsum([0, len(_Limits._fields), len(kind.bands), 2 * outputs]).tolist()
        limits, steps, self._outputs, of_supply = ca.vertsplit(numbers, [*cuts, numbers.numel()])
        self._limits = _Limits(*ca.vertsplit(limits))
        self._supply = Supply(kind.supply, at, of_supply)
        self._steps = ca.vertsplit(steps)[0 if kind.turns_off else 1 :]
        # A surface may not depend on a side.
        power = self._supply.everywhere(Rounding.FLYABLE)[0]
        self._bands = tuple(Event(ca.SX.sym("enough"), power / each - 1) for each in self._steps)
        self.events = (*self._supply.events, *self._bands)
        if not kind.supply.is_steady:
            self.switching = tuple(power / (n * self._limits.cap_w) - 1 for n in kind.counts)

    def choices(self, modes: ca.SX) -> list[Output]:
        """A band with fewer settings than another repeats its first."""
        power, within = self._supply.on_sides()
        is_on, weights = self._weights([event.side for event in self._bands])

        def output(setting: int, band: int) -> Output:
            if not self.switching:
                return self._everywhere(setting, power, rounded=False)
            is_full, is_used = modes[setting], is_on * weights[band]
            own = is_full * self._limits.cap_w + (1 - is_full) * power / self._kind.counts[setting]
            # The polynomials may vanish at a power of another band.
            return self._at(setting, is_used * own + (1 - is_used) * self._within_limits(own))

        choices = []
        for choice in range(max(map(len, self._kind.bands))):
            settings = [band[choice if choice < len(band) else 0] for band in self._kind.bands]
            outputs = ca.hcat([ca.vcat(output(each, band)) for band, each in enumerate(settings)])
            thrust, speed, setting = ca.vertsplit(outputs @ ca.vcat(weights))
            choices.append(Output(within * is_on * thrust, speed, setting))
        return choices

    def output(self, rounding: Rounding) -> Output:
        """Within a step's width, the thrusters share their time between its two sides."""
        power, within = self._supply.everywhere(rounding)
        early, (lead, share) = rounding is Rounding.GENEROUS, _RAMPS[rounding]
        width = share * self._limits.step_width
        ramps = [ramp(lead + (power / each - 1) / width) for each in self._steps]
        is_on, weights = self._weights(ramps)
        total = ca.SX(2, 1)
        for band, weight in zip(self._kind.bands, weights, strict=True):
            first, *others = (self._everywhere(n, power, rounding is Rounding.SMOOTH) for n in band)
            most = ca.mmax(ca.vcat([each.thrust for each in (first, *others * early)]))
            total += weight * ca.vertcat(most, most / first.exhaust_speed)
        speed = first.exhaust_speed if len(weights) == 1 else total[0] / total[1]
        return Output(within * is_on * total[0], speed)

    def _weights(self, passed: list[ca.SX]) -> tuple[ca.SX, list[ca.SX]]:
        """From how far each step is passed: whether the engine is on, and each band's share."""
        is_on = passed.pop(0) if self._kind.turns_off else ca.SX(1)
        return is_on, [a - b for a, b in zip([ca.SX(1), *passed], [*passed, 0], strict=True)]

    def _within_limits(self, own: ca.SX) -> ca.SX:
        return ca.fmax(ca.fmin(own, self._limits.cap_w), self._limits.least_w)

    def _everywhere(self, setting: int, power: ca.SX, rounded: bool) -> Output:
        if not self._kind.counts:
            thrust, flow = ca.vertsplit(self._outputs[2 * setting : 2 * setting + 2])
            return Output(thrust, thrust / flow, setting)
        own, cap = power / self._kind.counts[setting], self._limits.cap_w
        if rounded and self.switching:
            # Less a bump at the corner. This form keeps its digits when there is no cap.
            own += (cap - own - ca.hypot(cap - own, self._limits.cap_rounding_w)) / 2
        return self._at(setting, self._within_limits(own))

    def _at(self, setting: int, power: ca.SX) -> Output:
        thrust, other = (ca.polyval(each, power) for each in ca.vertsplit(self._outputs, MAX_TERMS))
        speed = thrust / other if self._kind.has_flow else other
        return Output(self._kind.counts[setting] * thrust, speed, setting)
