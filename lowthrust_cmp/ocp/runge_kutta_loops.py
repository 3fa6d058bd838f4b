"""The compiled loops of `runge_kutta.py`: one step of the pair, and a step for each row."""

from lowthrust_cmp.kernels.jit import Pointer, in_loops, rebind, run
from lowthrust_cmp.kernels.table import ADDRESS, LANE_COUNT
from lowthrust_cmp.ocp.runge_kutta import STAGE_COUNT, RowSteps, StepRecord

# The slots of a kernel with one output: that output, and its first input.
OUTPUT, FIRST_INPUT = 0, 1


@in_loops
def copy(source: Pointer, first: int, target: Pointer, place: int, count: int) -> None:
    """Set `target[place : place + count]` to `source[first : first + count]`."""
    for index in range(count):
        target[place + index] = source[first + index]


@in_loops
def take_step(step: StepRecord, rates: Pointer, start: Pointer, first: int, h: float) -> None:
    """Step from the vector at `start[first:]`, and leave `step.after` and `step.difference`.

    `rates` is the table of a call whose first input is the vector, and whose output is its rate.
    """
    copy(start, first, step.rows, 0, step.size)
    step.h[0] = h
    rebind(rates, FIRST_INPUT, step.rows, 0)
    for stage in range(STAGE_COUNT):
        rebind(rates, OUTPUT, step.rows, (1 + stage) * step.sums[LANE_COUNT])
        run(rates)
        step.sums[ADDRESS] = step.sum_addresses[stage]
        run(step.sums)
        rebind(rates, FIRST_INPUT, step.after, 0)


def step_rows(rows: RowSteps) -> int:
    """Take one step from each start in turn."""
    step = rows.step
    for row in range(rows.count):
        take_step(step, rows.rates, rows.starts, row * step.size, rows.lengths[row])
        copy(step.after, 0, rows.afters, row * step.size, step.size)
    return 0
