"""Helper processes that fill the disk cache with the kernels that this process will soon call.

Numba compiles under one lock, so threads cannot help. A helper that fails costs only time, since
this process compiles whatever it does not find in the cache.
"""

import atexit
import importlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from lawn_gym.maths.threads import thread_limit

# Each repeats the work on the functions that kernels share, and holds about 300 MB.
_MOST_HELPERS = 3
_PATIENCE = 120  # s, for one kernel
# Unlike multiprocessing, this does not run the user's script again.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as ahead; ahead.serve()"

_jobs: dict[Any, Future[None]] = {}  # by the kernel's Python function
_waiting: deque[tuple[Future[None], bytes]] = deque()
_helpers: set[subprocess.Popen[bytes]] = set()


def compile_ahead(calls: Mapping[Any, tuple[Any, ...]]) -> None:
    """Hand these kernels to helpers, in order and before all others, for their arguments' types."""
    calls = {kernel: arguments for kernel, arguments in calls.items() if _is_missing(kernel)}
    # A pool's workers have filled the cores already, and a frozen program has no interpreter.
    if not calls or multiprocessing.parent_process() or getattr(sys, "frozen", False):
        return
    if not (most := min(thread_limit(None) - 1, _MOST_HELPERS)):
        return
    for kernel, arguments in reversed(calls.items()):
        job = kernel.__module__, kernel.__name__, tuple(map(numba.typeof, arguments))
        _waiting.appendleft((_jobs.setdefault(kernel.py_func, Future()), pickle.dumps(job)))
    with suppress(OSError):
        for _ in range(min(most - len(_helpers), len(calls))):
            _start_helper()


def take_over(function: Any) -> None:
    """This process needs a kernel now. Wait if a helper is at it, and otherwise let none begin."""
    job = _jobs.get(function)
    if job and not job.cancel():
        wait([job], _PATIENCE)


def serve() -> None:
    """A helper's life. It answers each job with a line."""
    answers, sys.stdout = sys.stdout, sys.stderr
    with suppress(EOFError):
        while True:
            module, name, signature = pickle.load(sys.stdin.buffer)
            getattr(importlib.import_module(module), name).dispatcher.compile(signature)
            print(file=answers, flush=True)


def _is_missing(kernel: Any) -> bool:
    """Whether the disk cache could hold it, and nobody has compiled it or is about to."""
    dispatcher = getattr(kernel, "dispatcher", None)  # NUMBA_DISABLE_JIT leaves none.
    if dispatcher is None or dispatcher.overloads or kernel.py_func in _jobs:
        return False
    files = getattr(dispatcher._cache, "_cache_file", None)
    return files is not None and not Path(files._index_path).exists()


def _start_helper() -> None:
    command, pipe = [sys.executable or "", "-c", _PROGRAM, *map(str, sys.path)], subprocess.PIPE
    helper = subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    _helpers.add(helper)
    threading.Thread(target=_feed, args=[helper], name="lawn-gym compiler", daemon=True).start()


def _feed(helper: Any) -> None:
    with helper, suppress(OSError):
        try:
            while _pass_job(helper):
                pass
        finally:
            _helpers.discard(helper)
            helper.kill()


def _pass_job(helper: Any) -> bool:
    """False if no job is left, or if the helper has died."""
    try:
        job, message = _waiting.popleft()
    except IndexError:
        return False
    if not job.set_running_or_notify_cancel():
        return True
    try:
        helper.stdin.write(message)
        return bool(helper.stdout.readline())
    finally:
        job.set_result(None)


@atexit.register
def _stop() -> None:
    for helper in list(_helpers):
        helper.kill()


def _forget() -> None:
    """A forked child has neither the helpers nor the threads that feed them."""
    for held in (_jobs, _waiting, _helpers):
        held.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
