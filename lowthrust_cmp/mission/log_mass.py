"""A fuel-optimal transfer as Hofmann, Morelli and Topputo (2022) write it, in Eqs. 8 to 10.

The state holds z = ln m and the control is an acceleration, so the dynamics are linear in the
control. The cost is z₀ − z_f, and with its offset it is their −z_f, for a mass in kg.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.dynamics.coordinates import COORDINATES
from lowthrust_cmp.dynamics.equations import MASS, Formulation, Parameters
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.leg import Leg
from lowthrust_cmp.mission.posing import Posing
from lowthrust_cmp.mission.trajectory import Trajectory
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.ocp.system import System
from lowthrust_cmp.problem.units import Units


@built_once
def log_mass_system(name: str) -> System:
    """The controls are τ and Γ, as shares of the acceleration at departure."""
    coordinates, state, control = COORDINATES[name], ca.SX.sym("x", 7), ca.SX.sym("u", 4)
    parameters = ca.SX.sym("p", len(Parameters._fields))
    mu, force, exhaust_speed, duration, *_ = ca.vertsplit(parameters)
    orbit, burn = state[:MASS], force * control[3] / exhaust_speed
    motion = coordinates.drift(orbit, mu) + coordinates.gain(orbit, mu) @ (force * control[:3])
    return System(
        name=f"{name}-log-mass",
        state=state,
        control=control,
        parameters=parameters,
        dynamics=duration * ca.vertcat(motion, -burn),
        cost=duration * burn,
        path=force * (control[3] - ca.exp(-state[MASS])),  # linearised, this is Eq. 9
        control_bounds=(np.array([-np.inf] * 3 + [0]), np.full(4, np.inf)),
        cone=(3, 0, 1, 2),
    )


def can_write_in_log_mass(leg: Leg) -> bool:
    """Whether it is for least fuel, with two bodies and constant thrust."""
    is_plain = not (leg.problem.forces.any or leg.problem.spacecraft.thruster)
    return is_plain and leg.mission.objective.keeps_most_mass


class LogMassTransfer(Transfer):
    """The unit of mass must be the mass at departure."""

    def __init__(self, leg: Leg, coordinates: str, units: Units) -> None:
        super().__init__(leg, Formulation(coordinates), units)
        self._by_mass = Transfer(leg, self.formulation, units)
        self.system = log_mass_system(coordinates)

    @property
    def start_mass(self) -> float:
        """The logarithm of the mass at departure."""
        return 0.0

    def ocp_of(self, posing: Posing, smoothing: float | None = None) -> OptimalControlProblem:
        """The problem with z in the place of the mass."""
        ocp = posing.ocp(smoothing)
        ocp.state_bounds[0][MASS] = np.log(ocp.state_bounds[0][MASS])
        return replace(ocp, cost_offset=-float(np.log(self.units.mass_kg)))

    def cost(self, scaled: float) -> float:
        """The propellant in kg."""
        return -np.expm1(-scaled) * self.units.mass_kg

    def to_path(self, trajectory: Trajectory) -> Path:
        """The flight between its forced coasts, without its costates."""
        return _by_log_mass(self._by_mass.to_path(trajectory))

    def whole_path(self, trajectory: Trajectory, revolutions: int) -> Path:
        """Return a flight as a guess for every phase, the forced coasts included."""
        return _by_log_mass(self._by_mass.whole_path(trajectory, revolutions))

    def to_trajectory(self, path: Path, choice: Choice | None = None) -> Trajectory:
        """The only freedom here is the final mass's logarithm, so `choice` has nothing to add."""
        return self._by_mass.to_trajectory(_by_mass(path))

    def shares(self, path: Path) -> Array:
        """The thrust vectors as shares of full thrust."""
        return self._by_mass.shares(_by_mass(path))


def _by_log_mass(path: Path) -> Path:
    mass = path.states[:, MASS:]
    return Path(path.times, np.c_[path.states[:, :MASS], np.log(mass)], path.controls / mass)


def _by_mass(path: Path) -> Path:
    mass, costates = np.exp(path.states[:, MASS:]), path.costates
    if costates is not None:
        # These are gradients of ln m − ln m_f, and those of m − m_f are wanted.
        costates = mass[-1] * np.c_[costates[:, :MASS], (costates[:, MASS:] - 1) / mass]
        costates[:, MASS] += 1
    return Path(path.times, np.c_[path.states[:, :MASS], mass], path.controls * mass, costates)
