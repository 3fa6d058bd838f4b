"""A fan of flights from one end of a leg, each with a random steering law.

Coasts stack the turns of the end's own orbit, and small thrusts leave an unstable one along its
manifolds. Thrust along the velocity makes spirals.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.deadline import seconds_left
from lowthrust_cmp.dynamics.controls import TINY_SQUARE
from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import (
    MASS,
    SPAN,
    TIME,
    Formulation,
    steering_functions,
    transfer_system,
)
from lowthrust_cmp.kernels.compiled import Recipe, compiled
from lowthrust_cmp.kernels.kernel import KernelCall
from lowthrust_cmp.kernels.source import Source
from lowthrust_cmp.mission.tour.transfer import TourModel

# The angle of a step of the classical Runge–Kutta method. A row is kept after every two.
_STEP = 0.2
# A law has so many parts. Each after the first is drawn afresh with this chance.
_PARTS, _CHANGE = 3, 0.5
# The sizes of the random vector that is added to the velocity's direction.
_SPREADS = 0.1, 0.4, 1.5, 5.0
# The chances that a part coasts, and that it has full thrust. Any other has a small random one.
_COASTING, _FULL = 0.25, 0.4
# A part burns only where r v² exceeds one of these, so that some burn only near a periapsis.
_GATES = 0.0, 0.0, 0.0, 0.0, 1.0, 1.4
# While its energy is this far below the other end's, it climbs, with a spread narrowed by this.
_DEEP, _NARROWING = 0.4, 0.2
# A flight is dropped once it is this many times as far out as the farther end, or has this mass.
_FARTHEST, _LEAST_MASS = 3.0, 0.2
# And once it is within this share of a floor's radius. A solver can lift one that is not.
_DEEPEST = 0.8
# A step that takes less time than this, as a share of the flight's, is falling into a primary.
_LEAST_TIME = 2e-6
# A fan ends when only this share of its flights is left. Those are spiralling into a primary.
_STRAGGLERS = 0.05


@dataclass(frozen=True, eq=False)
class Fan:
    """The axes are the step, the flight, and then position, velocity, mass, time and the thrust.

    The thrust is a share of the most, along the thrust axes. Rows after a flight's end are NaN.
    """

    rows: Array

    @property
    def steps(self) -> int:
        """The number of rows of its longest flight."""
        return len(self.rows)


def fly_fan(
    model: TourModel,
    starts: Array,
    last_times: Array,
    other_end: Array,
    most_steps: int,
    random: np.random.Generator,
) -> Fan:
    """Fly a fan from rows of position, velocity, mass and time, each towards its own last time.

    `other_end` is a position and a velocity where the flights should lead.
    """
    energy_of = model.tour.mission.environment.energy
    other_energy, floors = energy_of(other_end), model.problem.floors
    farthest = max(math.hypot(*other_end[:3]), math.hypot(*starts[0, :3]), 1)
    count, spans = len(starts), last_times - starts[:, TIME]
    orbits = model.orbits_of(np.vstack([starts[:, :MASS], other_end]))
    orbits, least_first = orbits[:-1], model.least_first_coordinate(orbits)
    states = np.c_[orbits, starts[:, MASS:], np.sign(spans)]
    laws, changes = _laws(model, count, random), np.sort(random.random((count, _PARTS - 1)))
    law, parameters = np.zeros((count, 5)), model.numbers(0.0)
    call = KernelCall(compiled(_RECIPE, model.formulation)[0], states, parameters, law)
    after, row = call.outputs
    rows, alive, each = (
        [np.c_[starts, np.zeros((count, 3))]],
        np.ones(count, bool),
        np.arange(count),
    )
    lead, tail = model.tour.coast_days[0] / model.units.time_days
    while alive.mean() > _STRAGGLERS and len(rows) < most_steps:
        seconds_left()
        before = rows[-1]
        elapsed = abs(before[:, TIME] - starts[:, TIME])
        part = laws[each, (elapsed[:, None] > changes * abs(spans[:, None])).sum(axis=1)]
        law[:] = part[:, :5]
        nearness = np.linalg.norm(before[:, :3], axis=1) * (before[:, 3:MASS] ** 2).sum(axis=1)
        law[:, 4] *= (nearness > part[:, 5]) & (elapsed >= np.where(spans > 0, lead, tail))
        is_deep = other_energy - energy_of(before[:, :MASS]) > _DEEP
        law[is_deep, 0], law[is_deep, 1:4] = np.sign(spans[is_deep]), _NARROWING * law[is_deep, 1:4]
        call.run()
        taken = (row[:, TIME] - before[:, TIME]) / spans
        alive &= (elapsed < abs(spans)) & (taken > _LEAST_TIME) & (row[:, MASS] > _LEAST_MASS)
        alive &= np.linalg.norm(row[:, :3], axis=1) < _FARTHEST * farthest
        alive &= np.isfinite(row).all(axis=1) & (after[:, 0] > least_first)
        for floor in floors:
            radii_km = np.linalg.norm(
                row[:, :3] * model.units.length_km - [floor.x_km, 0, 0], axis=1
            )
            alive &= radii_km > _DEEPEST * floor.radius_km
        states[alive] = after[alive]
        rows.append(np.where(alive[:, None], row, np.nan))
    rows[0][:, SPAN:] = np.nan_to_num(rows[1][:, SPAN:])
    return Fan(np.array(rows))


def _laws(model: TourModel, count: int, random: np.random.Generator) -> Array:
    """Draw each part of each flight's law: the velocity's sign, a vector, a throttle and a gate."""
    shape = count, _PARTS
    vectors = random.normal(size=(*shape, 3)) * random.choice(_SPREADS, (count, 1, 1))
    draw = random.random(shape)
    throttles = np.where(
        draw < _COASTING, 0, np.where(draw > 1 - _FULL, 1, random.random(shape) ** 2)
    )
    gates = random.choice(_GATES, shape)
    if model.problem.finds_flight_time:
        throttles, gates = np.ones(shape), np.zeros(shape)
    laws = np.dstack([random.choice([-1.0, 1.0], shape), vectors, throttles, gates])
    for part in range(1, _PARTS):
        kept = random.random(count) > _CHANGE
        laws[kept, part] = laws[kept, part - 1]
    return laws


def _sources(formulation: Formulation) -> list[Source]:
    """Write the kernel from a state and a law to the state after two steps, and a `Fan`'s row.

    Both steps use the piece of a table of bodies that holds at their start, which suits a guess.
    """
    system = transfer_system(formulation)
    coordinates, (share, best) = (
        COORDINATES[formulation.coordinates],
        steering_functions(formulation),
    )
    state, law, orbit = system.state, ca.SX.sym("law", 5), system.state[:MASS]
    cartesian = coordinates.to_cartesian(orbit, system.parameters[0])
    velocity = coordinates.thrust_axes(orbit).T @ cartesian[3:]
    primer = law[0] * velocity / ca.sqrt(ca.sumsqr(velocity) + TINY_SQUARE) + law[1:4]
    control = best(state, law[4], primer / ca.norm_2(primer))
    inputs = [state, system.parameters, law]
    dynamics = ca.densify(ca.cse(ca.substitute(system.dynamics, system.control, control)))
    rates = ca.Function("rates", inputs, [dynamics])
    row = ca.vertcat(cartesian, state[MASS:SPAN], share(state, control))
    row_of = ca.Function("row", inputs, [ca.densify(row)])

    at, *given = inputs
    for _ in range(2):
        slopes = [rates(at, *given)]
        for share_of_step in 0.5, 0.5, 1.0:
            slopes.append(rates(at + share_of_step * _STEP * slopes[-1], *given))
        at = at + _STEP / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
    return [system.source(ca.Function("fan", inputs, [at, row_of(at, *given)]))]


_RECIPE = Recipe("fan", _sources)
