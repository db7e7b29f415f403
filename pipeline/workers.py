"""Runs batches side by side, hands their results back in order, and tells of progress."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_THREADS = 16


class Workers(Protocol):
    """Like `map`. The work and its results can be pickled, so it may run in another process."""

    def __call__(
        self, work: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]: ...


def thread_count() -> int:
    """THIELE_THREADS, else the cores that this process may use."""
    if (wanted := os.environ.get("THIELE_THREADS", "")).isdigit():
        return max(int(wanted), 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


def on_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Only a few batches are under way at a time, so memory does not grow with the input."""
    threads = thread_count()
    pool = ThreadPoolExecutor(threads)
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


Progress = Callable[[str, int, int | None], None]
"""Told a step's name, the rows done, and the rows in all where that is known."""


def no_progress(step: str, done: int, total: int | None) -> None:
    return None
