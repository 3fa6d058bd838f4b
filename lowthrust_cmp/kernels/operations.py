"""Each of CasADi's scalar operations, in one of three forms that `translation.py` can write."""

import math
from collections.abc import Callable

import casadi as ca

from lowthrust_cmp.errors import InputError


def _intrinsic(name: str, operands: int = 1) -> str:
    listed = ", ".join(f"{{T}} {{{index}}}" for index in range(operands))
    return f"{{r}} = call {{T}} @llvm.{name}.{{suffix}}({listed})"


def _comparison(condition: str, right: str = "{1}") -> str:
    return f"{{r}}c = fcmp {condition} {{T}} {{0}}, {right}\n{{r}} = uitofp {{B}} {{r}}c to {{T}}"


# LLVM's instructions, for one double or for a vector of them. {0} and {1} are the operands and {r}
# is the result. {T} is their type, {suffix} its name in an intrinsic, and {B} a comparison's type.
INSTRUCTIONS = {
    ca.OP_ADD: "{r} = fadd {T} {0}, {1}",
    ca.OP_SUB: "{r} = fsub {T} {0}, {1}",
    ca.OP_MUL: "{r} = fmul {T} {0}, {1}",
    ca.OP_DIV: "{r} = fdiv {T} {0}, {1}",
    ca.OP_NEG: "{r} = fneg {T} {0}",
    ca.OP_SQ: "{r} = fmul {T} {0}, {0}",
    ca.OP_TWICE: "{r} = fadd {T} {0}, {0}",
    ca.OP_INV: "{r} = fdiv {T} {one}, {0}",
    ca.OP_SQRT: _intrinsic("sqrt"),
    ca.OP_FABS: _intrinsic("fabs"),
    ca.OP_FMIN: _intrinsic("minnum", 2),
    ca.OP_FMAX: _intrinsic("maxnum", 2),
    ca.OP_COPYSIGN: _intrinsic("copysign", 2),
    ca.OP_LT: _comparison("olt"),
    ca.OP_LE: _comparison("ole"),
    ca.OP_EQ: _comparison("oeq"),
    ca.OP_NE: _comparison("une"),
    ca.OP_NOT: _comparison("oeq", "zeroinitializer"),
    ca.OP_IF_ELSE_ZERO: "{r}c = fcmp une {T} {0}, zeroinitializer\n"
    "{r} = select {B} {r}c, {T} {1}, {T} zeroinitializer",
}

# The functions of the C library, which every Python process has loaded, and which CasADi calls too.
LIBRARY = {
    getattr(ca, f"OP_{name.upper()}"): name
    for name in (
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "hypot"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf"),
        *("exp", "expm1", "log", "log1p", "pow", "floor", "ceil", "fmod", "remainder"),
    )
} | {ca.OP_CONSTPOW: "pow"}

# The constant of Winitzki's approximation of the inverse of erf (2008), whose error is under 0.2 %.
_WINITZKI = 0.147
# Halley's method triples the digits at each step.
_HALLEY_STEPS = 3


def _inverse_of_erf(y: ca.SX) -> ca.SX:
    logarithm = ca.log1p(-(y**2))
    middle = 2 / (math.pi * _WINITZKI) + logarithm / 2
    x = start = ca.copysign(ca.sqrt(ca.sqrt(middle**2 - logarithm / _WINITZKI) - middle), y)
    for _ in range(_HALLEY_STEPS):
        newton = (ca.erf(x) - y) * math.sqrt(math.pi) / 2 * ca.exp(x**2)
        x -= newton / (1 + x * newton)
    return ca.if_else(ca.fabs(y) == 1, start, x)


# Operations that are written in terms of those above.
COMPOSED: dict[int, Callable[..., ca.SX]] = {
    ca.OP_SIGN: lambda x: ca.if_else(ca.fabs(x) > 0, ca.copysign(1, x), x),
    ca.OP_AND: lambda x, y: (x != 0) * (y != 0),
    ca.OP_OR: lambda x, y: ca.fmax(x != 0, y != 0),
    ca.OP_ERFINV: _inverse_of_erf,
}


def require_known(name: str, operation: int) -> None:
    """Refuse an operation that has no translation. `name` is that of the expression with it."""
    if operation in INSTRUCTIONS or operation in LIBRARY or operation in COMPOSED:
        return
    names = {getattr(ca, each): each for each in dir(ca) if each.startswith("OP_")}
    what = f"CasADi's operation {names.get(operation, operation)}"
    if operation == ca.OP_CALL:
        what = "a call of another function, such as an interpolant"
    raise InputError(
        f"{name}: it holds {what}, which cannot be compiled. Write it with arithmetic and the "
        "elementary functions, as by fitting a polynomial to a table."
    )
