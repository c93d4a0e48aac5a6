"""Keeps the module names of earlier releases importable, since pickles and programs hold them."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Old name and new name, both below lawn_gym.
MOVED: dict[str, str] = {
    "model.compiled": "maths.compiled",
    "model.noise": "maths.noise",
    "model.roots": "maths.roots",
    "allocation": "cell.budgets",
    "allocation.maxmin": "maths.maxmin",
    "allocation.shares": "maths.shares",
    "allocation.convex": "maths.convex",
    "scenario": "cell.scenario",
    "model": "cell.model",
    "model.channel": "cell.model.channel",
    "model.constants": "cell.model.constants",
    "model.covariance": "cell.model.covariance",
    "model.motion": "cell.model.motion",
    "model.sensing": "cell.model.sensing",
    "model.tracking": "cell.model.tracking",
    "outage": "cell.outage",
    "outage.ellipse": "cell.outage.ellipse",
    "outage.exact": "cell.outage.exact",
    "outage.grid": "cell.outage.grid",
    "outage.link": "cell.outage.link",
    "outage.monte_carlo": "cell.outage.monte_carlo",
    "outage.sectors": "cell.outage.sectors",
    "outage.spread": "cell.outage.spread",
    "allocation.budgets": "cell.budgets",
    "envs.slot": "cell.slot",
    "envs.observation": "cell.observation",
    "envs.rendering": "cell.rendering",
    "training.checkpoint": "policies.checkpoint",
    "training.stored": "policies.zips",
    "policies.base": "world.policy",
    "policies.mpc": "cell.policies.mpc",
    "policies.objectives": "cell.policies.objectives",
    "policies.optimizer": "cell.policies.optimizer",
    "policies.pcrb_min": "cell.policies.pcrb_min",
    "policies.r_max": "cell.policies.r_max",
    "policies.robust": "cell.policies.robust",
    "policies.scripted": "cell.policies.scripted",
    "policies.search": "cell.policies.search",
    "policies.situation": "cell.policies.situation",
    "city.physics": "city.slot.physics",
    "city.stages": "city.slot.stages",
    "city.maps.chart": "city.maps.tables",
    "city.maps.cover": "city.maps.best_server",
    "city.model.link.spots": "city.model.link.probes",
    "city.model.link.budgets": "city.model.link.resources",
    "city.slot.band": "city.slot.shared_band",
    "city.model.radar.lighting": "city.model.radar.illumination",
    "city.model.link.path_loss": "city.model.propagation.laws",
    "city.model.link.blockage": "city.model.propagation.blockage",
    "city.manoeuvres.crowd": "city.manoeuvres.traffic",
    "evaluation.stage": "evaluation.episode_runner",
    "envs.threads": "maths.threads",
    "envs.face": "envs.base",
    "city.rendering": "city.views.frames",
    "city.policies.routes": "city.navigation.routes",
    "city.policies.guard": "city.navigation.guard",
    "city.policies.situation": "city.navigation.situation",
    "city.manoeuvres.script": "city.navigation.script",
    "city.manoeuvres.survey": "city.navigation.survey",
}


def names(module: str, **homes: str) -> Callable[[str], object]:
    """A `__getattr__` for `module`, which finds the names that have left it in their new homes."""

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"lawn_gym.{homes[name]}"), name)

    return find


class _Dropped:
    def __init__(self, *contents: object) -> None: ...


def dropped(module: str, *gone: str) -> Callable[[str], object]:
    """A `__getattr__` for classes of derived tables, which pickles hold and loading rebuilds."""
    return lambda name: _Dropped if name in gone else names(module)(name)


class Forwarder(MetaPathFinder, Loader):
    """Answers an old name with the very module that has the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "lawn_gym" and rest in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        new = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = moved = importlib.import_module(f"lawn_gym.{new}")
        # Python imports `a.b` only if `a` has a path, and some packages have become modules.
        vars(moved).setdefault("__path__", [])
