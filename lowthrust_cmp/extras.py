"""Packages that only some users install."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from lowthrust_cmp.errors import InputError

_EXTRAS = {
    "dask": "dask",
    "pandas": "pandas",
    "plotly": "plotly",
    "sgp4": "sgp4",
    "spiceypy": "spice",
}


def is_installed(package: str) -> bool:
    """Whether it could be imported."""
    return find_spec(package) is not None


def install_command(package: str) -> str:
    """What installs it."""
    return f"pip install 'lowthrust-cmp[{_EXTRAS[package]}]'"


def required(module: str, needed_by: str) -> Any:
    """The module, or an error that says how to install it."""
    package = module.partition(".")[0]
    if not is_installed(package):
        raise InputError(f"{needed_by} needs {package}. Install it: {install_command(package)}")
    return import_module(module)
