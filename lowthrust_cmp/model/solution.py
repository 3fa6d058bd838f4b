"""The answer to a model."""

import os
import pathlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.ocp.path import Path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ModelArc:
    """A stretch of time on which one set of bounds is active.

    Its `kind` is `boundary` if one of them has a state in it. It is `singular` if a control follows
    from the derivatives of its switching function, and otherwise `regular`, as a bang is. `bounds`
    are the indices of the active ones, among those of the phase of the index `phase`. `touched`
    are those of the bounds on the states alone that are only touched, at its start.
    """

    start: float
    end: float
    kind: str
    phase: int
    bounds: tuple[int, ...]
    touched: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class ModelSolution:
    """A model's control as the verifier flew it. Arrays have a row for each time.

    `status` is `optimal`, `feasible` or `failed`, and `message` says why. `errors` holds what each
    check of the flight measured. `costates` are the exact extremal's, if shooting found one, and
    `mapped_costates` are the direct solver's multipliers, mapped. An extremal has `arcs`, and
    `multipliers` for each active bound that has a state in it. All are in the user's units.
    """

    status: str
    message: str
    cost: float
    end_times: tuple[float, ...]
    second_order: str | None
    errors: dict[str, float]
    times: Array = field(repr=False)
    states: Array = field(repr=False)
    controls: Array = field(repr=False)
    costates: Array | None = field(repr=False)
    mapped_times: Array = field(repr=False)
    mapped_costates: Array = field(repr=False)
    arcs: tuple[ModelArc, ...] = field(default=(), repr=False)
    multipliers: dict[str, Array] = field(default_factory=dict, repr=False)
    mapped_multipliers: dict[str, Array] = field(default_factory=dict, repr=False)
    state_names: tuple[str, ...] = field(default=(), repr=False)
    control_names: tuple[str, ...] = field(default=(), repr=False)

    def costates_at(self, times: ArrayLike) -> Array:
        """The exact costates. A time that is given twice gives those before and after a jump.

        A time outside the flight, as a direct solution's last may be, counts as its nearest end.
        """
        if self.costates is None:
            raise InputError("costates_at: this answer is not polished. Use its mapped_costates.")
        wanted = np.ravel(times)
        if wanted.dtype.kind not in "fiu" or not np.isfinite(wanted).all():
            raise InputError("times: use finite numbers.")
        path = Path(self.times, self.states, self.controls, self.costates)
        return path.at(np.clip(wanted, self.times[0], self.times[-1])).known_costates

    def plot(self) -> "Figure":
        """Draw the states, the controls, and the costates with the mapped multipliers over them."""
        from lowthrust_cmp.output.model_plot import model_picture

        return model_picture(self)

    def save(self, folder: str | os.PathLike[str]) -> pathlib.Path:
        """Write `model.json`, the flight, the multipliers and the plot, and give their folder."""
        from lowthrust_cmp.output.model import save_model

        return save_model(self, pathlib.Path(folder))

    def _repr_html_(self) -> str:
        from lowthrust_cmp.output.model import model_html

        return model_html(self)
