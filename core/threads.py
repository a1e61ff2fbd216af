"""Shares the copies of a batch among threads. Only compiled code gains, as it lets go of the GIL."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise

from .arrays import Array

__all__ = ["by_copies", "in_parts", "on_threads"]

PARTS_PER_THREAD = 3  # so that a thread with easy copies takes more of them
WORTH_A_THREAD = 100_000  # numbers, in a kernel that only passes over them once
_threads = ContextVar("threads", default=1)


@contextmanager
def on_threads(threads: int) -> Iterator[None]:
    """Within it, `in_parts` uses this many `threads`."""
    token = _threads.set(threads)
    try:
        yield
    finally:
        _threads.reset(token)


def in_parts(work: Callable[[slice], object], count: int, most: int) -> None:
    """Calls `work` with slices that together cover `count` items, on the threads that are in use.

    There are at `most` this many slices, since it takes time to wake a thread. What `work` does to
    an item must not depend on the slice that it comes in.
    """
    threads = _threads.get()
    parts = min(threads * PARTS_PER_THREAD, count, most)
    if threads == 1 or parts < 2:
        work(slice(0, count))
        return
    ends = [count * i // parts for i in range(parts + 1)]
    waiting = iter([slice(*pair) for pair in pairwise(ends)])

    def take_parts() -> None:
        for part in waiting:
            work(part)

    others = [_pool(threads - 1, os.getpid()).submit(take_parts) for _ in range(threads - 1)]
    try:
        take_parts()
    finally:
        wait(others)
    for other in others:
        other.result()


def by_copies(
    kernel: Callable[..., None], numbers: int, arrays: tuple[Array, ...], *more: object
) -> None:
    """Calls `kernel(*arrays, *more)`, which passes over this many `numbers`, in parts.

    The first of the `arrays` has a first axis of copies, and each of the others one of copies or 1.
    """
    if numbers < 2 * WORTH_A_THREAD:
        kernel(*arrays, *more)
        return
    in_parts(
        lambda part: kernel(*(v[part] if len(v) > 1 else v for v in arrays), *more),
        len(arrays[0]),
        numbers // WORTH_A_THREAD,
    )


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Each `process` has its own, since a fork keeps no threads."""
    return ThreadPoolExecutor(threads, "gridbid")
