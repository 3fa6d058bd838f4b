"""The true flight: SciPy's DOP853 in Cartesian coordinates, with a command that it cannot alter."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.controls import TINY_SQUARE
from lowthrust_cmp.dynamics.equations import MASS, Formulation, engine_function, transfer_system
from lowthrust_cmp.ephemeris.constants import MU_KM3_S2
from lowthrust_cmp.guidance.command import Command
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.mission.coasts import leg_of
from lowthrust_cmp.mission.leg import whole_leg
from lowthrust_cmp.mission.leg_model import LegModel
from lowthrust_cmp.problem.schema import Problem

TRUTHS = "two-body", "n-body"
# The integrator's tolerance, far below any miss that matters: 0.15 m at 1 au.
_TOLERANCE = 1e-12
# A mass within this share of the dry mass is that of an empty tank.
_EMPTY = 1e-9
# With no dry mass, the engine stops at this share of the first mass, so that the rates stay finite.
_LEAST_MASS = 1e-6
# The thrust is read this share of an arc inside its ends, where it may jump.
_INSIDE = 1e-9


def with_all_bodies(problem: Problem) -> Problem:
    """The problem with the pull of the Sun, the planets and the Moon."""
    others = [name for name in MU_KM3_S2 if name != problem.central_body.known_as]
    return problem.replace(forces=problem.forces.replace(third_bodies=others))


def has_run_dry(problem: Problem, mass_kg: float) -> bool:
    """Whether the tank is empty at this mass."""
    return mass_kg <= (problem.least_final_mass_kg or 0) * (1 + _EMPTY)


class Truth:
    """The simulator of the true flight, with the forces of one of the `TRUTHS`.

    `two-body` has only the forces that the problem names. A state ends in the mass.
    """

    def __init__(self, problem: Problem, kind: str) -> None:
        leg = leg_of(with_all_bodies(problem) if kind == "n-body" else problem)
        self._model = model = LegModel(
            whole_leg(leg.mission, leg.choice), Formulation("cartesian", "plain")
        )
        self._vector, self._thrust = np.r_[np.zeros(7), model.time_states], np.zeros(4)
        self._call = Call(_rates(model.formulation), self._vector, model.numbers(), self._thrust)
        craft = problem.spacecraft
        self._dry = (
            craft.dry_mass_kg or _LEAST_MASS * model.problem.start_mass_kg
        ) / model.units.mass_kg

    def fly(
        self,
        state: Array,
        days: tuple[float, float],
        command: Command,
        thrust_factor: float = 1.0,
        turn: Array | None = None,
        outages: Sequence[tuple[float, float]] = (),
    ) -> Array:
        """Fly a command between two days, and give rows of the day, state and thrust in N.

        The engine stops at the dry mass.
        """
        units, whole = self._model.units, self._model.leg.days
        pointing = np.eye(3) if turn is None else Rotation.from_rotvec(turn).as_matrix()
        inner = [*(days[0] + day for day in command.breaks), *np.ravel(outages)]
        edges = sorted({*days, *(day for day in inner if days[0] < day < days[1])})

        def rates(day: float, y: Array, first: float, last: float) -> Array:
            # At a jump, the thrust is that of this side of it.
            margin = _INSIDE * (last - first)
            inside = min(max(day, first + margin), last - margin)
            self._thrust[:3] = pointing @ command.thrust_at(inside - days[0]) / units.force_n
            self._vector[:7], self._vector[7:8] = y, day / units.time_days
            self._call.run()
            return self._call.outputs[0][:7] / whole

        def empty(_: float, y: Array, *__: float) -> float:
            return y[MASS] - self._dry if self._thrust[3] else 1.0

        empty.terminal = True  # type: ignore[attr-defined]
        y, rows = state / units.state, []
        for day, last in pairwise(edges):
            while day < last:
                is_out = any(start < (day + last) / 2 < end for start, end in outages)
                has_propellant = y[MASS] > self._dry * (1 + _EMPTY)
                self._thrust[3] = thrust_factor if has_propellant and not is_out else 0.0
                arc = solve_ivp(
                    rates, (day, last), y, "DOP853", events=empty, args=(day, last),
                    rtol=_TOLERANCE, atol=_TOLERANCE, first_step=last - day,
                )  # fmt: skip
                if not arc.success:
                    raise ArithmeticError(f"the true flight meets a body on day {arc.t[-1]:.6g}")
                for time, scaled in zip(arc.t, arc.y.T, strict=True):
                    rates(time, scaled, day, last)
                    rows.append(
                        [time, *scaled * units.state, *self._call.outputs[1] * units.force_n]
                    )
                day, y = arc.t[-1], arc.y[:, -1]
        return np.array(rows)


@cache
def _rates(formulation: Formulation) -> ca.Function:
    """The third input is the thrust asked for, which the engine caps, and a factor on that."""
    system, asked = transfer_system(formulation), ca.SX.sym("thrust", 4)
    full = engine_function(formulation)(system.state, system.parameters)[0]
    share = asked[3] * asked[:3] / ca.fmax(full, ca.sqrt(ca.sumsqr(asked[:3]) + TINY_SQUARE))
    rates = ca.densify(ca.substitute(system.dynamics, system.control, share))
    inputs = [system.state, system.parameters, asked]
    return system.scheduled(ca.Function("truth", inputs, [rates, full * share]))
