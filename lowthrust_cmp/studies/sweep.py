"""`sweep`: every case of a grid, on the shared runner."""

import logging
import math
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from lowthrust_cmp.errors import InputError, require_count
from lowthrust_cmp.extras import required
from lowthrust_cmp.problem.grid import require_within_limit
from lowthrust_cmp.problem.sweep import Sweep
from lowthrust_cmp.runner.database import DATABASE_FILE, open_database
from lowthrust_cmp.runner.row import LATE, Row
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.studies import sweep_columns, sweep_lines
from lowthrust_cmp.studies.cases import CASE_SECONDS, HUNG_FACTOR, deadline_after
from lowthrust_cmp.studies.settings import as_stored, problem_settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from lowthrust_cmp.results.solution import Solution

log = logging.getLogger(__name__)

# A dry run solves so many lines, each for about so long, to answer within seconds.
_SAMPLED_LINES, _SAMPLE_SECONDS = 4, 2.0


@dataclass(frozen=True)
class SweepResult:
    """A sweep that has run. Its rows stay on disk, in `folder`. A stopped one lacks some."""

    sweep: Sweep = field(repr=False)
    folder: Path
    cases: int
    _settings: Row = field(repr=False)

    def rows(self) -> Iterator[Row]:
        """Each case's row, as in `results.csv`, with its number as `row`."""
        if not (self.folder / DATABASE_FILE).is_file():
            raise InputError(f"{self.folder}: its {DATABASE_FILE} is gone. Run the sweep again.")
        with open_database(self.folder, self._settings) as database:
            for number, line in database.numbered_rows():
                cells = enumerate(line["cells"], 1 + sweep_lines.first_case(self.sweep, number))
                yield from ({"row": n} | _cell(line, cell) for n, cell in cells if LATE not in cell)

    def solution(self, row: int) -> "Solution":
        """The whole solution of one row, flown from its costates with no search."""
        from lowthrust_cmp.studies import sweep_rows

        require_count("row", row, 1, self.cases)
        if (found := next((each for each in self.rows() if each["row"] == row), None)) is None:
            raise InputError(f"row: the sweep was stopped before row {row}. Run it again.")
        return sweep_rows.solution_of(self.sweep, found)

    def to_pandas(self) -> "DataFrame":
        """The columns of `results.csv`, indexed by `row`. It needs the extra `pandas`."""
        pandas, names = required("pandas", "to_pandas"), ["row", *sweep_columns.columns(self.sweep)]
        return pandas.DataFrame(self.rows(), columns=names).set_index("row")

    def plot(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """The plot `porkchop`, `trade` or `targets`: by default, the first that the sweep has."""
        from lowthrust_cmp.output.sweeps.plots import sweep_plot

        return sweep_plot(self, name, ax)

    def _repr_html_(self) -> str:
        from lowthrust_cmp.output.sweeps.folder import sweep_html

        return sweep_html(self)


def _cell(line: Row, cell: Row) -> Row:
    """The runner puts an `error` in a line that has no answer, or in one of its cells."""
    error = cell.pop("error", line.get("error"))
    return cell if error is None else sweep_columns.failed(cell, error)


def sweep(
    sweep: Sweep,
    *,
    out: str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit_s: float | None = None,
) -> SweepResult:
    """Solve every case, or those that `out` lacks, and write the tables and plots there.

    After `time_limit_s`, or at Ctrl-C, it writes the rows that it has. The same call resumes.
    """
    from lowthrust_cmp.output.sweeps.folder import check_sweep_folder, save_sweep

    runner, deadline = Runner(out, workers, scheduler), deadline_after(time_limit_s)
    if isinstance(sweep, Sweep):
        sweep = sweep.replace(problem=as_stored(sweep.problem, out))
    cases, lines = counts(sweep)
    check_sweep_folder(Path(out))
    problem = sweep.problem.model_dump(mode="json")
    settings = _settings(sweep)
    result = SweepResult(sweep, Path(out).absolute(), cases, settings)
    log.info("%s cases, in %s lines of neighbours.", f"{cases:,}", f"{lines:,}")
    job = Job(
        "lowthrust_cmp.studies.sweep_cases:run_line",
        settings,
        {"problem": problem},
        sweep_lines.lines(sweep),
        lines,
        timeout_s=HUNG_FACTOR * CASE_SECONDS,
        noun="lines",
        parts="cells",
        deadline=deadline,
    )
    try:
        with runner.finished(job):
            pass
    except KeyboardInterrupt:
        save_sweep(result)
        raise
    save_sweep(result)
    return result


class SweepSize(NamedTuple):
    """The size of a sweep: its cases, and about how long they take on one core."""

    cases: int
    core_seconds: float


def estimate_sweep(sweep: Sweep) -> SweepSize:
    """The number of cases, and about how many seconds they take on one core, from a sample."""
    from lowthrust_cmp.studies import sweep_cases

    cases, lines = counts(sweep)
    stride, seconds = math.ceil(lines / _SAMPLED_LINES), []
    for index, line in enumerate(islice(sweep_lines.lines(sweep), stride // 2, None, stride)):
        if index == 0:  # which loads or compiles the kernels
            next(sweep_cases.solved_cells(sweep.problem, **line))
        started, count = time.thread_time(), 0
        for count, _ in enumerate(sweep_cases.solved_cells(sweep.problem, **line), 1):  # noqa: B007
            if time.thread_time() - started > _SAMPLE_SECONDS:
                break
        seconds.append((time.thread_time() - started) / count)
    return SweepSize(cases, cases * sum(seconds) / len(seconds))


def counts(sweep: Sweep) -> tuple[int, int]:
    """The numbers of cases and of lines in a sweep, once it has been checked."""
    if not isinstance(sweep, Sweep):
        raise InputError(f"sweep: got a {type(sweep).__name__}. Read a file with load_sweep first.")
    sweep.check()
    bodies = sum(1 for _ in sweep.bodies())
    require_within_limit(bodies * sweep.grid.cases_per_body)
    return bodies * sweep.grid.cases_per_body, bodies * sweep_lines.lines_per_body(sweep)


def _settings(sweep: Sweep) -> Row:
    grid = sweep.grid.model_dump(mode="json", exclude_defaults=True)
    return {"study": "sweep", "problem": problem_settings(sweep.problem), "sweep": grid}
