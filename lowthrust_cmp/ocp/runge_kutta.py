"""Steps of the embedded Runge–Kutta pair of orders 7 and 8 of Prince and Dormand (1981).

Fehlberg's pair is not used: its error estimate is zero when the rates depend on time alone, as
they nearly do on a coast in orbital elements. The loops are in `runge_kutta_loops.py`.
"""

import ctypes
from array import array

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.compiled import Lone, Recipe, compiled
from lowthrust_cmp.kernels.kernel import Kernel, KernelCall, aligned_zeros, pointer_to
from lowthrust_cmp.kernels.loops import Doubles, Integers, compiled_loop
from lowthrust_cmp.kernels.machine import LANES
from lowthrust_cmp.kernels.once import built_once
from lowthrust_cmp.kernels.source import Source

# fmt: off
_STAGES = (
    (1/18,),
    (1/48, 1/16),
    (1/32, 0, 3/32),
    (5/16, 0, -75/64, 75/64),
    (3/80, 0, 0, 3/16, 3/20),
    (29443841/614563906, 0, 0, 77736538/692538347, -28693883/1125000000, 23124283/1800000000),
    (16016141/946692911, 0, 0, 61564180/158732637, 22789713/633445777, 545815736/2771057229,
     -180193667/1043307555),
    (39632708/573591083, 0, 0, -433636366/683701615, -421739975/2616292301, 100302831/723423059,
     790204164/839813087, 800635310/3783071287),
    (246121993/1340847787, 0, 0, -37695042795/15268766246, -309121744/1061227803,
     -12992083/490766935, 6005943493/2108947869, 393006217/1396673457, 123872331/1001029789),
    (-1028468189/846180014, 0, 0, 8478235783/508512852, 1311729495/1432422823,
     -10304129995/1701304382, -48777925059/3047939560, 15336726248/1032824649,
     -45442868181/3398467696, 3065993473/597172653),
    (185892177/718116043, 0, 0, -3185094517/667107341, -477755414/1098053517,
     -703635378/230739211, 5731566787/1027545527, 5232866602/850066563, -4093664535/808688257,
     3962137247/1805957418, 65686358/487910083),
    (403863854/491063109, 0, 0, -5068492393/434740067, -411421997/543043805, 652783627/914296604,
     11173962825/925320556, -13158990841/6184727034, 3936647629/1978049680, -160528059/685178525,
     248638103/1413531060, 0),
)
_EIGHTH = (14005451/335480064, 0, 0, 0, 0, -59238493/1068277825, 181606767/758867731,
           561292985/797845732, -1041891430/1371343529, 760417239/1151165299,
           118820643/751138087, -528747749/2220607170, 1/4)
_SEVENTH = (13451932/455176623, 0, 0, 0, 0, -808719846/976000145, 1757004468/5645159321,
            656045339/265891186, -3867574721/1518517206, 465885868/322736535,
            53011238/667516719, 2/45, 0)
# fmt: on
_DIFFERENCE = tuple(high - low for high, low in zip(_EIGHTH, _SEVENTH, strict=True))
STAGE_COUNT = len(_EIGHTH)


class StepRecord(ctypes.Structure):
    """The buffers of one step of a vector of this size, as a compiled loop sees them."""

    _fields_ = (
        ("size", ctypes.c_int64),
        # The start and then each stage's slope, as rows that are padded to whole registers.
        ("rows", Doubles),
        # The step's length, its eighth-order solution, and that one's lead over the seventh.
        *((name, Doubles) for name in ("h", "after", "difference")),
        # The call that sums the slopes, and the kernel that does so after each stage.
        *((name, Integers) for name in ("sums", "sum_addresses")),
    )


class StepBuffers:
    """Owns the memory of a `StepRecord`, for as long as it is kept."""

    def __init__(self, size: int) -> None:
        (kernel, addresses), width = _sums(), -(-size // LANES) * LANES
        rows, h = aligned_zeros(((1 + STAGE_COUNT) * width,)), np.zeros(1)
        self._sums = KernelCall(kernel, rows, h, lanes=width)
        after, difference = self._sums.outputs
        self.difference = difference[:size]
        pointers = map(pointer_to, (rows, h, after, difference))
        self.record = StepRecord(size, *pointers, self._sums.table, addresses.buffer_info()[0])


class RowSteps(ctypes.Structure):
    """A step from each of `count` starts, as the compiled loop sees it."""

    _fields_ = (
        ("step", StepRecord),
        ("rates", Integers),
        ("count", ctypes.c_int64),
        *((name, Doubles) for name in ("starts", "lengths", "afters")),
    )


class RungeKutta:
    """Steps of given lengths for y′ = rates(y, parameters). A thread needs its own."""

    def __init__(self, rates: Kernel, parameters: Array) -> None:
        self._loop = compiled_loop("lowthrust_cmp.ocp.runge_kutta_loops", "step_rows", RowSteps)
        self._size = rates.size_in(0)
        self._buffers = StepBuffers(self._size)
        self._rates = KernelCall(rates, np.zeros(self._size), np.array(parameters, float))
        self._record = RowSteps(self._buffers.record, self._rates.table)
        # The lead of the latest step's eighth-order solution over its seventh-order one.
        self.difference = self._buffers.difference

    def each(self, starts: Array, lengths: Array | float) -> Array:
        """Return each row of starts after one step of its own length."""
        afters = np.empty((len(starts), self._size))
        self._run(np.ascontiguousarray(starts, float).reshape(afters.shape), lengths, afters)
        return afters

    def in_turn(self, start: Array, length: float, count: int) -> Array:
        """Return a row for the start, and one for the end of each of so many even steps."""
        rows = np.empty((count + 1, self._size))
        rows[0] = start
        self._run(rows[:-1], length, rows[1:])
        return rows

    def _run(self, starts: Array, lengths: Array | float, afters: Array) -> None:
        record, each_length = self._record, np.full(len(starts), lengths, float)
        record.count = len(starts)
        record.starts, record.lengths, record.afters = map(
            pointer_to, (starts, each_length, afters)
        )
        self._loop(ctypes.addressof(record))


@built_once
def _sums() -> tuple[Kernel, "array[int]"]:
    """Return the last stage's kernel, whose call serves the others too, and each one's address."""
    kernels = compiled(_RECIPE, Lone("runge-kutta"))
    return kernels[-1], array("q", [kernel.address for kernel in kernels])


def _sources(_: Lone) -> list[Source]:
    """Write the sums for one entry of a vector. Each entry is a lane, so they serve any size."""
    rows, h = ca.SX.sym("rows", 1 + STAGE_COUNT), ca.SX.sym("h")

    def combined(weights: tuple[float, ...]) -> ca.SX:
        return sum(h * each * rows[1 + stage] for stage, each in enumerate(weights) if each)

    outputs = [[rows[0] + combined(weights), ca.SX(1, 1)] for weights in _STAGES]
    outputs.append([rows[0] + combined(_EIGHTH), combined(_DIFFERENCE)])
    functions = (ca.Function("sum", [rows, h], each) for each in outputs)
    return [Source(each, (rows.numel(),), (1, each.nnz_out(1))) for each in functions]


_RECIPE = Recipe("sums", _sources)
