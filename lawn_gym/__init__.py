"""A Gymnasium environment for radar-tracked UAVs in low-altitude wireless networks.

Importing the package registers its tasks. Everything else loads on first use.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

import gymnasium

from lawn_gym.moved import Forwarder as _Forwarder
from lawn_gym.support.reloading import Witness as _Witness
from lawn_gym.tasks import TASKS as _TASKS

if TYPE_CHECKING:
    from lawn_gym import policies, wrappers
    from lawn_gym.cell.budgets import allocate
    from lawn_gym.cell.outage import outage_capacity, outage_probability
    from lawn_gym.cell.scenario import Scenario
    from lawn_gym.city.maps.radio.radio_map import RadioMap
    from lawn_gym.city.scenario import CityScenario
    from lawn_gym.envs.model import Model
    from lawn_gym.evaluation import evaluate
    from lawn_gym.evaluation.benchmark import benchmark
    from lawn_gym.evaluation.flights import flights
    from lawn_gym.evaluation.points import coverage
    from lawn_gym.training import sb3_vec_env
    from lawn_gym.world.hooks import Link, Tracker
    from lawn_gym.world.records import PromiseSlot, RealiseSlot, UpdateSlot
    from lawn_gym.wrappers.parallel import parallel_env

__version__ = "0.3.0"
__all__ = [
    "CityScenario",
    "Link",
    "Model",
    "PromiseSlot",
    "RadioMap",
    "RealiseSlot",
    "Scenario",
    "Tracker",
    "UpdateSlot",
    "allocate",
    "benchmark",
    "coverage",
    "evaluate",
    "flights",
    "outage_capacity",
    "outage_probability",
    "parallel_env",
    "policies",
    "sb3_vec_env",
    "wrappers",
]
_HOMES = {
    "CityScenario": "city.scenario",
    "Link": "world.hooks",
    "Model": "envs.model",
    "PromiseSlot": "world.records",
    "RadioMap": "city.maps.radio.radio_map",
    "RealiseSlot": "world.records",
    "Scenario": "cell.scenario",
    "Tracker": "world.hooks",
    "UpdateSlot": "world.records",
    "allocate": "cell.budgets",
    "benchmark": "evaluation.benchmark",
    "coverage": "evaluation.points",
    "evaluate": "evaluation",
    "flights": "evaluation.flights",
    "outage_capacity": "cell.outage",
    "outage_probability": "cell.outage",
    "parallel_env": "wrappers.parallel",
    "sb3_vec_env": "training",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"lawn_gym.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"lawn_gym.{name}")
    raise AttributeError(f"module 'lawn_gym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


# First, or a module of a moved package would be loaded a second time, under its old name.
sys.meta_path[:0] = _Forwarder(), _Witness()
for _task in _TASKS:
    gymnasium.register(
        _task,
        entry_point="lawn_gym.envs.single:LawnEnv",
        vector_entry_point="lawn_gym.envs.vector:LawnVectorEnv",
        kwargs={"task": _task},
        # The passive checker cannot recover from a refused first call. The tests run the full one.
        disable_env_checker=True,
    )
