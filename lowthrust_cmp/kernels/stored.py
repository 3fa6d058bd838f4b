"""CasADi functions that are built once for each user, since building takes longer than a solve."""

from collections.abc import Callable, Hashable
from dataclasses import fields, is_dataclass
from functools import wraps
from types import FunctionType

import casadi as ca

from lowthrust_cmp.kernels import cache
from lowthrust_cmp.kernels.once import built_once


def stored(build: Callable[..., ca.Function]) -> Callable[..., ca.Function]:
    """Keep a builder's function in the cache. Its arguments are plain values or records of them."""

    @built_once
    @wraps(build)
    def kept(*arguments: Hashable) -> ca.Function:
        key = repr((_plain(build), _plain(arguments), ca.__version__))
        text = cache.kept("function", key, lambda: build(*arguments).serialize().encode())
        return ca.Function.deserialize(text.decode())

    return kept


def _plain(value: object) -> object:
    """The value with no address in its repr."""
    if isinstance(value, FunctionType):
        return value.__qualname__, cache.code_version(value.__code__.co_filename)
    if is_dataclass(value):
        return type(value).__name__, [_plain(getattr(value, each.name)) for each in fields(value)]
    return [_plain(each) for each in value] if isinstance(value, tuple) else value
