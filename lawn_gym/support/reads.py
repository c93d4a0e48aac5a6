"""Which data files a user's code reads, so that its stored results expire when they change."""

import functools
import os
import site
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lawn_gym.support.reloading import hash_files

_CODE = (".py", ".pyc", ".nbi", ".nbc", ".so", ".lock")
_noting = threading.local()


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and (opened := getattr(_noting, "opened", None)) is not None:
        name, _, flags = arguments
        if not isinstance(name, int) and not flags & (os.O_WRONLY | os.O_RDWR):
            opened.add(Path(os.fsdecode(name)).absolute())


@functools.cache
def _listen() -> None:
    """Python cannot take such a hook away, so it is added only when it is needed."""
    sys.addaudithook(_note)


@contextmanager
def noting_reads(digests: dict[Path, str]) -> Iterator[None]:
    """Put in `digests` each data file that this thread opens. Compiled readers go unseen."""
    _listen()
    outer, opened = getattr(_noting, "opened", None), set[Path]()
    _noting.opened = opened
    try:
        yield
    finally:
        _noting.opened = outer
    for file in filter(_is_data, opened):
        with suppress(OSError):
            digests[file] = hash_files([file])


def _is_data(file: Path) -> bool:
    """Not code, the system's or an installed package's, and not in a cache of ours."""
    others: list[Any] = [
        *site.getsitepackages(),
        Path(os.__file__).parent,
        Path(__file__).parents[1],
    ]
    others += ["/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share"]
    foreign = any(file.is_relative_to(folder) for folder in others)
    cached = file.match("map-*.npy")
    return not (foreign or cached or file.suffix in _CODE) and file.is_file()
