"""Numba's disk cache, made harmless: whatever is wrong with it costs only a compile."""

import functools
import multiprocessing
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, NullCache


def open_cache(function: Callable[..., Any]) -> Any:
    try:
        return _Forgiving(function)
    except (RuntimeError, OSError):  # Neither the package nor the home folder is writable.
        return _Absent()


@functools.cache
def _announce() -> None:
    if sys.stderr and sys.stderr.isatty() and not multiprocessing.parent_process():
        print("lawn-gym is compiling its kernels. This can take a minute or two.", file=sys.stderr)


class _Absent(NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce()


class _Forgiving(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            loaded = None
            self._forget()
        if loaded is None:
            _announce()
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # The index is written first, so it may now name a stale file.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()
