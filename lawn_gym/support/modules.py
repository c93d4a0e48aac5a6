"""Import a user's module as its files are now, even in a process that has met an older one."""

import ast
import hashlib
import importlib
import importlib.util
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

_LOCK = threading.RLock()
# The digest that each file had when it was imported through here.
_IMPORTED: dict[Path, str] = {}
# For each name that was asked for, the files behind the module in memory.
_BEHIND: dict[tuple[Path, str], list[Path]] = {}


class Missing(ValueError):
    """A mistyped module or name, as opposed to one whose own code fails."""


def split(text: str, home: Path) -> tuple[Path, str, str]:
    """The folder, the module and the name in `module:name` or `file.py:name`."""
    module, _, name = text.rpartition(":")
    if module.endswith(".py"):
        file = (home / Path(module).expanduser()).resolve()
        return file.parent, file.stem, name
    return home.resolve(), module, name


def hash_files(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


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
            if not (wanted and held and Path(held).resolve() in _IMPORTED):
                raise Missing(
                    f"{files[0]} shares its module name with {held or 'a built-in module'}. "
                    "Rename one."
                )
            _forget([file for files in _BEHIND.values() for file in files])
        now = {file: hash_files([file]) for file in files}
        if any(_IMPORTED.get(file, digest) != digest for file, digest in now.items()):
            _forget(files)
        _IMPORTED.update(now)
        _BEHIND[folder, module] = files
        try:
            return importlib.import_module(module)
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise
            raise Missing(f"There is no module {module!r} in {folder} or installed.") from None


def version(folder: Path, module: str) -> str:
    """A digest of the code that `load` last gave for these names; empty before that."""
    digests = "".join(_IMPORTED.get(file, "") for file in _BEHIND.get((folder, module), ()))
    return digests and hashlib.sha256(digests.encode()).hexdigest()


def neighbours(module: str) -> list[Path]:
    """The source files in a loaded module's folder, which it might import in some hidden way."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return sorted({Path(file), *Path(file).parent.glob("*.py")}) if file else []


def source_files(folder: Path, module: str) -> list[Path]:
    """The module's file, then those that it imports from `folder` or from its own package."""
    top = module.partition(".")[0]
    local = PathFinder.find_spec(top, [str(folder)])
    spec = local or PathFinder.find_spec(top)
    if spec is None or top == "lawn_gym":
        return []
    root = Path(next(iter(spec.submodule_search_locations or [spec.origin or ""]))).parent
    found: dict[Path, None] = {}
    waiting = [module]
    while waiting:
        parts = waiting.pop().split(".")
        if parts[0] == "lawn_gym" or (not local and parts[0] != top):
            continue
        path = root.joinpath(*parts)
        for file in (path / "__init__.py", path.with_name(f"{path.name}.py")):
            if parts[0] and file.is_file() and file.resolve() not in found:
                found[file.resolve()] = None
                waiting += _imports(file, parts if file.name == "__init__.py" else parts[:-1])
        waiting += [".".join(parts[:-1])] if len(parts) > 1 else []
    return list(found)


def _imports(file: Path, package: list[str]) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # Importing it will say so.
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else []
                base = [*base, *filter(None, [node.module])]
                yield from (".".join([*base, alias.name]) for alias in node.names)


def _forget(files: list[Path]) -> None:
    names = {file.name for file in files}
    for name, loaded in list(sys.modules.items()):
        file = vars(loaded).get("__file__") if isinstance(loaded, ModuleType) else None
        ours = file and Path(file).name in names and Path(file).resolve() in files
        if ours and name not in ("__main__", "__mp_main__"):
            del sys.modules[name]
    for file in files:
        _IMPORTED.pop(file, None)
        with suppress(OSError):  # Bytecode is checked only by the size and the second of a file.
            Path(importlib.util.cache_from_source(str(file))).unlink()
