"""Which forces and which engine act on a spacecraft."""

from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics import body_table, reserve, shadow
from lowthrust_cmp.dynamics.forces import FORCES
from lowthrust_cmp.dynamics.forces.surroundings import Context, Surroundings
from lowthrust_cmp.dynamics.propulsion import propulsion_of
from lowthrust_cmp.dynamics.propulsion.engine import Engine, Propulsion
from lowthrust_cmp.dynamics.shadow import Shadow


@dataclass(frozen=True)
class Influences:
    """What acts on the spacecraft beyond the central body's pull, as expressions."""

    # The forces' acceleration, along the solver's inertial axes.
    disturbance: ca.SX
    engine: Engine
    # The share of the engine that guidance leaves to the plan.
    usable_share: ca.SX
    shadow: Shadow | None


@dataclass(frozen=True)
class Physics:
    """The kinds of those influences, without their numbers. Like kinds share their kernels."""

    # The forces that are on, each with the count of its numbers.
    forces: tuple[tuple[str, int], ...] = ()
    propulsion: Propulsion = field(default_factory=Propulsion)
    engine_numbers: int = 0
    reserve_numbers: int = 0
    third_bodies: int = 0
    sun_moves: bool = False
    pole_moves: bool = False
    shadow_numbers: int = 0
    # How many pieces the table of bodies has room for.
    table_pieces: int = 0

    @property
    def bodies(self) -> int:
        """How many bodies' positions are looked up by time. A pole that moves counts as one."""
        return self.third_bodies + self.sun_moves + self.pole_moves

    @property
    def varies_with_time(self) -> bool:
        """Whether time must be a state."""
        return self.bodies > 0 or self.reserve_numbers > 0 or self.propulsion.varies_with_time

    @property
    def size(self) -> int:
        """The count of its numbers, without the table of bodies."""
        return sum(self._counts)

    @property
    def _counts(self) -> list[int]:
        return [
            self.shadow_numbers,
            *(count for _, count in self.forces),
            self.engine_numbers,
            self.reserve_numbers,
        ]

    def influences(self, numbers: ca.SX, state: ca.SX, mass: ca.SX, time: ca.SX) -> Influences:
        """At a Cartesian state. `numbers` are its own, and then a piece of the table of bodies."""
        position, velocity = state[:3], state[3:]
        cuts = [*np.cumsum([0, *self._counts]).tolist(), numbers.numel()]
        of_shadow, *of_forces, of_engine, of_reserve, piece = ca.vertsplit(numbers, cuts)
        bodies = body_table.positions(piece, time)
        pole = bodies.pop() if self.pole_moves else None
        sun = bodies.pop() if self.sun_moves else ca.SX(3, 1)
        shade = Shadow(position, sun, of_shadow) if self.shadow_numbers else None
        sunlight = shade.sunlight if shade else 1.0
        at = Surroundings(position, velocity, mass, time, sun, bodies, sunlight, pole)
        disturbance = ca.SX(3, 1)
        for (name, _), own in zip(self.forces, of_forces, strict=True):
            disturbance += FORCES[name].acceleration(at, own)
        usable_share = reserve.usable_share(time, of_reserve) if self.reserve_numbers else ca.SX(1)
        engine = self.propulsion.engine(at, of_engine)
        return Influences(disturbance, engine, usable_share, shade)


def physics_of(context: Context, first_day: float, last_day: float) -> tuple[Physics, Array]:
    """The kinds and their numbers, for flights between these days."""
    of_forces = {name: np.ravel(force.numbers(context)) for name, force in FORCES.items()}
    propulsion, of_engine = propulsion_of(context)
    of_reserve = [] if context.reserve is None else context.reserve.numbers(context.units)
    of_shadow = shadow.numbers(context)
    sun_moves, pole_moves = context.problem.needs_moving_sun, context.pole_moves
    names = [*context.third_bodies, *["sun"] * sun_moves, *[body_table.POLE] * pole_moves]
    pieces, table = body_table.table(context, names, first_day, last_day)
    physics = Physics(
        forces=tuple((name, len(numbers)) for name, numbers in of_forces.items() if len(numbers)),
        propulsion=propulsion,
        engine_numbers=len(of_engine),
        reserve_numbers=len(of_reserve),
        third_bodies=len(context.third_bodies),
        sun_moves=sun_moves,
        pole_moves=pole_moves,
        shadow_numbers=len(of_shadow),
        table_pieces=pieces,
    )
    return physics, np.concatenate([of_shadow, *of_forces.values(), of_engine, of_reserve, table])
