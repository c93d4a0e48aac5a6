"""How kernels are compiled and cached."""

import functools
import hashlib
import re
from collections.abc import Callable
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from lawn_gym.maths import subroutines
from lawn_gym.maths.cache import open_cache
from lawn_gym.maths.reach import Checked
from lawn_gym.maths.waiting import Compiling

Function = TypeVar("Function", bound=Callable[..., Any])
# One element of a structured array; kernels read its fields as attributes.
Record = Any

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)

event.register("numba:compile", Compiling())


@functools.cache
def _read(module: str) -> tuple[str, frozenset[str]]:
    """A hash of one of our modules' source, and the names that it imports."""
    stem = _PACKAGE.joinpath(*module.split(".")[1:])
    paths = [path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()]
    if not (paths and module.startswith("lawn_gym.")):
        return "", frozenset()
    source, imported = paths[0].read_text("utf-8"), set()
    package = module if paths[0].stem == "__init__" else module.rpartition(".")[0]
    for parent, names in _IMPORT.findall(source):
        parent = resolve_name(parent, package) if parent else ""
        imported |= {f"{parent}.{name}".strip(".") for name in ("", *re.findall(r"[\w.]+", names))}
    ours = frozenset(name for name in imported if name.startswith("lawn_gym."))
    return hashlib.sha256(source.encode()).hexdigest(), ours


@functools.cache
def _digest(module: str) -> str:
    """A hash of every module of ours that this one imports, directly or not, and of its own."""
    found, new = set[str](), {module}
    while new:
        found |= new
        new = {name for known in new for name in _read(known)[1]} - found
    hashes = "".join(_read(name)[0] for name in sorted(found))
    return hashlib.sha256(hashes.encode()).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba checks only a kernel's own file for changes. It names cache files by __qualname__,
    # so a digest there also retires a kernel when a function that it calls has changed.
    function.__qualname__ += "_" + _digest(function.__module__)
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT leaves it plain.
        return function
    compiled._cache = open_cache(function)
    return cast(Function, Checked(compiled))


def inner(function: Function) -> Function:
    """Let kernels call a function that makes no arrays. From Python it stays plain Python."""
    subroutines.register(function, inline=False)
    return function


def inlined(function: Function) -> Function:
    """An `inner` function that is always built into its caller, so that a loop can use SIMD."""
    subroutines.register(function, inline=True)
    return function
