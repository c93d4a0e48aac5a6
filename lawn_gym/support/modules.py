"""Import a user's module as its files are now, even in a process that has met an older one."""

import ast
import hashlib
import importlib
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from lawn_gym.support import reloading
from lawn_gym.support.reloading import hash_files

_LOCK = threading.RLock()
# For each name that was asked for, the digests of the files behind the module in memory.
_BEHIND: dict[tuple[Path, str], dict[Path, str]] = {}


class Missing(ValueError):
    """A mistyped module or name, as opposed to one whose own code fails."""


def split(text: str, home: Path) -> tuple[Path, str, str]:
    """The folder, the module and the name in `module:name` or `file.py:name`."""
    module, _, name = text.rpartition(":")
    if module.endswith(".py"):
        file = (home / Path(module).expanduser()).resolve()
        if not file.is_file():  # Its name might find another folder's module.
            raise Missing(
                f"There is no module {file.stem!r}: {file} does not exist. Check the path."
            )
        return file.parent, file.stem, name
    return home.resolve(), module, name


def from_main(texts: Iterable[object]) -> dict[str, Any]:
    """By name, what the texts of the form `__main__:name` stand for in this process."""
    named = {text for text in texts if isinstance(text, str)}
    known = vars(sys.modules["__main__"])
    return {name: value for name, value in known.items() if f"__main__:{name}" in named}


def load(folder: Path, module: str, wanted: str = "") -> ModuleType:
    """The module, from `folder` or installed. `wanted` is the `version` that a planner saw."""
    with _LOCK:
        if wanted and module in sys.modules and version(folder, module) == wanted:
            return sys.modules[module]
        sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
        importlib.invalidate_caches()
        files = source_files(folder, module)
        held = getattr(sys.modules.get(module), "__file__", None)
        if files and module in sys.modules and (not held or Path(held).resolve() not in files):
            # Python keeps one module of a name. Only a worker may drop an earlier run's.
            earlier = {file for behind in _BEHIND.values() for file in behind}
            if not (wanted and held and Path(held).resolve() in earlier):
                raise Missing(
                    f"{next(iter(files))} shares its module name with "
                    f"{held or 'a built-in module'}. Rename one."
                )
            for name in reloading.loaded_from(earlier):
                del sys.modules[name]
        now = {file: hash_files([file]) for file in files}
        _update(files)
        _BEHIND[folder, module] = now
        try:
            return importlib.import_module(module)
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise
            raise Missing(f"There is no module {module!r} in {folder} or installed.") from None


def refresh(folder: Path, module: str) -> None:
    """Let a worker that has lasted find this module, and drop any older version of it."""
    with _LOCK:
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        importlib.invalidate_caches()
        if module in sys.modules:
            _update(source_files(folder, module))


def _update(files: dict[Path, list[Path]]) -> None:
    if stale := reloading.outdated(files):
        for behind in _BEHIND.values():
            behind.update(dict.fromkeys(behind.keys() & stale.values(), ""))
        reloading.run_again(stale)


def version(folder: Path, module: str) -> str:
    """A digest of the code that `load` last gave for these names; empty before that."""
    digests = "".join(_BEHIND.get((folder, module), {}).values())
    return digests and hashlib.sha256(digests.encode()).hexdigest()


def neighbours(module: str) -> list[Path]:
    """The source files in a loaded module's folder, which it might import in some hidden way."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return sorted({Path(file), *Path(file).parent.glob("*.py")}) if file else []


def source_files(folder: Path, module: str) -> dict[Path, list[Path]]:
    """The module's file, then those that it imports from `folder` or from its own package.

    Each leads to the files that its own statements import.
    """
    top = module.partition(".")[0]
    local = PathFinder.find_spec(top, [str(folder)])
    spec = local or PathFinder.find_spec(top)
    if spec is None or top in ("lawn_gym", "__main__"):
        return {}
    root = Path(next(iter(spec.submodule_search_locations or [spec.origin or ""]))).parent

    def files_of(name: str) -> Iterator[tuple[Path, list[str]]]:
        """That module's file and those of its packages, each with the package that it is in."""
        parts = name.split(".")
        while parts and parts[0] not in ("", "lawn_gym") and (local or parts[0] == top):
            path = root.joinpath(*parts)
            if (file := path / "__init__.py").is_file():
                yield file.resolve(), parts
            elif (file := path.with_name(f"{path.name}.py")).is_file():
                yield file.resolve(), parts[:-1]
            parts = parts[:-1]

    found: dict[Path, list[Path]] = {}
    waiting = list(files_of(module))
    for file, package in waiting:
        if file not in found:
            imported = [pair for name in _imports(file, package) for pair in files_of(name)]
            found[file] = [other for other, _ in imported]
            waiting += imported
    return found


def _imports(file: Path, package: list[str]) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # Importing it will say so.
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else []
                base = [*base, *filter(None, [node.module])]
                yield from (".".join([*base, alias.name]) for alias in node.names)
