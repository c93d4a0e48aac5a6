"""Input checks whose errors name the cause and the fix."""

import difflib
import importlib.util
import re
import reprlib
from collections.abc import Collection, Sequence
from typing import Any, TypeGuard, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_SWITCHES = dict.fromkeys(("true", "yes", "on", "1"), True)
_SWITCHES |= dict.fromkeys(("false", "no", "off", "0", "none", ""), False)
_LONGEST_LIST = 290  # characters
_ROUNDING = 1e-12  # what a few operations leave of a double's relative error


def unknown(kind: str, name: object, known: Collection[str], hint: str | None = None) -> ValueError:
    """The error for a name that is not in `known`, with `hint` or else the likely name."""
    if hint is None and (meant := _misspelt(str(name), known)):
        hint = f"Did you mean {meant!r}?"
    listed = f"Choose from: {', '.join(known)}." if not hint or len(known) <= 12 else ""
    if len(listed) > _LONGEST_LIST:
        nearest = ", ".join(difflib.get_close_matches(str(name)[:100].lower(), known, 3, 0))
        listed = "" if hint else f"Of the {len(known)} known names, the nearest are {nearest}."
    return ValueError(
        " ".join(filter(None, [f"Unknown {kind} {reprlib.repr(name)}.", hint, listed]))
    )


def _misspelt(name: str, known: Collection[str]) -> str | None:
    """The nearest known name, unless a whole word differs: no hint is better than a wrong one."""

    def words(text: str) -> list[str]:
        return re.findall(r"[^\W_]+", text.lower())

    def likeness(a: str, b: str) -> float:
        return difflib.SequenceMatcher(None, a, b).ratio()

    def score(option: str) -> float:
        ours, theirs = words(name[:100]), words(option)
        joined = likeness("".join(ours), "".join(theirs))
        if sorted(ours) == sorted(theirs):
            return 1.0
        if len(ours) != len(theirs):
            return joined if joined >= 0.85 or ours == theirs[:-1] else 0.0
        close = all(
            likeness(a, b) >= (0.66 if len(a) == len(b) == 3 else 0.75) or b.startswith(a)
            for a, b in zip(ours, theirs, strict=True)
        )
        return joined if close else 0.0

    best = max(known, key=score, default=None)
    return best if best and score(best) > 0.5 else None


def choose(kind: str, name: object, known: Collection[str]) -> str:
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)
    return name


def switch(name: str, value: object) -> bool:
    """Sweep tools hand settings over as text, and any text but "" would count as true."""
    if isinstance(value, str):
        if (word := value.strip().lower()) not in _SWITCHES:
            raise ValueError(f"{name} must be true or false, not {reprlib.repr(value)}.")
        return _SWITCHES[word]
    return bool(value)


def rounded_count(value: Any) -> Any:
    """A float that misses a whole number by a rounding error, as that number. Else `value`."""
    if isinstance(value, float | np.floating) and abs(float(value)) <= 2**53:
        nearest = round(float(value))
        if abs(float(value) - nearest) <= min(_ROUNDING * abs(nearest), 1e-6):
            return nearest
    return value


def is_list(value: object) -> TypeGuard[Sequence[Any]]:
    """Any sequence but text, since configuration libraries have list types of their own."""
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def whole(name: str, value: object, low: int, high: int) -> int:
    value = rounded_count(value)  # People write 1e6.
    counts = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not counts or not low <= int(cast(int, value)) <= high:
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(cast(int, value))


def finite(name: str, value: object) -> Array:
    """`value` as a float64 array without NaN or infinity."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be an array of real numbers, not {reprlib.repr(value)}.")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # In a small step, `all` is slow.
        raise ValueError(f"{name} holds NaN or infinity; every entry must be finite.")
    return array.astype(np.float64)


def positive_definite(name: str, matrices: Array) -> Array:
    """Covariances, (..., n, n), with any rounding error in their symmetry taken out."""
    flipped = matrices.swapaxes(-1, -2)
    deviations = np.sqrt(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)))
    uneven = abs(matrices - flipped) > 1e-6 * deviations[..., None] * deviations[..., None, :]
    even = (matrices + flipped) / 2
    try:
        np.linalg.cholesky(even)
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(even)[..., 0]
        place = list(map(int, np.unravel_index(least.argmin(), least.shape)))
        raise ValueError(
            f"{name} must be positive definite, but that at {place} has the eigenvalue "
            f"{least.min():.3g}. If rounding did it, use Joseph's form or a square root."
        ) from None
    if uneven.any():
        place = np.argwhere(uneven)[0, :-2].tolist()
        raise ValueError(f"{name} must be symmetric, but that at {place} is not.")
    return even


def require_extra(extra: str, *modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ImportError(
                f"This needs {module}, from lawn-gym's {extra!r} extra. "
                f'In a clone of lawn-gym, run: pip install ".[{extra}]"'
            )
