"""Where jobs run: in this process, on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from cpmodem.model.checks import whole_number
from cpmodem.model.errors import InputError, JobFailed

MAX_JOBS = 1024


@dataclass(frozen=True)
class Workers:
    executor: Executor
    in_flight: int  # jobs to keep submitted, so that no worker waits


class _Inline(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future

    def map(self, fn: Callable[..., Any], *iterables: Iterable[Any], **_: Any) -> Iterator[Any]:
        """Each job runs only when its result is asked for, so that the caller can report in between."""
        return map(fn, *iterables)


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _serve_parent() -> None:
    """Ctrl-C is for the parent to handle; and if the parent is killed, nothing is left running."""

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def _local(jobs: int) -> Iterator[Workers]:
    # A fork starts at once, with the kernels loaded, and needs no `if __name__` guard in the caller.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, context, _serve_parent)
    try:
        yield Workers(pool, 2 * jobs)
    except BaseException as error:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        if isinstance(error, BrokenProcessPool):
            raise JobFailed("a worker was killed, perhaps for lack of memory: run again with fewer jobs") from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker, TimeoutError
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install cpmodem with its extra, as in pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        raise InputError(f"no Dask scheduler answers at {address}: check the address, and that it runs") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise JobFailed(f"the Dask scheduler at {address} has no workers: start some with `dask worker`") from None
        try:
            yield Workers(client.get_executor(pure=False), 3 * sum(client.nthreads().values()))
        except KilledWorker:
            raise JobFailed("workers of the cluster keep dying: check their logs, and run again") from None


@contextmanager
def open_workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """By default, one process for each core."""
    count = all_cores() if jobs is None else whole_number("jobs", jobs, 1, MAX_JOBS)
    if scheduler is None and count == 1:
        yield Workers(_Inline(), 1)
    else:
        with _local(count) if scheduler is None else _cluster(scheduler) as workers:
            yield workers
