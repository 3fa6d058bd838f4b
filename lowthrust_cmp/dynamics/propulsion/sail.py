"""An ideal flat sail. At the cone angle α, its force is cos²α times the most, along its normal."""

from dataclasses import dataclass, replace

import casadi as ca

from lowthrust_cmp.dynamics.controls import CONE_ROUNDING, CONTROLS, TINY_SQUARE, Thrust
from lowthrust_cmp.dynamics.forces.surroundings import Context, Surroundings
from lowthrust_cmp.dynamics.propulsion.engine import Engine, Output, Propulsion, Rounding
from lowthrust_cmp.ephemeris.constants import AU_KM


@dataclass(frozen=True)
class Sailing(Propulsion):
    """The kind of all sails."""

    burns_propellant = False

    def engine(self, at: Surroundings, numbers: ca.SX) -> Engine:
        """The sail as expressions."""
        return Sail(numbers[0] * ca.norm_2(at.position - at.sun))


def propulsion(context: Context) -> tuple[Propulsion, list[float]]:
    """Its one number is the unit of length in au."""
    return Sailing(), [context.units.length_km / AU_KM]


class Sail(Engine):
    """Its nominal thrust is that of facing the Sun at 1 au."""

    def __init__(self, distance_au: ca.SX) -> None:
        self._distance_au = distance_au

    def output(self, rounding: Rounding) -> Output:
        """Sunlight falls with the square of the distance."""
        return Output(1 / self._distance_au**2)

    def thrust(self, control: str, outward: ca.SX) -> Thrust:
        """Controls whose limits do not depend on the state, since H is differentiated at those.

        Where the first thrust axis is the sunline, they are the force f and its length. The forces
        with |f|³ ≤ f₁² are those of a sail, or of one that is partly furled: a convex set.
        Along other axes they are the normal.
        """
        if outward.is_constant():
            force = CONTROLS["vector"]()
            bubble = (force.throttle + CONE_ROUNDING) ** 1.5 - force.vector[0]

            def steer(share: ca.SX, primer: ca.SX) -> ca.SX:
                normal = best_normal(primer, outward)
                return force.encode(share * normal[0] ** 2, normal)

            return replace(force, path=ca.vertcat(force.path, bubble), steer=steer)
        plain = CONTROLS["plain"]()
        vector = ca.dot(plain.controls, outward) ** 2 * plain.controls
        return replace(
            plain, vector=vector, steer=lambda on, primer: on * best_normal(primer, outward)
        )


def best_normal(primer: ca.SX, outward: ca.SX) -> ca.SX:
    """The unit normal whose force has most along the primer.

    With the primer's parts a along the sunline and b across, tan α = 2b / (3a + √(9a² + 8b²)).
    """
    along = ca.dot(primer, outward)
    across = primer - along * outward
    # Against the sunline, the rounding of that difference would turn an edge-on sail to the light.
    across -= ca.dot(across, outward) * outward
    root = ca.sqrt(9 * along**2 + 8 * ca.sumsqr(across) + TINY_SQUARE)
    normal = (3 * along + root) * outward + 2 * across
    return normal / ca.sqrt(ca.sumsqr(normal) + TINY_SQUARE)
