"""Where jobs run: in this process, on local cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, nullcontext

from lawn_gym.maths.threads import available_cores
from lawn_gym.support.checks import require_extra, switch, whole

# It is told how many episodes there are, and returns what counts those that finish.
Progress = Callable[[int], Callable[[int], None]]

CONNECT_SECONDS = 5
_WINDOWS_WORKERS = 61  # the most that it can wait for


@contextmanager
def open_executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """None stands for this process."""
    if scheduler is not None:
        if workers is not None:
            raise ValueError("The cluster decides the number of workers; leave out --workers.")
        with _cluster(scheduler) as executor:
            yield executor
        return
    count = available_cores() if workers is None else whole("workers", workers, 1, 1024)
    if count == 1:
        yield None
        return
    if sys.platform == "win32":
        count = min(count, _WINDOWS_WORKERS)
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    except BaseException:  # Nobody will read the running jobs, and they may take long.
        for process in list(pool._processes.values()):
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def working(
    executor: Executor | None, workers: int | None, progress: bool
) -> Iterator[tuple[Executor | None, Progress]]:
    """The executor and the progress that a function's arguments ask for."""
    if workers is not None and executor is not None:
        raise ValueError("Give workers or an executor, not both.")
    done = total = 0
    progress = switch("progress", progress)

    def advance(episodes: int, end: str = "") -> None:
        nonlocal done
        done += episodes
        if progress:  # One plain line, since a notebook cannot redraw a bar without widgets.
            print(f"\rEpisodes: {done}/{total}", end=end, file=sys.stderr, flush=True)

    def expect(episodes: int) -> Callable[[int], None]:
        nonlocal total
        total = episodes
        advance(0)
        return advance

    with nullcontext(executor) if workers is None else open_executor(workers, None) as chosen:
        try:
            yield chosen, expect
        finally:
            advance(0, "\n")


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    sys.stdout = sys.stderr  # A policy that prints must not spoil --json.

    def leave_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    require_extra("cluster", "distributed")
    from distributed import Client

    # Dask logs tracebacks for a lost connection, which the caller reports in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.utils").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ConnectionError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, and that "
            "the scheduler runs."
        ) from None
    with client:
        if not client.nthreads():
            logging.getLogger("lawn_gym").warning("Waiting for workers to join %s.", address)
        yield client.get_executor(pure=False)
