"""What a kernel is compiled from: a scalar CasADi function, and how it reads its arrays."""

from dataclasses import dataclass

import casadi as ca
import numpy as np


@dataclass(frozen=True, eq=False)
class Schedule:
    """Picks the `count` parameters that are in force at a state from a table of `size` numbers.

    `choice` takes the first entries of the state and those of the table. It gives the leading
    parameters, and the index in the table from which all the others are read in a row.
    """

    size: int
    count: int
    choice: ca.Function

    def in_force(self, state: ca.MX, table: ca.MX) -> ca.MX:
        """Return the parameters at this state, as an expression that CasADi can evaluate."""
        read = (each[: self.choice.numel_in(n)] for n, each in enumerate((state, table)))
        leading, first = self.choice(*read)
        return ca.vertcat(leading, table.nz[first + ca.DM(np.arange(self.count - leading.numel()))])


@dataclass(frozen=True, eq=False)
class Source:
    """An SX function to compile. The kernel's arrays hold the nonzeros of its inputs and outputs.

    `input_lanes[i]` says how many leading entries of input i have a number for each lane, as a row
    of a sensitivity has one for each column. Those rows come first in the array, and the entries
    that all lanes share follow. `output_lanes` says the same of the outputs. The caller chooses the
    number of lanes, and what the lanes share is computed once.

    With a `schedule`, the second input is the parameters, and its array is the schedule's whole
    table. The shared entries of the first input then start with the state.
    """

    function: ca.Function
    input_lanes: tuple[int, ...] = ()
    output_lanes: tuple[int, ...] = ()
    schedule: Schedule | None = None

    def __post_init__(self) -> None:
        if not self.function.is_a("SXFunction"):
            raise TypeError(f"{self.function.name()} is no SX function; expand it")

    @property
    def inputs(self) -> list[tuple[int, int]]:
        """For each input's array: its rows of lanes, and its shared entries."""
        sizes = [*map(self.function.nnz_in, range(self.function.n_in()))]
        if self.schedule is not None:
            sizes[1] = self.schedule.size
        return _split(sizes, self.input_lanes)

    @property
    def outputs(self) -> list[tuple[int, int]]:
        """For each output's array: its rows of lanes, and its shared entries."""
        return _split(
            [*map(self.function.nnz_out, range(self.function.n_out()))], self.output_lanes
        )

    @property
    def sparsities(self) -> list[ca.Sparsity]:
        """The sparsity of each output."""
        return [*map(self.function.sparsity_out, range(self.function.n_out()))]


def _split(sizes: list[int], rows: tuple[int, ...]) -> list[tuple[int, int]]:
    rows += (0,) * (len(sizes) - len(rows))
    return [(own, size - own) for own, size in zip(rows, sizes, strict=True)]
