"""Large tables, kept on disk and mapped into memory, so that processes share them."""

import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from lawn_gym.support.checks import Array

# Smaller tables take less time to make than to find.
_WORTHWHILE = 4_000_000  # bytes
_BUDGET = 4_000_000_000


def cache_folder() -> Path:
    if folder := os.environ.get("LAWN_GYM_CACHE"):
        return Path(folder)
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(home or Path.home() / ".cache") / "lawn-gym"


def cached(name: str, shape: tuple[int, ...], kind: type, fill: Callable[[Array], None]) -> Array:
    """The read-only array that `fill` writes. `name` must hold a hash of all that decides it."""
    array: Array = np.empty(shape, kind)
    path = cache_folder() / f"{name}.npy" if array.nbytes >= _WORTHWHILE else None
    if path and (found := _open(path, array)) is not None:
        return found
    fill(array)
    array.flags.writeable = False
    if path:
        _keep(path, array)
    found = _open(path, array) if path else None
    return array if found is None else found


def find_text(name: str) -> str:
    """What `keep_text` kept; empty if it is gone."""
    path = cache_folder() / f"{name}.npy"
    with suppress(OSError, ValueError, EOFError):
        text = np.load(path, allow_pickle=False).tobytes().decode()
        with suppress(OSError):
            path.touch()
        return text
    return ""


def keep_text(name: str, text: str) -> None:
    _keep(cache_folder() / f"{name}.npy", np.frombuffer(text.encode(), np.uint8))


def _open(path: Path, like: Array) -> Array | None:
    try:
        found = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except (OSError, ValueError, EOFError):  # Missing or cut short.
        return None
    with suppress(OSError):
        path.touch()
    return found if (found.shape, found.dtype) == (like.shape, like.dtype) else None


def _keep(path: Path, array: Array) -> None:
    """Write the table, and drop those that were used longest ago. A full disk only costs time."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            np.save(file, array)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        total = 0
        for table in sorted(path.parent.glob("map-*.npy"), key=lambda p: -p.stat().st_mtime):
            total += table.stat().st_size
            if total > _BUDGET:
                table.unlink()
    except OSError:
        with suppress(OSError):
            draft.unlink()
