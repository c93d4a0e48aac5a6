"""Input checks whose errors name the cause and the fix."""

import difflib
import importlib.util
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def unknown(kind: str, name: object, known: Collection[str]) -> ValueError:
    """The error for a name that is not in `known`, with the nearest one that is."""
    folded = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(str(name).lower(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    if not nearest or len(known) <= 12:
        hint += f" Choose from: {', '.join(known)}."
    return ValueError(f"Unknown {kind} {reprlib.repr(name)}.{hint}")


def choose(kind: str, name: object, known: Collection[str]) -> str:
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)
    return name


def whole(name: str, value: object, low: int, high: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | np.integer)
        or not low <= int(value) <= high
    ):
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


def finite(name: str, value: object) -> Array:
    """`value` as a float64 array without NaN or infinity."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be an array of real numbers, not {reprlib.repr(value)}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; every entry must be finite.")
    return array.astype(np.float64)


def require_extra(extra: str, *modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ImportError(
                f"This needs {module}, from lawn-gym's {extra!r} extra. "
                f'In a clone of lawn-gym, run: pip install ".[{extra}]"'
            )
