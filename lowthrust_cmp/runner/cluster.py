"""Running cases on the workers of a Dask scheduler."""

import logging
import pkgutil
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.extras import install_command
from lowthrust_cmp.runner.executors import Executor
from lowthrust_cmp.runner.pool import Crash, ProcessPool
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.version import __version__

log = logging.getLogger(__name__)

_CONNECT_S = 5
_ON_THIS_WORKER = ProcessPool()


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """An executor on the workers of this Dask scheduler. All must have this package version."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"scheduler: this needs Dask. Install it: {install_command('dask')}"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"scheduler: no Dask scheduler answers at {address}. "
            "Check the address, or start one with `dask scheduler`."
        ) from None

    def slots() -> int:
        return max(sum(client.nthreads().values()), 1)

    try:
        if not client.nthreads():
            log.warning("The scheduler has no workers yet. Waiting for them.")
        _check_versions(client)
        submit = partial(client.get_executor(pure=False).submit, _run_on_worker, __version__)
        yield Executor(submit, slots, partial(_answer, client))
    finally:
        client.close()


def _run_on_worker(version: str, job: str, case: Row, timeout_s: float) -> Row | Crash:
    """A worker may join at any time, so each case checks the version again."""
    if version != __version__:
        raise RuntimeError(f"it has version {__version__}, not {version}")
    return _ON_THIS_WORKER.run(job, case, timeout_s)


def _answer(client: Any, future: Future[Row | Crash]) -> Row | Crash:
    from distributed import KilledWorker

    error = None if future.cancelled() else future.exception()
    if isinstance(error, KilledWorker):
        return Crash("each Dask worker that took it died", is_worth_retrying=False)
    # A case's own failure comes as a row. This is the cluster's, so the case stays undone.
    if future.cancelled() or error is not None:
        _check_versions(client)
        cause = "cancelled" if error is None else repr(error)[:200]
        raise InputError(
            f"a worker could not take a case ({cause}). Check that the workers run and "
            "have lowthrust_cmp, and repeat the command to resume."
        )
    return future.result()


def _check_versions(client: Any) -> None:
    # Asked through the standard library, so that a worker with any version, or none, can answer.
    answers = client.run(pkgutil.resolve_name, "lowthrust_cmp:__version__", on_error="return")
    for address, answer in answers.items():
        if isinstance(answer, ImportError):
            found = "no lowthrust_cmp"
        elif isinstance(answer, str) and answer != __version__:
            found = f"lowthrust_cmp {answer}"
        else:
            continue  # it agrees, or has just died
        names = client.run(lambda dask_worker: dask_worker.name, on_error="ignore")
        name = names.get(address, address)
        worker = address if name == address else f"{name} at {address}"
        raise InputError(
            f"scheduler: the worker {worker} has {found}, and this is {__version__}. "
            "Install this version there and restart it, then repeat the command."
        )
