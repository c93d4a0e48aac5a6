"""What compiled code can reach, read from its Python source, and a check of its tables by that."""

import functools
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from lawn_gym.maths.memory import READERS


@functools.cache
def reach(function: Callable[..., Any]) -> tuple[frozenset[str], frozenset[str]]:
    """The names that a function and our functions beneath it use, and the tables among them."""
    waiting, seen, names, tables = [function], {function}, set[str](), set[str]()
    for one in waiting:
        used = one.__code__.co_names
        names.update(used)
        found = [one.__globals__.get(name) for name in used]
        modules = [m for m in found if isinstance(m, ModuleType) and _is_ours(m.__name__)]
        for value in [*found, *(vars(module).get(name) for module in modules for name in used)]:
            value = value.py_func if isinstance(value, Checked) else value
            if id(value) in READERS:
                tables.add(READERS[id(value)])
            elif isinstance(value, FunctionType) and _is_ours(value.__module__):
                waiting += [value] * (value not in seen)
                seen.add(value)
    return frozenset(names), frozenset(tables)


def _is_ours(module: str) -> bool:
    return module.startswith("lawn_gym.")


class Checked:
    """A compiled function that first makes sure of its tables, since a null pointer would kill."""

    def __init__(self, dispatcher: Any) -> None:
        functools.update_wrapper(self, dispatcher.py_func)
        self.dispatcher, self.py_func = dispatcher, dispatcher.py_func
        # For each argument that points to tables: their names, and the words of their addresses.
        self._holders: dict[int, tuple[list[str], list[int]]] | None = None
        self._sound: dict[int, Any] = {}  # the latest of each that has passed

    @property
    def _numba_type_(self) -> Any:
        """By this, one kernel can call another."""
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        if self._holders is None:
            self._holders = self._find_holders(arguments)
        for place in self._holders:
            if arguments[place] is not self._sound.get(place):
                self._check(arguments[place], *self._holders[place])
                self._sound[place] = arguments[place]
        return self.dispatcher(*arguments)

    def _find_holders(self, arguments: tuple[Any, ...]) -> dict[int, tuple[list[str], list[int]]]:
        holders = {}
        for place, argument in enumerate(arguments):
            fields = getattr(getattr(argument, "dtype", None), "fields", None) or {}
            if names := sorted(reach(self.py_func)[1] & fields.keys()):
                holders[place] = names, [fields[name][1] // 8 for name in names]
        return holders

    def _check(self, records: Any, names: list[str], words: list[int]) -> None:
        shape = records.size, records.dtype.itemsize // 8
        addresses = np.ndarray(shape, np.int64, np.ascontiguousarray(records)).take(words, 1)
        if np.count_nonzero(addresses) < addresses.size:
            attached = addresses.all(0)
            raise RuntimeError(
                f"{self.py_func.__name__} reads the table {names[attached.argmin()]}, which nobody "
                "has attached. Attach it to its record first."
            )
