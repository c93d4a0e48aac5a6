"""Numba's disk cache, made harmless: whatever is wrong with it costs only a compile."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, NullCache

from lawn_gym.maths.ahead import take_over


def open_cache(function: Callable[..., Any]) -> Any:
    try:
        return _Forgiving(function)
    except (RuntimeError, OSError):  # Neither the package nor the home folder is writable.
        return NullCache()


class _Forgiving(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        take_over(self._py_func)
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # The index is written first, so it may now name a stale file.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()
