"""Machine code gives CasADi's own values, for every operation, row and lane."""

import itertools
import pickle

import casadi as ca
import numpy as np
import pytest
from scipy.special import erfinv

import lowthrust_cmp as lt
from lowthrust_cmp.kernels import compiled as compiling
from lowthrust_cmp.kernels.as_function import MappedKernel
from lowthrust_cmp.kernels.compiled import Lone, Recipe, compiled
from lowthrust_cmp.kernels.kernel import KernelCall
from lowthrust_cmp.kernels.machine import LANES
from lowthrust_cmp.kernels.source import Schedule, Source

x, y = ca.SX.sym("x"), ca.SX.sym("y")
UNARY = (
    "neg exp log sqrt sq twice sin cos tan asin acos atan not floor ceil fabs sign erf inv sinh "
    "cosh tanh asinh acosh atanh log1p expm1 erfinv"
)
BINARY = (
    "add sub mul div pow constpow lt le eq ne and or fmod remainder copysign if_else_zero fmin "
    "fmax atan2 hypot"
)
NUMBERS = [0, 0.3, -0.7, 1, -1, 2.5, -3, 1e-200, 1e200, np.inf, -np.inf, np.nan]


def kernel(function, *lanes, **more):
    source = Source(function, *lanes, **more)
    name = Lone("toy", repr((function.serialize(), lanes, compiling._MOST_TUNED, LANES)))
    return compiled(Recipe("toy", lambda _: [source]), name)[0]


def expression(name):
    operation = getattr(ca, f"OP_{name.upper()}")
    return ca.SX.unary(operation, x) if name in UNARY.split() else ca.SX.binary(operation, x, y)


@pytest.mark.parametrize("name", f"{UNARY} {BINARY}".split())
def test_each_operation_has_casadis_value_alone_and_in_lanes(name):
    function = ca.Function("f", [ca.vertcat(x, y)], [expression(name)])
    pairs = np.array(list(itertools.product(NUMBERS, NUMBERS)))
    expected = function(pairs.T).full()[0]
    if name == "erfinv":  # CasADi's own is wrong in the sixth digit at -0.7
        np.testing.assert_allclose(expected, expected := erfinv(pairs[:, 0]), rtol=1e-5)
    alone = kernel(function).for_each_row(pairs)[0][:, 0]
    call = KernelCall(kernel(function, (2,), (1,)), pairs.T.ravel(), lanes=len(pairs))
    call.run()
    for values in alone, call.outputs[0]:
        np.testing.assert_allclose(values, expected, rtol=1e-15 if name == "erfinv" else 0)


def test_those_are_all_the_scalar_operations_that_casadi_has():
    x, z = ca.SX.sym("x"), ca.SX.sym("z")
    tested = {getattr(ca, f"OP_{name.upper()}") for name in f"{UNARY} {BINARY}".split()}
    found = set()
    for name in dir(ca.SX):
        for arguments in (x,), (x, z):
            if not name.startswith(("_", "print", "disp", "spy")) and hasattr(ca, name):
                try:
                    result = getattr(ca, name)(*arguments)
                except (NotImplementedError, RuntimeError, TypeError):
                    continue
                if isinstance(result, ca.SX) and result.is_scalar(True) and not result.is_leaf():
                    found.add(result.op())
    assert len(found) > 30 and found <= tested


@pytest.mark.parametrize("most_tuned", [0, 10_000])
def test_lanes_and_rows_give_what_one_call_for_each_gives(monkeypatch, most_tuned):
    monkeypatch.setattr(compiling, "_MOST_TUNED", most_tuned)
    column, state, gain = ca.SX.sym("column", 2), ca.SX.sym("state", 2), ca.SX.sym("gain")
    rates = state
    for _ in range(100):  # so that it has many blocks
        rates = ca.vertcat(ca.sin(rates[1]) * gain, ca.if_else(rates[0] > 0, rates[0] ** 2, -1))
        rates += state
    outputs = [ca.vertcat(ca.jtimes(rates, state, column), rates), ca.vertcat(gain, 7)]
    function = ca.Function("f", [ca.vertcat(column, state), gain], outputs)
    lanes, dice = 3 * LANES, np.random.default_rng(0)
    vectors = dice.normal(size=(5, 2 * lanes + 2))
    call = KernelCall(kernel(function, (2,), (2, 1)), vectors, np.array([0.4]), lanes=lanes)
    call.run()
    for vector, first, second in zip(vectors, *call.outputs, strict=True):
        inputs = np.vstack([vector[:-2].reshape(2, lanes), np.tile(vector[-2:, None], lanes)])
        expected = function(inputs, 0.4)[0].full()
        assert first.tolist() == [*expected[:2].ravel(), *expected[2:, 0]]
        assert second.tolist() == [0.4] * lanes + [7]


def test_a_schedule_picks_its_piece_and_never_reads_outside_the_table():
    head, piece = ca.SX.sym("head"), ca.SX.sym("piece", 3)
    choice = ca.Function("choice", [x, head], [2 * head, 1 + 2 * ca.floor(x)])
    schedule, table = Schedule(7, 3, choice), np.array([5.0, 10, 11, 20, 21, 30, 31])
    picks = kernel(ca.Function("f", [x, piece], [piece]), schedule=schedule)
    (picked,) = picks.for_each_row(np.array([[0.5], [1.5], [2.5], [1e30], [-1e30]]), table)
    assert picked.tolist() == [[10, 10, 11], [10, 20, 21], [10, 30, 31], [10, 30, 31], [10, 5, 10]]
    in_force = schedule.in_force(ca.MX(1.5), ca.MX(ca.DM(table)))
    assert ca.evalf(in_force).full().ravel().tolist() == [10, 20, 21]


def test_a_kernel_is_called_from_an_expression_and_survives_pickling():
    jacobian = ca.jacobian(ca.vertcat(x * y, y**2), ca.vertcat(x, y))
    gain = ca.SX.sym("gain")
    original = kernel(ca.Function("f", [ca.vertcat(x, y), gain], [gain * jacobian]))
    copy = pickle.loads(pickle.dumps(original))
    assert copy.sparsities == [jacobian.sparsity()]
    points, mapped = ca.MX.sym("points", 2, 2), MappedKernel(copy, 2, np.array([10.0]))
    function = ca.Function("g", [points], [mapped(points) + 1])
    assert function(ca.DM([[1, 2], [3, 4]])).full().T.tolist() == [[31, 11, 61], [41, 21, 81]]


@pytest.mark.parametrize(
    "inputs",
    [
        (np.zeros(3), np.zeros(1)),
        (np.zeros(2, np.float32), np.zeros(1)),
        (np.zeros((4, 2)), np.zeros((3, 1))),
        (np.zeros(4)[::2], np.zeros(1)),
        (np.zeros(2),),
    ],
)
def test_an_array_that_would_be_overrun_is_refused(inputs):
    pair = ca.SX.sym("pair", 2)
    with pytest.raises(ValueError, match=r"kernel|contiguous"):
        KernelCall(kernel(ca.Function("f", [pair, x], [pair * x])), *inputs)


def test_an_operation_with_no_translation_is_named():
    with pytest.raises(lt.InputError, match="noisy: it holds CasADi's operation OP_PRINTME"):
        kernel(ca.Function("noisy", [x], [ca.SX.binary(ca.OP_PRINTME, x, 1)]))
