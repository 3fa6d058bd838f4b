"""The fields of CCSDS messages of one orbit (OPM and OMM), in any of their encodings."""

import csv
import json
import re
from collections.abc import Iterator
from xml.etree import ElementTree

from lowthrust_cmp.ephemeris.formats.numbers import read_number
from lowthrust_cmp.errors import InputError

_MARKS = r"""^\s*CCSDS_O[PM]M_VERS\s*=|<(\w+:)?o[pm]m\b|\bMEAN_MOTION["']?\s*[:,;\t]"""
_WITH_A_UNIT = re.compile(r"(.*?)\s*(?:\[(.*)\])?")


class Message(dict[str, str]):
    """Values by their keywords in capitals. A number may have its unit after it, in brackets."""

    def text(self, keyword: str) -> str:
        """The value of a keyword that is required."""
        if not self.get(keyword):
            raise InputError(f"{keyword} is missing. Add it, or download the file again.")
        return self[keyword]

    def number(self, keyword: str, unit: str = "") -> float:
        """The same as a number, which the standard gives in this unit."""
        found = _WITH_A_UNIT.fullmatch(self.text(keyword))
        assert found is not None
        if found[2] and unit and found[2].strip().lower() != unit:
            raise InputError(f"{keyword} is in {found[2][:20]}. Give it in {unit}.")
        return read_number(found[1], keyword)


def is_message(text: str) -> bool:
    """Whether a file that starts with this text is an OPM or an OMM."""
    return bool(re.search(_MARKS, text, re.IGNORECASE | re.MULTILINE))


def messages(text: str) -> list[Message]:
    """Those of a file in keyword = value form, XML, JSON or CSV."""
    text = text.strip()
    if text.startswith("<"):
        tables = list(_from_xml(text))
    elif text.startswith(("[", "{")) or re.search(r'"MEAN_MOTION"\s*:', text):
        tables = _from_json(text)
    elif re.search(r"CCSDS_O[PM]M_VERS\s*=", text, re.IGNORECASE):
        parts = re.split(r"(?im)^\s*CCSDS_O[PM]M_VERS", text)[1:]
        tables = [dict(re.findall(r"(?m)^\s*(\w+)[^\S\n]*=(.*)", part)) for part in parts]
    else:
        tables = _from_csv(text.splitlines())
    return [
        Message({str(key).strip().upper(): _plain(value) for key, value in table.items()})
        for table in tables
    ]


def _plain(value: object) -> str:
    return "" if value is None else " ".join(str(value).split())


def _from_xml(text: str) -> Iterator[dict]:
    if re.search("<!ENTITY", text, re.IGNORECASE):
        raise InputError(
            "the XML defines entities, which a CCSDS message has no use for. Remove them."
        )
    try:
        root = ElementTree.fromstring(re.sub(r"\A<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"the XML is cut off or damaged ({error}). Download it again.") from None
    for segment in root.iterfind(".//{*}segment"):
        yield {each.tag.rpartition("}")[2]: _with_its_unit(each) for each in segment.iter()}


def _with_its_unit(element: ElementTree.Element) -> str:
    unit = element.get("units")
    return (element.text or "") + (f" [{unit}]" if unit else "")


def _from_json(text: str) -> list[dict]:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("the JSON is cut off or damaged. Download it again.") from None
    return [each for each in (data if isinstance(data, list) else [data]) if isinstance(each, dict)]


def _from_csv(lines: list[str]) -> list[dict]:
    """From its headings on. A row with no numbers holds units, or nothing."""
    first = next((row for row, line in enumerate(lines) if "MEAN_MOTION" in line.upper()), 0)
    delimiter = max(",;\t", key=lines[first].count)
    rows = [line for line in lines[first + 1 :] if re.search(r"\d\d", line)]
    try:
        return list(csv.DictReader([lines[first], *rows], delimiter=delimiter))
    except csv.Error as error:
        raise InputError(f"the CSV is damaged ({error}). Download it again.") from None
