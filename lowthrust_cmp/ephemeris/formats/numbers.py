"""Numbers as files and spreadsheets spell them."""

import re

from lowthrust_cmp.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(r"\d{1,3}([,. '’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")


def read_number(text: str, what: str, large: bool = False) -> float:
    """The number that a cell's text spells.

    A comma is a decimal mark. Only in a number known to be `large` may it group thousands.
    """
    # Nearly every cell is plain, and a catalogue has millions. Python reads "nan" and "1_0" too.
    if (
        not large
        and _PLAIN.fullmatch(digits := text.strip())
        and abs(value := float(digits)) <= 1e30
    ):
        return value
    digits = " ".join(text.lower().split()).lstrip("'").replace("−", "-").replace("d", "e")
    if large and (grouped := _GROUPED.fullmatch(digits)):
        digits = digits.replace(grouped[1], "")
    digits = digits.replace(",", ".")
    if not digits:
        raise InputError(f"{what} is missing. Fill it in, or download the file again.")
    if len(digits) > 60 or not _PLAIN.fullmatch(digits) or abs(float(digits)) > 1e30:
        raise InputError(f"{what} is {text.strip()[:40]!r}, not a usable number. Correct it.")
    return float(digits)


def require_within(what: str, value: float, least: float, most: float) -> None:
    """Refuse a value outside these limits."""
    if not least <= value <= most:
        raise InputError(
            f"{what} is {value:.10g}, outside {least:.10g} to {most:.10g}. "
            "Check the number and its unit."
        )
