"""Running a function on several threads. The native kernels release Python's lock, so they really run at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def in_order(work: Callable[[T], R], items: list[T], threads: int) -> Iterator[R]:
    """`map` on several threads, which never run far ahead of the consumer."""
    if threads == 1 or len(items) < 2:
        yield from map(work, items)
        return
    pool, ahead = ThreadPoolExecutor(threads), 4 * threads
    try:
        futures = {i: pool.submit(work, item) for i, item in enumerate(items[:ahead])}
        for i in range(len(items)):
            if i + ahead < len(items):
                futures[i + ahead] = pool.submit(work, items[i + ahead])
            yield futures.pop(i).result()
    finally:
        pool.shutdown(cancel_futures=True)


def as_finished(work: Callable[[T], R], claim: Callable[[], T | None], threads: int) -> Iterator[R]:
    """Work on the items that `claim` gives, and yield each result as soon as it is there.

    An item is claimed only when a thread is about to be free. This ends when `claim` has none and no work is left.
    """
    if threads == 1:
        while (item := claim()) is not None:
            yield work(item)
        return
    pool = ThreadPoolExecutor(threads)
    running: set[Future[R]] = set()
    try:
        while True:
            while len(running) <= threads and (item := claim()) is not None:
                running.add(pool.submit(work, item))
            if not running:
                return
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in finished)
    finally:
        pool.shutdown(cancel_futures=True)
