"""The symbolic part of an optimal control problem."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import casadi as ca

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.source import Schedule, Source


class Unshootable(ValueError):
    """Shooting cannot take this problem, though a direct solver can. The message says why."""


@dataclass(frozen=True, eq=False)
class Event:
    """A surface ψ(x, p) = 0 at which the dynamics or the cost change.

    `side` is a symbol in the system's expressions. It is 1 where ψ is positive, and 0 elsewhere.
    """

    side: ca.SX
    surface: ca.SX
    # The costate's jump is unbounded at a grazing pass, so shooting may be told to make a share.
    jump_share: ca.SX | float = 1.0


@dataclass(frozen=True, eq=False)
class ControlLaw:
    """The control that minimises the Hamiltonian. It is smooth while `mode` stays the same.

    Each entry of `mode` is 1 where the same entry of `switching` is positive, and 0 elsewhere.
    """

    costate: ca.SX
    mode: ca.SX
    switching: ca.SX
    control: ca.SX
    # The dynamics and the running cost, if they have corners that the mode keeps apart.
    motion: tuple[ca.SX, ca.SX] | None = None


@dataclass(frozen=True, eq=False)
class System:
    """The symbolic part of a problem. Kernels are built once for each instance."""

    name: str
    state: ca.SX
    control: ca.SX
    parameters: ca.SX
    dynamics: ca.SX
    cost: ca.SX
    # Each row is at most 0. One without the control is a state constraint.
    path: ca.SX
    control_bounds: tuple[Array, Array]
    law: ControlLaw | None = None
    # Controls of which the first bounds the length of the others, and how many of the leading
    # path constraints only restate that for IPOPT.
    cone: tuple[int, ...] = ()
    cone_rows: int = 0
    # Those constraints have the cone's tip rounded: |vector|² ≤ length (length + rounding).
    cone_rounding: float = 0.0
    # Whether the first may stay above that length. A throttle that does wastes propellant.
    cone_may_be_loose: bool = False
    schedule: Schedule | None = None
    events: tuple[Event, ...] = ()
    # A state that runs about evenly with τ. Its costate keeps H continuous at an inexact jump.
    clock: int | None = None

    def __post_init__(self) -> None:
        for event in self.events:
            if ca.depends_on(event.surface, ca.vertcat(self.control, self.sides)):
                raise ValueError("an event's surface may depend on the state and parameters only")

    @property
    def sides(self) -> ca.SX:
        """The side symbols of the events, in a column."""
        return ca.vertcat(ca.SX(0, 1), *(event.side for event in self.events))

    @cached_property
    def modes_set_by_the_state(self) -> list[int]:
        """The modes that the costate has no say in: the law's corners, and the events' sides."""
        law = self.known_law
        switching = [*law.switching.elements(), *(event.surface for event in self.events)]
        return [row for row, each in enumerate(switching) if not ca.depends_on(each, law.costate)]

    @cached_property
    def state_constraints(self) -> list[int]:
        """The rows of `path` that do not depend on the control."""
        rows = range(self.path.numel())
        return [row for row in rows if not ca.depends_on(self.path[row], self.control)]

    @property
    def control_constraints(self) -> list[ca.SX]:
        """The other rows, as expressions."""
        rows = enumerate(self.path.elements())
        return [each for row, each in rows if row not in self.state_constraints]

    def with_numbers(self, expression: ca.SX, parameters: Array) -> ca.SX:
        """An expression with these numbers for the parameters, as a link needs it."""
        if self.schedule is None:
            return ca.substitute(expression, self.parameters, ca.SX(ca.DM(parameters)))
        if ca.depends_on(expression, self.parameters):
            raise ValueError("a link cannot depend on parameters that follow a schedule")
        return expression

    def require_no_events(self) -> None:
        """Refuse a system that a direct solver would have to differentiate across a jump.

        Events that only the law's `motion` has are no such jumps.
        """
        if self.events and ca.depends_on(
            ca.vertcat(self.dynamics, self.cost, self.path), self.sides
        ):
            raise ValueError(
                f"the {self.name} system has events, which only shooting can locate; "
                "give a direct solver one in which the jumps are smoothed"
            )

    def scheduled(self, function: ca.Function) -> ca.Function:
        """Make a function of a state, the parameters and perhaps more take a problem's parameters.

        Those are the whole table if there is a schedule. The first input must start with the state.
        """
        if self.schedule is None:
            return function
        inputs = function.mx_in()
        inputs[1] = ca.MX.sym("p", self.schedule.size)
        picked = [inputs[0], self.schedule.in_force(*inputs[:2]), *inputs[2:]]
        return ca.Function(function.name(), inputs, function.call(picked))

    def source(
        self,
        function: ca.Function,
        input_lanes: tuple[int, ...] = (),
        output_lanes: tuple[int, ...] = (),
    ) -> Source:
        """Prepare a function of a state, the parameters and perhaps more to be compiled.

        Its kernel takes a problem's parameters, as `scheduled` does. `Source` explains the lanes.
        """
        return Source(function, input_lanes, output_lanes, self.schedule)

    @property
    def known_law(self) -> ControlLaw:
        """The control law, for a caller that cannot do without one."""
        if self.law is None:
            raise Unshootable(f"the {self.name} system has no control law to shoot with")
        return self.law

    @cached_property
    def fingerprint(self) -> str:
        """The same for systems of the same expressions."""
        inputs = [self.state, self.control, self.parameters, self.sides]
        outputs = [self.dynamics, self.cost, self.path, *(event.surface for event in self.events)]
        outputs += [ca.SX(event.jump_share) for event in self.events]
        if law := self.law:
            inputs += [law.costate, law.mode]
            outputs += [law.switching, law.control, *(law.motion or ())]
        text = ca.Function("system", inputs, outputs).serialize()
        return hashlib.sha256(f"{text} {self.schedule and self.schedule.size}".encode()).hexdigest()

    @cached_property
    def state_count(self) -> int:
        """The size of the state."""
        return self.state.numel()

    @property
    def control_count(self) -> int:
        """The size of the control."""
        return self.control.numel()
