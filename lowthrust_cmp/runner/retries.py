"""Running one case until it has a row, though its process may crash."""

import logging
from collections.abc import Generator
from dataclasses import dataclass

from lowthrust_cmp.runner.pool import Crash
from lowthrust_cmp.runner.row import LATE, Row

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """A case's row. If it `crashed` or was late, in whole or in part, a resume tries that again."""

    row: Row
    crashed: bool = False


# Yields what to run next, and is sent what came of it.
Attempts = Generator[Row, Row | Crash, Outcome]


def attempts(case: Row, parts: str | None, earlier: Row | None) -> Attempts:
    """The tries at one case: the whole, and if that keeps crashing, each of its `parts` alone.

    `earlier` is the row that a crash left in an earlier run. Its finished parts are kept.
    """
    if parts is not None and earlier is not None and "error" not in earlier:
        return (yield from _part_by_part(case, parts, earlier[parts]))
    whole = yield from _with_retry(case)
    if whole.crashed and LATE not in whole.row and parts is not None and len(case[parts]) > 1:
        return (yield from _part_by_part(case, parts, [None] * len(case[parts])))
    return whole


def _with_retry(case: Row) -> Attempts:
    answer = yield case
    if isinstance(answer, Crash) and answer.is_worth_retrying:
        log.warning("Trying a case again: %s.", answer.cause)
        answer = yield case
    if isinstance(answer, Crash):
        return Outcome(case | {"error": answer.cause}, crashed=True)
    return Outcome(case | answer, crashed=LATE in answer)


def _part_by_part(case: Row, parts: str, known: list[Row | None]) -> Attempts:
    rows, crashed = [], False
    for part, row in zip(case[parts], known, strict=True):
        if row is None or "error" in row or LATE in row:
            alone = yield from _with_retry(case | {parts: [part]})
            crashed |= alone.crashed
            error = alone.row.get("error")
            row = alone.row[parts][0] if error is None else part | {"error": error}
        rows.append(row)
    return Outcome({parts: rows}, crashed)
