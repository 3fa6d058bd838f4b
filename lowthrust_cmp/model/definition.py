"""What a user writes: a `Model` and its `Phase`s. `docs/own-model.md` is their reference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.model.statement import statement_of
from lowthrust_cmp.problem.schema import NoTransfer


@dataclass(frozen=True, kw_only=True, eq=False)
class Phase:
    """A stretch of time with one set of equations, in its model's symbols.

    `end_time` is a number, or the earliest and the latest. `bounds` hold throughout and `end` at
    that time, and both are comparisons, such as `u <= 1`. `law` is the control that minimises the
    Hamiltonian. `jump` is the state with which the next phase starts.
    """

    dynamics: Any
    end_time: Any
    running_cost: Any = 0
    bounds: Any = ()
    end: Any = ()
    law: Any = None
    jump: Any = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(NoTransfer):
    """Minimise `terminal_cost` plus the integral of each phase's running cost, from time 0.

    `states`, `controls`, `time` and `costates` are CasADi SX symbols. `start` is comparisons, such
    as `x == 1`, and what they leave open is free. `guess` is a control to fly, an earlier answer,
    or a dict of `times`, `states` and `controls`.

    `parameters` is a dict from more symbols to their numbers. Any expression or `end_time` may hold
    those, and `solve_model` takes other values for them without compiling anything again.
    """

    states: Any
    controls: Any
    phases: Sequence[Phase]
    start: Any = ()
    terminal_cost: Any = 0
    time: Any = None
    costates: Any = None
    guess: Any = None
    parameters: Mapping[Any, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        phases = self.phases if isinstance(self.phases, list | tuple) else ()
        if not phases or not all(isinstance(each, Phase) for each in phases):
            raise InputError("phases: use a list of one Phase or more.")
        statement_of(self)
        # The model has been read, so a later change of the dict would be ignored.
        object.__setattr__(self, "parameters", MappingProxyType(dict(self.parameters)))
