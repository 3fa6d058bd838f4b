"""What a table's headings mean. Letter case counts where astronomers give it a meaning."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from lowthrust_cmp.ephemeris.formats.elements import MEANINGS, UNITS
from lowthrust_cmp.ephemeris.formats.vectors import KM_S_PER, POSITION, VELOCITY
from lowthrust_cmp.errors import InputError

_SPELLINGS = {
    "e": "e ecc eccentricity",
    "a": "a sma semimajoraxis",
    "q": "q periheliondistance periheliondist perihelion periapsis",
    "ad": "ad apheliondistance apheliondist aphelion apoapsis",
    "i": "i inc incl inclination",
    "om": "om node lan raan longnode ascendingnode",
    "w": "w peri argperi argperiap argperiapsis argumentofperihelion periapsisargument",
    "omega": "omega ω",  # the node or the argument, by its case or by the other columns
    "ma": "ma m meananomaly",
    "ta": "trueanomaly",
    "n": "n",
    "epoch": "epoch datetime jd mjd",
    "tp": "tp",
    "equinox": "equinox",
    "full_name": "fullname",
    "target": "targetname",
    "number": "pdes number num designation",
    "name": "name object asteroid body",
    "id": "spkid id",
} | {axis: axis for axis in (*POSITION, *VELOCITY)}
_FIELDS = {spelling: field for field, each in _SPELLINGS.items() for spelling in each.split()}
# In the other case these are an area, the eccentric anomaly, a mass and so on.
_USUAL_LETTERS = {"a", "e", "i", "w", "q", "M", "n", *POSITION}
_MOST_WORDS = 3


class Column(NamedTuple):
    """Where a quantity is, and its heading taken apart."""

    position: int
    word: str  # as written, less its unit and punctuation
    unit: str


def is_header(headings: Sequence[str]) -> bool:
    """Whether these name most of an orbit's elements, or a position and a velocity."""
    fields = {_field(_word_and_unit(each)[0]) for each in headings[:500]}
    return len(fields & {*MEANINGS, "omega"}) >= 4 or fields >= {*POSITION, VELOCITY[0]}


def joined_words(words: Sequence[str]) -> list[str]:
    """Headings that only spaces separate, with those such as "mean anomaly" made whole again."""
    headings, rest = [], list(words)
    while rest:
        count = next((n for n in range(_MOST_WORDS, 1, -1) if _is_one_heading(rest[:n])), 1)
        headings.append(" ".join(rest[:count]))
        del rest[:count]
    return headings


def find_columns(headings: Sequence[str]) -> dict[str, Column]:
    """The column of each quantity that the headings name."""
    found: defaultdict[str, list[Column]] = defaultdict(list)
    for position, (word, unit) in enumerate(map(_word_and_unit, headings)):
        if field := _field(word):
            found[field].append(Column(position, word, unit))
    _sort_out_distances(found)
    _sort_out_omegas(found)
    return {field: _chosen(field, columns) for field, columns in found.items() if columns}


def _field(word: str) -> str:
    return _FIELDS.get(word.lower(), "")


def _word_and_unit(heading: str) -> tuple[str, str]:
    """Of a heading such as "Epoch (MJD)", "epoch_mjd" or "vx_km_s"."""
    unit = ""
    if bracketed := re.fullmatch(r"(.*)[(\[](.*)[)\]]", heading.strip()):
        heading, unit = bracketed[1], "".join(bracketed[2].lower().split())
    words = re.findall(r"[^\W_]+", heading)
    for count in 2, 1:
        last = "/".join(words[-count:]).lower()
        if not unit and len(words) > count and last in {*UNITS, *KM_S_PER}:
            words, unit = words[:-count], last
    word = "".join(words)
    if word.lower() in ("jd", "mjd") and unit in ("", "tdb"):
        unit = word.lower()
    return word, unit


def _is_one_heading(words: Sequence[str]) -> bool:
    # Single letters are headings of their own: "M a" is not "ma".
    is_phrase = all(len(_word_and_unit(word)[0]) > 1 for word in words)
    return is_phrase and bool(_field(_word_and_unit(" ".join(words))[0]))


def _sort_out_distances(found: defaultdict[str, list[Column]]) -> None:
    """Q is the aphelion, unless the other elements have capitals too."""
    letters = [column for column in found["q"] if column.word in ("q", "Q")]
    if len(letters) > 1 and len({each.word for each in letters}) == 1 and found["a"]:
        found["q"] = []  # q and Q have lost their case, and the axis gives the size without them
    capitals = [column for column in found["q"] if column.word == "Q"]
    if not capitals:
        return
    others = [column for column in found["q"] if column.word != "Q"]
    case_counts = any(each.word[0].islower() for field in "aei" for each in found[field])
    if others or case_counts:
        found["q"], found["ad"] = others, found["ad"] or capitals
    elif not found["ad"]:
        found["q"], found["Q"] = [], capitals


def _sort_out_omegas(found: defaultdict[str, list[Column]]) -> None:
    """An omega is whichever angle has no other column. Of two, the capital one is the node."""
    omegas = found.pop("omega", [])
    missing = [field for field in ("om", "w") if not found[field]]
    for column in omegas:
        by_case = "om" if column.word[0].isupper() else "w"
        field = missing[0] if len(missing) == len(omegas) == 1 else by_case
        if field in missing:
            found[field].append(column)


def _chosen(field: str, columns: list[Column]) -> Column:
    usual = [each for each in columns if len(each.word) > 1 or each.word in _USUAL_LETTERS]
    # A calendar date is often rounded where the Julian date beside it is not.
    first, *others = sorted(usual or columns, key=lambda column: column.unit == "cal")
    # A heading such as "mjd" may be any date, so it gives way to one that says "epoch".
    if field == "epoch" and (named := [c for c in (first, *others) if c.word.lower() == "epoch"]):
        first, *others = named
    is_number = field in (*MEANINGS, *POSITION, *VELOCITY)
    if is_number and any(other.unit == first.unit for other in others):
        raise InputError(f"two columns hold {MEANINGS.get(field, field)}. Rename or remove one.")
    return first
