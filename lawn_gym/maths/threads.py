"""A thread pool for kernels that release the GIL.

Numba's own parallel loops can abort in a forked child. This pool is simply made again there.
"""

import functools
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue

from lawn_gym.support.checks import whole


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_limit(num_threads: int | None) -> int:
    """`num_threads`, or else the LAWN_GYM_THREADS variable, or else every core."""
    if num_threads is not None:
        return whole("num_threads", num_threads, 1, 1024)
    text = os.environ.get("LAWN_GYM_THREADS", "").strip() or str(available_cores())
    return whole("LAWN_GYM_THREADS", int(text) if text.isdecimal() else text, 1, 1024)


@functools.cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix="lawn-gym")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def split(work: Callable[[slice], None], size: int, threads: int, longest: int) -> None:
    """Run `work` on slices that cover range(size), in the calling thread and in helpers."""
    # They are few and equal, since a thread may have to wait for the GIL after each kernel. They go
    # to whoever is free, so a helper that wakes late delays nobody.
    parts: SimpleQueue[slice] = SimpleQueue()
    count = min(threads * math.ceil(size / (threads * longest)), size)
    for part in range(count):
        parts.put(slice(part * size // count, (part + 1) * size // count))

    def drain() -> None:
        with suppress(Empty):
            while True:
                work(parts.get_nowait())

    futures = [_pool(threads - 1).submit(drain) for _ in range(threads - 1)]
    try:
        drain()
    finally:
        for future in futures:
            if not future.cancel():
                future.result()
