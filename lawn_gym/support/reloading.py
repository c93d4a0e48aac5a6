"""Know which version of a user's file each module ran, and run a newer one in the same module.

A notebook holds its modules, and so does `%autoreload`, so they must not be replaced.
"""

import hashlib
import importlib.util
import itertools
import os
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

_STANDARD = sysconfig.get_path("stdlib") + os.sep
_CLOCK, _PROCESS = itertools.count(1), os.getpid()
# The digest that each file had when it was imported, and that moment.
_RAN: dict[Path, tuple[str, int]] = {}
# When a file last ran anew, which outdates what others had imported from it.
_RENEWED: dict[Path, int] = {}
# By name, the modules that are about to run again.
_WAITING: dict[str, ModuleType] = {}


def hash_files(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def is_users(name: str, place: str) -> bool:
    """Whether a module in this file or folder is neither Python's, ours, nor a library's."""
    if name.partition(".")[0] == "lawn_gym" or "site-packages" in place or "dist-packages" in place:
        return False
    return not place.startswith(_STANDARD)


class Witness:
    """A finder for `sys.meta_path` that notes users' files, and leaves their import to Python."""

    def find_spec(self, name: str, path: Any = None, target: object = None) -> ModuleSpec | None:
        if path and not any(is_users(name, str(folder)) for folder in path):
            return None
        spec = PathFinder.find_spec(name, path)
        if not (spec and spec.origin and spec.origin.endswith(".py")):
            return None
        # A mere search for a module that is loaded runs nothing.
        if is_users(name, spec.origin) and (target or name not in sys.modules):
            with suppress(OSError):
                file = Path(spec.origin).resolve()
                digest = hash_files([file])
                if _RAN.get(file, (digest,))[0] != digest:
                    _renew(file)
                _RAN[file] = digest, next(_CLOCK)
        if name not in _WAITING:
            return None
        spec.loader = _InPlace(name, spec.origin)
        return spec


class _InPlace(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        if module := _WAITING.pop(spec.name, None):
            vars(module).clear()
        return module


def loaded_from(files: Iterable[Path]) -> dict[str, Path]:
    """The modules that were imported from these files. The running script is none of them."""
    if not (files := set(files)):
        return {}
    names, found = tuple(file.name for file in files), {}
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        # With torch there are thousands of modules, so few may get as far as a Path.
        if file and str(file).endswith(names) and (path := Path(file)).resolve() in files:
            own_name = path.parent.name if path.stem == "__init__" else path.stem
            if name.rpartition(".")[2] == own_name != "__main__":
                found[name] = path.resolve()
    return found


def outdated(imports: Mapping[Path, list[Path]]) -> dict[str, Path]:
    """The modules that are older than their file, or than one of the files that it `imports`."""
    loaded, stale = loaded_from(imports), set()
    for name, file in loaded.items():
        digest = hash_files([file])
        if file not in _RAN and (not is_users(name, str(file)) or _predates_process(file)):
            _RAN[file] = digest, 0
        ran, when = _RAN.get(file, ("", 0))
        if ran != digest or any(_RENEWED.get(other, 0) > when for other in imports[file]):
            stale.add(file)
    while more := {file for file in imports.keys() - stale if stale.intersection(imports[file])}:
        stale |= more
    return {name: file for name, file in loaded.items() if file in stale}


def run_again(stale: Mapping[str, Path]) -> None:
    """Import these anew, in the order of their own imports. If one fails, all stay as they were."""
    held = {name: sys.modules.pop(name) for name in stale}
    contents = {name: dict(vars(module)) for name, module in held.items()}
    _WAITING.update(held)
    sys.meta_path.insert(0, witness := Witness())  # Another finder would make a new module.
    for name, file in stale.items():
        _renew(file)
        package, _, last = name.rpartition(".")
        if package in sys.modules:  # Or `from package import module` would not import it.
            vars(sys.modules[package]).pop(last, None)
    try:
        for name in stale:
            importlib.import_module(name)
    except BaseException:
        for name, module in held.items():
            vars(module).clear()
            vars(module).update(contents[name])
            _RAN[stale[name]] = "", 0
        raise
    finally:
        sys.meta_path.remove(witness)
        _WAITING.clear()
        sys.modules.update(held)
        for name in list(sys.modules):  # A package must still lead to its modules.
            package, _, last = name.rpartition(".")
            if package in sys.modules and (name in held or package in held):
                vars(sys.modules[package]).setdefault(last, sys.modules[name])


def _renew(file: Path) -> None:
    _RAN.pop(file, None)
    _RENEWED[file] = next(_CLOCK)
    with suppress(OSError):  # Bytecode is checked only by the size and the second of a file.
        Path(importlib.util.cache_from_source(str(file))).unlink()


def _predates_process(file: Path) -> bool:
    """This is all that vouches for a module which was imported before lawn-gym."""
    import psutil

    with suppress(psutil.Error):
        status = file.stat()
        return max(status.st_mtime, status.st_ctime) < psutil.Process(_PROCESS).create_time()
    return False
