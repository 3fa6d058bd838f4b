"""The direct methods by the names that the command line gives them."""

from dataclasses import asdict
from typing import Any

from lowthrust_cmp.errors import InputError, require_choice
from lowthrust_cmp.methods.collocation import HermiteSimpson, Radau
from lowthrust_cmp.methods.convex import SCHEMES, Convex
from lowthrust_cmp.methods.method import Method

_NLP = {"auto": HermiteSimpson, "hs": HermiteSimpson, "lgr": Radau}


def method_named(name: str, nodes: int | None, **convex_options: Any) -> Method:
    """An option that is None is not given. `auto` names the method that is tried first."""
    require_choice("direct", name, [*_NLP, *(f"scp-{scheme}" for scheme in SCHEMES)])
    given = {key: value for key, value in convex_options.items() if value is not None}
    if name not in _NLP:
        return Convex(name.removeprefix("scp-"), nodes=nodes, **given)
    if given:
        flag = "--" + next(iter(given)).replace("_", "-")
        raise InputError(
            f"{flag}: this is for the convex methods, not for {name}. "
            "Remove it, or add one such as --direct scp-lgl."
        )
    return _NLP[name](nodes=nodes)


def method_record(method: Method) -> dict[str, Any]:
    """A method as JSON, for another process."""
    return {"kind": type(method).__name__, "options": asdict(method)}


def method_from(record: dict[str, Any]) -> Method:
    """The method of such a record."""
    kinds = {kind.__name__: kind for kind in (HermiteSimpson, Radau, Convex)}
    return kinds[record["kind"]](**record["options"])
