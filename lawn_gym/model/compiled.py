"""How kernels are compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
# One element of a structured array; kernels read its fields as attributes.
Record = Any

_LAYERS = ("model", "outage", "allocation", "envs", "policies")


@functools.cache
def _digest(layer: int) -> str:
    """A hash of all the source that kernels of this layer can build in."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(_digest(layer - 1).encode() if layer else b"")
    for path in sorted((package / _LAYERS[layer]).glob("*.py")):
        source = path.read_bytes()
        if b"model.compiled" in source:
            digest.update(source)
    return digest.hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba checks only a kernel's own file for changes. It names cache files by __qualname__,
    # so a digest there also retires a kernel when a function that it calls has changed.
    function.__qualname__ += "_" + _digest(_LAYERS.index(function.__module__.split(".")[1]))
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the package nor the home folder is writable.
        return cast(Function, numba.njit(**options)(function))


def inner(function: Function) -> Function:
    """Let kernels call a function that makes no arrays. From Python it stays plain Python.

    It skips reference counting, whose atomic updates of shared tables would stall threads.
    """
    register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)(function)
    return function
