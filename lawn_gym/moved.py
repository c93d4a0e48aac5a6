"""Keeps the module names of earlier releases importable, since pickles and programs hold them."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Old name and new name, both below lawn_gym.
MOVED: dict[str, str] = {
    "model.compiled": "maths.compiled",
    "model.noise": "maths.noise",
    "model.roots": "maths.roots",
    "allocation.maxmin": "maths.maxmin",
    "allocation.shares": "maths.shares",
    "allocation.convex": "maths.convex",
}


class Forwarder(MetaPathFinder, Loader):
    """Answers an old name with the very module that has the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "lawn_gym" and rest in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        new = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = importlib.import_module(f"lawn_gym.{new}")
