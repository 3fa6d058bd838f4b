"""Where cases run: a local pool, or the workers of a Dask scheduler."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.runner.crew import Crew, Row, run_on_worker

log = logging.getLogger(__name__)

_CONNECT_S = 5


@dataclass(frozen=True)
class Place:
    submit: Callable[[str, Row, float], Future[Row]]
    # How many cases can run at once. A cluster's number changes.
    slots: Callable[[], int]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_pool(workers: int) -> Iterator[Place]:
    crew, threads = Crew(), ThreadPoolExecutor(workers)
    try:
        yield Place(lambda *case: threads.submit(crew.run, *case), lambda: workers)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        crew.close()
        threads.shutdown()


@contextmanager
def cluster(address: str) -> Iterator[Place]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler: this needs Dask. Install the extra: pip install 'lowthrust-cmp[dask]'"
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
        yield Place(partial(client.get_executor(pure=False).submit, run_on_worker), slots)
    finally:
        client.close()
