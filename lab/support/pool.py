"""Runs independent jobs on local processes."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits


def usable_cores() -> int:
    """How many cores this process may run on, which can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_one_thread(function: Callable[[Any], Any], job: Any) -> Any:
    """Jobs fill the cores by themselves, and sums then come out the same on any machine size."""
    with threadpool_limits(1):
        return function(job)


def _exit_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_locally(
    function: Callable[[Any], Any], jobs: Sequence[Any], workers: int | None = None
) -> Iterator[tuple[int, Any]]:
    """Yields each job's position and its result, or the exception that it raised."""
    workers = min(workers or usable_cores(), len(jobs))
    if workers <= 1:
        for i, job in enumerate(jobs):
            try:
                yield i, on_one_thread(function, job)
            except Exception as error:
                yield i, error
        return
    waiting = dict(enumerate(jobs))
    while waiting:
        for i, result in _in_a_pool(function, waiting, workers):
            if not isinstance(result, BrokenProcessPool):
                del waiting[i]
                yield i, result
        # A process died. Jobs start in order, so the culprit is among the first few: try those alone.
        for i in list(waiting)[:workers]:
            yield from _in_a_pool(function, {i: waiting.pop(i)}, 1)


def _in_a_pool(
    function: Callable[[Any], Any], jobs: dict[int, Any], workers: int
) -> Iterator[tuple[int, Any]]:
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _exit_with_parent)
    try:
        with _without_a_missing_script():
            futures = {pool.submit(on_one_thread, function, job): i for i, job in jobs.items()}
        for future in as_completed(futures):
            yield futures[future], future.exception() or future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _without_a_missing_script() -> Iterator[None]:
    """A new process runs the main script again, and dies if that was piped in."""
    main = vars(sys.modules["__main__"])
    hidden = (
        {} if Path(main.get("__file__") or ".").exists() else {"__file__": main.pop("__file__")}
    )
    try:
        yield
    finally:
        main.update(hidden)


def map_locally(
    function: Callable[[Any], Any], jobs: Sequence[Any], advance: Callable[[], None]
) -> list[Any]:
    """The results in order. The first failure stops it."""
    results = {}
    for i, result in run_locally(function, jobs):
        if isinstance(result, BaseException):
            raise result
        results[i] = result
        advance()
    return [results[i] for i in range(len(jobs))]
