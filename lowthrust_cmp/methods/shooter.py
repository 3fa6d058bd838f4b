"""A shooter for a posed mission: what the steps of polishing and the judge may ask of one.

The steps are written once. A shooter for one chart sets its efforts, and overrides what it must.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array, plain
from lowthrust_cmp.dynamics.equations import SMOOTHING, TIME
from lowthrust_cmp.methods.extremal import Extremal
from lowthrust_cmp.mission.choice import Choice
from lowthrust_cmp.mission.mission import Mission
from lowthrust_cmp.mission.posing import Posing
from lowthrust_cmp.ocp.problem import OptimalControlProblem
from lowthrust_cmp.results.parts import MappedCostates
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.continuation import Pace
from lowthrust_cmp.shooting.flights import Arrival
from lowthrust_cmp.shooting.second_order import SecondOrder
from lowthrust_cmp.shooting.shooter import EXACT, ROUGH, Effort, Shooter, Shot
from lowthrust_cmp.shooting.switch_times import solve_with_switch_times
from lowthrust_cmp.shooting.touches import Constraint
from lowthrust_cmp.stages import Stages
from lowthrust_cmp.verify.arcs import Node
from lowthrust_cmp.verify.controls import Costates
from lowthrust_cmp.verify.flight import Flight

# Rounding may lose this much of the scaled mass from one extremal to the next.
_MASS_NOISE = 1e-6
# A guess that keeps less than this share of its propellant above the dry mass is held at it.
_NEAR_DRY_MASS = 1e-3
# A slope by a held freedom that is below this, relative to the costate, is flat at any effort.
_FLAT = 1e-8


@dataclass(frozen=True, eq=False)
class Tested:
    """A shot's sampled flight of each phase, and the second-order test of those."""

    arrivals: list[Arrival]
    test: SecondOrder


class MissionShooter(Shooter, ABC):
    """The shooter of a posing's problem, which can say what its shots mean in the user's terms."""

    # How its smoothing is lowered, and the efforts for comparing costs and for the verifier.
    pace, rough, exact = Pace(), ROUGH, EXACT
    # A residual below this may be rounding, and then only the verifier's flight can tell.
    rounding = ROUGH.residual
    # A descent makes so many steps, then looks for a kink, and so on. It ends at a step of this
    # times the root of its residual.
    descent_steps: Sequence[int] = (60,)
    least_descent_step = 0.0
    # Whether it has so few burns that a descent in their times is affordable.
    has_few_burns = True
    # The costates by which a guess's error is measured.
    compared: Sequence[int] = range(TIME)
    # Its floor, if jumps of the costate keep that.
    floor: Constraint | None = None
    # The mission to end with, if it is posed with a weaker engine.
    stronger: Mission | None = None
    # The shallowest crossing of a shadow's edge that gets its whole jump. It is 0 for an extremal.
    grazing = 0.0
    # How many steps of a descent from an exact shot have gained or lost an eclipse.
    grazes = 0

    def __init__(self, posing: Posing, ocp: OptimalControlProblem) -> None:
        self.posing, self.model = posing, posing.model
        super().__init__(ocp)
        self._mass = int(self.where("final_mass_kg").argmax())

    def where(self, *roles: str) -> NDArray[np.bool_]:
        """Tell for each unknown but the nodes whether it is a freedom with one of these roles."""
        found, own = np.zeros(self.size, bool), self.posing.has_role(*roles)
        found[self.freedoms][: len(own)] = own
        return found

    def hold(self, unknowns: Array, roles: Sequence[str]) -> Array:
        """Keep some freedoms from Newton's method, and the mass too if it is near the dry mass.

        Return the unknowns, with such a mass put at the dry mass.
        """
        self.held[:], mass, dry_mass = (
            self.where(*roles),
            unknowns[self._mass],
            self.bounds[0][self._mass],
        )
        if mass < dry_mass + _NEAR_DRY_MASS * (self.model.start_mass - mass):
            self.held[self._mass], unknowns[self._mass] = True, dry_mass
        return unknowns

    @contextmanager
    def holding(self, more: NDArray[np.bool_]) -> Iterator[None]:
        """Make a block in which these freedoms are held too."""
        before = self.held.copy()
        self.held |= more
        try:
            yield
        finally:
            self.held[:] = before

    @property
    def rests_on_its_floor(self) -> bool:
        """Whether its flights touch a floor, where their costates jump."""
        return self.floor is not None and bool(self.floor.touches)

    @property
    def loose_roles(self) -> Sequence[str]:
        """The held freedoms that Newton's method may get, where it fails without them."""
        return ()

    def smooth(self, smoothing: float) -> None:
        """Give each phase the cost of this smoothing, and leave its other parameters alone."""
        for each in self.propagators:
            each.parameters[SMOOTHING] = smoothing

    def hint(self) -> tuple[Array, Burns] | None:
        """Return the unknowns and the burns of a bang-bang extremal nearby, if one is known."""
        return None

    def is_on_branch(self, before: Shot, after: Shot) -> bool:
        """Tell whether an extremal may follow one of more smoothing along a branch of minima.

        A sharper cost of propellant never ends with less mass.
        """
        gain = after.unknowns[self._mass] - before.unknowns[self._mass]
        return gain > -_MASS_NOISE or not self.model.objective.counts_propellant

    @property
    def is_bang_bang(self) -> bool:
        """Whether the cost that it has now gives burns and coasts."""
        return self.model.objective.has_burns and not self.parameters[SMOOTHING]

    def following(self, before: Shot, unknowns: Array, burns: Burns, effort: Effort) -> Shot:
        """Correct the prediction of an extremal that is near `before`, for the cost that is set.

        Short burns may need their switch times as unknowns, and get them at once if `before` did.
        """
        self.start_near(before)
        shot = None if before.planned is not None else self.corrected(unknowns, effort)
        if shot and (shot.converged or not self.is_bang_bang or not before.traces):
            return shot
        timed, flights = solve_with_switch_times(self, unknowns, burns, False, effort)
        if timed is not None:
            return replace(timed, steps=flights)
        return shot or replace(before, converged=False, residuals=[math.inf], steps=flights)

    def at_a_kink(self, shot: Shot, effort: Effort, stages: Stages) -> tuple[Self, Shot] | None:
        """Return a lower extremal at a kink of the cost, if a descent has stalled near one."""
        return None

    def posed_about(self, shot: Shot) -> Self | None:
        """Return a shooter with the same unknowns that is posed about a shot, if there is one."""
        return None

    def choice(self, shot: Shot) -> Choice:
        """Return the dates, the phases and the free velocities that a shot has."""
        return self.posing.choice_at(shot.unknowns[self.freedoms])

    def costate_size(self, shot: Shot) -> float:
        """Return what a slope of the cost is measured against."""
        return self.model.nominal_flow + abs(shot.unknowns[:TIME]).max()

    def flat_slope(self, shot: Shot, effort: Effort) -> float:
        """Return the slope by a held freedom that cannot be told from zero at this effort."""
        return self.costate_size(shot) * max(effort.residual, _FLAT)

    def user_terms(self, y: Array) -> tuple[Array, Array]:
        """Convert a point of a flight to a state and a costate in the user's terms."""
        return self.model.in_user_terms(*y.reshape(2, -1))

    def node(self, days: float, y: Array, mode: Array, is_switch: bool) -> Node:
        """Return a point of a flight as one from which the verifier goes on."""
        state, costate = map(plain, self.user_terms(y))
        return Node(float(days), state, costate, bool(mode[0]), is_switch)

    def mapped_along(self, flight: Flight) -> MappedCostates | None:
        """Return its guess's multipliers as costates, if only a flight gives them positions."""
        return None

    @abstractmethod
    def controls(self, found: Extremal) -> Iterator[tuple[Choice, Costates]]:
        """Yield the forms in which the verifier may fly an extremal, the plainest first.

        Each comes with its dates and free velocities. Raises `FlightBrokeOff`.
        """

    @abstractmethod
    def tested(self, shot: Shot) -> Tested | None:
        """Test a shot to second order, unless the test cannot tell. Raises `FlightBrokeOff`."""
