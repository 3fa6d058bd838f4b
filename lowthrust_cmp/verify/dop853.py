"""Steps of the method DOP853, with SciPy's coefficients, as a compiled loop."""

import math

import numpy as np
from scipy.integrate import DOP853

from lowthrust_cmp.dynamics.equations import MASS
from lowthrust_cmp.kernels.jit import in_loops, run
from lowthrust_cmp.verify.steps import ENDED, MAX_STEP, MAY_SWITCH, PAUSED, SUMS, StepsRecord

_STAGES = DOP853.n_stages
# A row of weights for each sum of the stages' changes: those that lead to the later stages, that of
# the step, and those of its errors of orders 5 and 3.
_WEIGHTS = np.array([*DOP853.A[1:], DOP853.B, DOP853.E5[:_STAGES], DOP853.E3[:_STAGES]])
assert len(_WEIGHTS) == SUMS
# A shorter step means a singularity.
_LEAST_STEP = 1e-15
# The step's control (Hairer et al. 1993, II.4): a safety factor, and the least and greatest change.
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.9, 0.3, 6.0
# With less than this share of its mass, the spacecraft is gone.
_NO_MASS = 1e-6


def take_steps(steps: StepsRecord) -> int:
    """Log accurate steps towards `steps.end` while there is room, and return why they stopped.

    A step in which a margin may turn negative is not logged. It ends at `steps.reached`. If the
    record `is_trial`, one step is taken of the length `steps.trial`, whatever its error.
    """
    size, count, before, after = steps.size, steps.watched, steps.before, steps.margins
    steps.logged = 0
    while steps.is_trial or steps.logged < steps.room:
        if not steps.is_trial and (steps.wanted <= _LEAST_STEP or steps.time >= steps.end):
            return ENDED
        steps.reached = min(steps.time + steps.wanted, steps.end)
        h = steps.trial if steps.is_trial else steps.reached - steps.time
        error = _step(steps, h) / steps.tolerance
        if steps.is_trial:
            break
        factor = _SAFETY * (error + 1e-30) ** -0.125
        if not _MOST_SHRINKING < factor < _MOST_GROWTH:  # an error that is NaN shrinks it
            factor = _MOST_GROWTH if factor > 1 else _MOST_SHRINKING
        if steps.reached < steps.end or not error <= 1:
            steps.wanted = min(factor * h, MAX_STEP)
        if not error <= 1:
            continue
        if not steps.after[MASS] > _NO_MASS:
            return ENDED
        for index in range(count):
            # An arc shorter than a step shows only as a turning point.
            is_turning = before[count + index] < 0 < after[count + index]
            if is_turning or after[index] + (steps.dead_band if index == 0 else 0.0) < 0:
                return MAY_SWITCH
        for index in range(2 * count):
            before[index] = after[index]
        for index in range(size):
            steps.start[index] = steps.vectors[steps.logged * size + index] = steps.after[index]
        steps.time = steps.times[steps.logged] = steps.reached
        steps.logged += 1
    return PAUSED


@in_loops
def _step(steps: StepsRecord, h: float) -> float:
    """Set the vector after a step and the margins there, and return the step's relative error.

    The error is that of Hairer et al. (1993), II.10.
    """
    size, sums, start, after, slope = steps.size, steps.sums, steps.start, steps.after, steps.slope
    for index in range(size):
        after[index] = start[index]
    for index in range(SUMS * size):
        sums[index] = 0.0
    for stage in range(_STAGES):
        run(steps.rates_call)
        for row in range(stage, SUMS):
            weight = _WEIGHTS[row, stage]
            if weight:
                for index in range(size):
                    sums[row * size + index] += weight * (h * slope[index])
        for index in range(size):
            after[index] = start[index] + sums[stage * size + index]
    run(steps.margins_call)
    fifth = third = 0.0
    for index in range(size):
        scale = 0.1 + max(abs(start[index]), abs(after[index]))
        of_fifth = sums[_STAGES * size + index] / scale
        of_third = sums[(_STAGES + 1) * size + index] / scale
        fifth, third = fifth + of_fifth * of_fifth, third + of_third * of_third
    return fifth / math.sqrt((fifth + 0.01 * third + 1e-300) * size)
