"""Atomic writes, versioned JSON, and folders that one process owns at a time."""

import errno
import functools
import hashlib
import itertools
import json
import os
import platform
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class DiskFull(OSError):
    def __str__(self) -> str:
        return str(self.strerror)


class Damaged(ValueError):
    """A file that cannot be read to its end."""


@contextmanager
def writing(place: object) -> Iterator[None]:
    """Say where a full disk stopped a write, which the system's own error often leaves out."""
    try:
        yield
    except OSError as error:
        if error.errno not in _FULL or isinstance(error, DiskFull):
            raise
        raise DiskFull(
            error.errno,
            f"There is no room to write {place or error.filename or 'the output'} "
            f"({error.strerror}). Free some space, or write to another disk.",
        ) from None


def write_atomically(path: Path, content: str | bytes | Iterable[str]) -> None:
    """Replace `path` in one step, so that a kill leaves the old file or the new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with writing(path), draft.open("wb") as file:
            for part in [content] if isinstance(content, str | bytes) else content:
                file.write(part.encode() if isinstance(part, str) else part)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    # Windows cannot replace an open file. A virus scanner or an indexer soon lets go of it.
    for pause in (0.02, 0.1, 0.4, None):
        try:
            draft.replace(path)
            return
        except PermissionError:
            if pause is None:
                raise PermissionError(
                    f"Cannot replace {path}. Close any program that has it open."
                ) from None
            time.sleep(pause)


def digest(data: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:24]


def stamp(kind: str, version: int, content: dict[str, Any]) -> dict[str, Any]:
    return {"format": f"lawn-gym {kind}", "version": version, **content}


def check_stamp(data: Any, kind: str, version: int, source: object) -> dict[str, Any]:
    if not isinstance(data, dict) or data.get("format") != f"lawn-gym {kind}":
        raise ValueError(f"{source} is not a lawn-gym {kind} file.")
    if data.get("version") != version:
        raise ValueError(
            f"{source} has {kind} format version {data.get('version')!r}, but this lawn-gym "
            f"reads version {version}. Upgrade lawn-gym."
        )
    return data


def write_json(path: Path, data: dict[str, Any], indent: int | None = 1) -> None:
    parts = json.JSONEncoder(indent=indent, allow_nan=False).iterencode(data)
    write_atomically(path, itertools.chain(parts, "\n"))


def read_json(path: Path, kind: str, version: int, oldest: int | None = None) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise ValueError(f"{path} does not exist; name a folder that lawn-gym wrote.") from None
    except ValueError as error:
        raise Damaged(f"{path} is damaged ({error}); restore it or run again.") from None
    stated: Any = data.get("version") if isinstance(data, dict) else None
    return check_stamp(
        data, kind, stated if stated in range(oldest or version, version) else version, path
    )


@contextmanager
def owned(folder: Path) -> Iterator[None]:
    """Hold `folder` against other lawn-gym processes. The system frees it after a kill."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(f"Another run is writing to {folder}; choose another folder.") from None
    try:
        yield
    finally:
        lock.release()


def installed(*names: str) -> list[str]:
    return [name for name in names if next(iter(metadata.distributions(name=name)), None)]


@functools.cache
def _version(name: str) -> str:
    return metadata.version(name)


def versions(*more: str) -> dict[str, str]:
    """The versions that decide a result."""
    names = ("lawn-gym", "gymnasium", "numpy", "numba", "scipy", *more)
    return {"python": platform.python_version(), **{n: _version(n) for n in names}}
