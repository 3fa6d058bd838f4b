"""The base of every table in a problem file: strict keys, units in the key, clear errors."""

from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import ErrorDetails

from lowthrust_cmp.errors import InputError, suggestion
from lowthrust_cmp.markup import card, pairs_html

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass

    class _TableType(ModelMetaclass):
        """Stops a type checker from taking the fields' types for those of the constructor.

        That takes more: dictionaries for tables, lists for tuples, and keys in other units.
        """

else:
    _TableType = type(BaseModel)

# Far outside any real use, and near enough to 1 that cubes do not overflow.
SMALLEST, LARGEST = 1e-20, 1e20
MAX_TERMS = 7
# Added at the end of a file, these fall into its last table.
_TOP_KEYS = "time_of_flight_days", "objective"
# A longer list is shown as its length, so that a table fits a screen.
_MOST_SHOWN_TABLES, _MOST_SHOWN_VALUES = 3, 8


def shown(value: object) -> str:
    """A value as an error message quotes it, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def number(value: Any) -> float:
    """The value as a finite float. Text, booleans and lists are refused."""
    if isinstance(value, str):
        raise InputError(f"expected a number, got the text {shown(value)}. Write it bare, as 1.5.")
    if isinstance(value, bool) or not hasattr(value, "__float__"):
        raise InputError(f"expected one number, got {shown(value)}. Write it as 1.5.")
    if not abs(value) <= LARGEST:
        raise InputError(f"expected a finite number, got {shown(value)}. Keep it under 1e20.")
    return float(value)


def positive(value: Any) -> float:
    """The value as a float above zero, or an error."""
    if (size := number(value)) < SMALLEST:
        raise InputError(f"expected a positive number, got {size:g}. Use a value above zero.")
    return size


def _not_negative(value: Any) -> float:
    if (size := number(value)) < 0:
        raise InputError(f"got {size:g}, which is negative. Use zero or more.")
    return size


def ordered_pair(value: Any) -> tuple[float, float]:
    """Two numbers, [least, most], or an error."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"expected two numbers, got {shown(value)}. Write it as [least, most].")
    least, most = map(number, value)
    if least > most:
        raise InputError(f"{least:g} is more than {most:g}. Write it as [least, most].")
    return least, most


def positive_range(value: Any) -> tuple[float, float]:
    """An ordered pair whose least is not negative and whose most is above zero."""
    least, most = ordered_pair(value)
    return _not_negative(least), positive(most)


def _polynomial(value: Any) -> tuple[float, ...]:
    terms = value if isinstance(value, list | tuple) else [value]
    if not 1 <= len(terms) <= MAX_TERMS:
        raise InputError(f"got {len(terms)} terms. Give 1 to {MAX_TERMS}, the constant first.")
    return tuple(map(number, terms))


def _vector(value: Any) -> tuple[float, ...]:
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or len(value) != 3:
        raise InputError(f"expected three numbers, got {shown(value)}. Write it as [x, y, z].")
    return tuple(number(part) for part in value)


def number_or_list(least: int, most: int) -> WithJsonSchema:
    """For the JSON Schema of a key that takes one number, or a list of so many."""
    one = {"type": "number"}
    many = {"type": "array", "items": one, "minItems": least, "maxItems": most}
    return WithJsonSchema({"anyOf": [one, many]})


Number = Annotated[float, BeforeValidator(number)]
NotNegative = Annotated[
    float, BeforeValidator(_not_negative), WithJsonSchema({"type": "number", "minimum": 0})
]
Range = Annotated[tuple[float, float], BeforeValidator(positive_range)]
Positive = Annotated[
    float, BeforeValidator(positive), WithJsonSchema({"type": "number", "exclusiveMinimum": 0})
]
Polynomial = Annotated[
    tuple[float, ...], BeforeValidator(_polynomial), number_or_list(1, MAX_TERMS)
]
Vector = Annotated[tuple[float, float, float], BeforeValidator(_vector)]


class KeyedError(InputError):
    """An input error that knows its key, so that enclosing tables can prefix theirs."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(key, reason)
        self.key, self.reason = key, reason

    def __str__(self) -> str:
        return f"{self.key}: {self.reason}" if self.key else self.reason


class _Count(int):
    """Stands for a long list."""

    def __repr__(self) -> str:
        return f"<{int(self)} items>"


def _brief(value: Any) -> Any:
    if not isinstance(value, tuple) or not value:
        return value
    most = _MOST_SHOWN_TABLES if isinstance(value[0], Table) else _MOST_SHOWN_VALUES
    return _Count(len(value)) if len(value) > most else tuple(map(_brief, value))


class Table(BaseModel, metaclass=_TableType):
    """A frozen table whose constructor raises `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    # Another key for a field: the field, and the factor to the field's unit.
    other_units: ClassVar[dict[str, tuple[str, float]]] = {}
    # Keys that are read into its fields, and not kept.
    source_keys: ClassVar[tuple[str, ...]] = ()
    # Keys that deserve better than "unknown", with what to say of each.
    refused_keys: ClassVar[dict[str, str]] = {}

    def __init__(self, /, **data: Any) -> None:
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise self._explain(error.errors()[0]) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed."""
        replaced = {self.other_units[key][0] for key in changes if key in self.other_units}
        # A key that was left to its default stays so, since a default may follow from the others.
        kept = {key: getattr(self, key) for key in self.model_fields_set - replaced}
        return type(self)(**kept | changes)

    @classmethod
    def known_keys(cls) -> list[str]:
        """Internal: every key that it takes."""
        return [*cls.model_fields, *cls.other_units, *cls.source_keys]

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """The keys that are not at their defaults."""
        fields = type(self).model_fields
        return ((key, _brief(value)) for key, value in self if value != fields[key].default)

    def _repr_html_(self) -> str:
        return card(type(self).__name__, [pairs_html(flat_keys(self))])

    @model_validator(mode="before")
    @classmethod
    def _check_keys_and_convert_units(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        # NumPy's arrays and scalars become lists and plain numbers.
        data = {
            key: each.tolist() if hasattr(each, "tolist") else each for key, each in data.items()
        }
        known = cls.known_keys()
        for key in data:
            if key in cls.refused_keys:
                raise KeyedError(key, cls.refused_keys[key])
            if key not in known and key in _TOP_KEYS:
                raise KeyedError(key, "this belongs to no table. Move it above the first [table].")
            if key not in known:
                raise KeyedError(key, f"unknown key. {suggestion(key, known)}")
        for key, (field, factor) in cls.other_units.items():
            if key in data and data.get(field) is not None:
                raise KeyedError(key, f"{field} gives this quantity too. Keep one of the two.")
            if key in data:
                data[field] = cls._converted(key, data.pop(key), field, factor)
        return data

    @classmethod
    def _converted(cls, key: str, value: Any, field: str, factor: float) -> Any:
        try:
            if "tuple" not in str(cls.model_fields[field].annotation):
                return positive(value) * factor
            return [part * factor for part in _vector(value)]
        except InputError as error:
            raise KeyedError(key, str(error)) from None

    @classmethod
    def _explain(cls, error: ErrorDetails) -> KeyedError:
        parts = (f"[{each + 1}]" if isinstance(each, int) else f".{each}" for each in error["loc"])
        key, cause = "".join(parts).lstrip("."), error.get("ctx", {}).get("error")
        if isinstance(cause, KeyedError):
            return KeyedError(f"{key}.{cause.key}".strip("."), cause.reason)
        if cause is not None:
            return KeyedError(key, str(cause))
        if error["type"] == "missing":
            return KeyedError(key, f"missing. Add {cls._spelling(key)}.")
        if error["type"] == "model_type":
            got = shown(error["input"])
            return KeyedError(key, f"expected a table, got {got}. Put its keys under [{key}].")
        expected = error["msg"].removeprefix("Input should be ")
        return KeyedError(key, f"got {shown(error['input'])}. Use {expected}.")

    @classmethod
    def _spelling(cls, field: str) -> str:
        kind = cls.model_fields[field].annotation
        if isinstance(kind, type) and issubclass(kind, Table):
            return f"a [{field}] table"
        others = [key for key, (target, _) in cls.other_units.items() if target == field]
        return " or ".join(f"{key} = ..." for key in (field, *others))


def flat_keys(table: Table, prefix: str = "", is_whole: bool = False) -> dict[str, str]:
    """The values that are not defaults, as text by their dotted keys. Deep tables take one line.

    A long list is only counted, unless it is the table's own and that is wanted whole. A file goes
    by its name, since the sender's folders are of no use to a reader.
    """
    rows: dict[str, str] = {}
    for key, value in table.__repr_args__():
        value = getattr(table, key) if is_whole else value
        if isinstance(value, Table) and not prefix:
            rows |= flat_keys(value, f"{key}.")
        elif isinstance(value, tuple) and value and isinstance(value[0], Table):
            rows |= {f"{prefix}{key}[{n}]": _line(each) for n, each in enumerate(value, 1)}
        else:
            rows[prefix + key] = PureWindowsPath(value).name if key == "file" else _line(value)
    return rows


def _line(value: Any) -> str:
    if isinstance(value, Table):
        return ", ".join(f"{key} = {each}" for key, each in flat_keys(value).items())
    if isinstance(value, tuple):
        return f"[{', '.join(map(_line, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
