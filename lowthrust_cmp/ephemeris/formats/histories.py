"""Tables in which a body has a row for each date, as those that astroquery makes of Horizons."""

from collections.abc import Iterable, Iterator
from functools import partial

from lowthrust_cmp.ephemeris.body import SUN, Body, KeplerBody
from lowthrust_cmp.ephemeris.formats.dated_rows import in_order, tabulated
from lowthrust_cmp.ephemeris.formats.entry import Entry
from lowthrust_cmp.ephemeris.names import key
from lowthrust_cmp.errors import InputError


def one_entry_a_body(rows: Iterable[Entry], endless: bool) -> Iterator[Entry]:
    """Join the rows that share a name. An `endless` body goes on beyond its dates."""
    bodies: dict[str, list[Entry]] = {}
    for row in rows:
        bodies.setdefault(key(row.name), []).append(row)
    for own in bodies.values():
        if len(own) == 1 or not own[0].name:
            yield from own
        else:
            yield own[0]._replace(build=partial(_body, own, endless), location="")


def _body(rows: list[Entry], endless: bool, name: str) -> Body:
    states = []
    for row in rows:
        try:
            orbit = row.build(name)
            assert isinstance(orbit, KeplerBody)
            day = orbit.two_body_epoch(orbit.epoch_days)
            states.append([day, *orbit.states([day])[0]])
        except InputError as error:
            raise InputError(f"{row.location}: {error}") from None
    table = in_order(states)
    assert isinstance(orbit, KeplerBody)
    if len(table) == 1:
        return orbit
    return tabulated(name, table[:, 0], table[:, 1:], endless, orbit.mu, SUN)
