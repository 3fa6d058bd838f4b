"""Running the cases of a job that are not done yet."""

import logging
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from lowthrust_cmp.errors import InputError, require_count
from lowthrust_cmp.runner.cluster import cluster
from lowthrust_cmp.runner.database import RunDatabase, open_database
from lowthrust_cmp.runner.executors import Executor, local_executor, usable_cores
from lowthrust_cmp.runner.pool import Crash
from lowthrust_cmp.runner.progress import progress
from lowthrust_cmp.runner.retries import Attempts, Outcome, attempts
from lowthrust_cmp.runner.row import LATE, Row
from lowthrust_cmp.version import __version__

log = logging.getLogger(__name__)

# After a job's deadline, its workers have so long to hand in what they have.
_GRACE_S = 2.5


@dataclass(frozen=True)
class Job:
    """A function and the cases to run it on.

    A row is a case's own keys and what `function(**shared, **case)` gives, or an `error`. All of
    these are JSON. The `settings` must fix the cases and their order.
    """

    # Given as `module:name`, only the workers import it.
    function: Callable[..., Row] | str
    settings: Row
    shared: Row
    cases: Iterable[Row]
    count: int
    # For a case, or for each of its parts.
    timeout_s: float = 3600.0
    # What the progress counts.
    noun: str = "cases"
    # The key of a list in each case whose items can be run alone, so that a crash costs one of
    # them. The function gives their rows under the same key. One that crashed has an `error`.
    parts: str | None = None
    # A time of `time.time()` after which no case is begun. The function gets it as `deadline`, and
    # puts `LATE` in a row that it cuts short.
    deadline: float | None = None


@dataclass(frozen=True)
class Runner:
    """Where a job runs, and the folder that keeps its rows."""

    out: str | os.PathLike[str] | None = None
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_count("workers", self.workers, 1, 1024)
            if self.scheduler is not None:
                raise InputError("workers: a scheduler has its own. Give workers or scheduler.")

    @property
    def local_workers(self) -> int:
        """The number of processes on this machine: as asked, or one a core."""
        return self.workers or usable_cores()

    def rows(self, job: Job) -> list[Row]:
        """Run what is left of the job, and give a row for each case, even for one not reached."""
        with self.finished(job) as database:
            rows = dict(database.numbered_rows())
        return [rows.get(number, {LATE: True}) for number in range(job.count)]

    @contextmanager
    def finished(self, job: Job) -> Iterator[RunDatabase]:
        """Run what is left of the job, and give the open database of its rows."""
        with open_database(None if self.out is None else Path(self.out), job.settings) as database:
            if others := database.other_versions():
                log.warning(
                    "%s holds results from lowthrust %s, which are kept. This is %s.",
                    self.out,
                    " and ".join(others),
                    __version__,
                )
            if len(database) < job.count:
                with (
                    self._executor() as executor,
                    progress(len(database), job.count, job.noun) as advance,
                ):
                    for number, outcome in _run(job, executor, database):
                        database.add(number, outcome.row, outcome.crashed)
                        advance()
            yield database

    def _executor(self) -> AbstractContextManager[Executor]:
        return (
            local_executor(self.local_workers)
            if self.scheduler is None
            else cluster(self.scheduler)
        )


def _run(job: Job, executor: Executor, database: RunDatabase) -> Iterator[tuple[int, Outcome]]:
    """Only a few cases are handed out at a time, so memory does not grow with their number."""
    name = job.function
    if not isinstance(name, str):
        name = f"{name.__module__}:{name.__name__}"
    waiting = ((number, case) for number, case in enumerate(job.cases) if number not in database)
    running: dict[Future[Row | Crash], tuple[int, Attempts]] = {}

    shared = job.shared if job.deadline is None else job.shared | {"deadline": job.deadline}
    deadline = job.deadline or math.inf

    def submit(case: Row) -> Future[Row | Crash]:
        count = 1 if job.parts is None else len(case[job.parts])
        return executor.submit(name, shared | case, count * job.timeout_s)

    while (left_s := deadline - time.time()) > -_GRACE_S:
        room = max(2 * executor.slots() - len(running), 0) if left_s > 0 else 0
        for number, case in islice(waiting, room):
            tries = attempts(case, job.parts, database.crashed_row(number))
            running[submit(next(tries))] = number, tries
        if not running:
            return
        for future in wait(
            running, timeout=min(left_s + _GRACE_S, 5), return_when=FIRST_COMPLETED
        ).done:
            number, tries = running.pop(future)
            try:
                again = tries.send(executor.answer(future))
            except StopIteration as ended:
                yield number, ended.value
            else:
                running[submit(again)] = number, tries
