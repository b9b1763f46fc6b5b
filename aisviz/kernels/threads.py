"""Spreading work over the cores. Threads will do, as the kernels release the GIL."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from aisviz.errors import whole_number


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_threads(threads: int | None) -> int:
    """The number of threads that was asked for, or one for each core."""
    return available_cores() if threads is None else whole_number("threads", threads)


def in_parallel(task: Callable[[int, int], None], items: int, threads: int) -> None:
    """Call `task(first, end)` on even parts of range(items), one part on the calling thread."""
    parts = min(threads, items)
    if parts == 1:
        task(0, items)
        return
    own, *others = itertools.pairwise(items * part // parts for part in range(parts + 1))
    with ThreadPoolExecutor(len(others)) as pool:
        futures = [pool.submit(task, *part) for part in others]
        task(*own)
        for future in futures:
            future.result()
