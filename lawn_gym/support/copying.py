"""Copies that share no state with their original."""

import copy
import functools
from collections import deque
from contextlib import suppress
from types import CellType, CodeType, FunctionType, SimpleNamespace
from typing import Any, Self

import numpy as np

_CONTAINERS = (list, dict, set, deque, SimpleNamespace, np.ndarray, np.random.Generator)
_LARGEST = 1 << 24  # An array with more bytes is taken for a table that never changes.


class CopiesDeeply:
    """`copy.copy` would leave two environments that step one episode."""

    def __copy__(self) -> Self:
        return copy.deepcopy(self)


def private_copy(function: Any, memo: dict[int, Any] | None = None) -> Any:
    """As `copy.deepcopy`, which leaves a function the variables that it closes over or names."""
    memo = {} if memo is None else memo
    if isinstance(function, functools.partial):
        arguments, keywords = copy.deepcopy((function.args, function.keywords), memo)
        return functools.partial(private_copy(function.func, memo), *arguments, **keywords)
    if not isinstance(function, FunctionType) or id(function) in memo:
        return memo.get(id(function)) or copy.deepcopy(function, memo)

    def own(value: Any) -> Any:
        if isinstance(value, FunctionType):
            return private_copy(value, memo)
        held = isinstance(value, _CONTAINERS) or type(value).__module__ == function.__module__
        with suppress(Exception):  # It is anyone's object, and may hold an open file.
            if held and getattr(value, "nbytes", 0) < _LARGEST:
                return copy.deepcopy(value, memo)
        return value

    shared, old_cells = function.__globals__, function.__closure__ or ()
    names = memo.setdefault(id(shared), dict(shared))
    cells = tuple(memo.setdefault(id(cell), CellType()) for cell in old_cells)
    twin = memo[id(function)] = FunctionType(function.__code__, names, None, None, cells)
    twin.__defaults__ = tuple(map(own, function.__defaults__ or ()))
    twin.__kwdefaults__ = {name: own(v) for name, v in (function.__kwdefaults__ or {}).items()}
    vars(twin).update({name: own(value) for name, value in vars(function).items()})
    for cell, old in zip(cells, old_cells, strict=True):
        with suppress(ValueError):  # Its variable has no value yet.
            cell.cell_contents = own(old.cell_contents)
    for name in _names_in(function.__code__) & shared.keys():
        if getattr(shared[name], "__globals__", shared) is shared:  # A library's stays as it is.
            names[name] = own(shared[name])
    return twin


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)
