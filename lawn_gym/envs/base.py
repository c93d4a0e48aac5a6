"""What the single and the batched environment share: their task, scenarios and seeds."""

import dataclasses
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from os import PathLike, fspath
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from lawn_gym.envs.cities import CitySeeds, describe_cities, read_cities, warn_if_city_is_named
from lawn_gym.envs.objective import Function
from lawn_gym.envs.running import Running
from lawn_gym.envs.simulator import Simulator
from lawn_gym.support.checks import Array, choose, is_list
from lawn_gym.support.copying import CopiesDeeply
from lawn_gym.tasks import resolve_task
from lawn_gym.world.hooks import Hook, Link, Tracker
from lawn_gym.world.interface import World
from lawn_gym.world.layout import Layout
from lawn_gym.world.physics import Terms
from lawn_gym.world.scenario import BaseScenario, UnknownField
from lawn_gym.world.template import as_table
from lawn_gym.world.viewer import BaseViewer


class UnknownKeyword(TypeError, ValueError):
    """Libraries that offer keywords of their own try again after Python's usual TypeError."""


class EnvBase(CopiesDeeply):
    task: str  # the id that the scenario starts from
    _simulator: Simulator
    _actions: Array | None = None

    @property
    def spec(self) -> Any:
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: Any) -> None:
        """Gymnasium sets this. Its keywords are kept in forms that `to_json` can write."""
        if spec is not None:
            task = spec.kwargs.get("task", self.task)
            keywords = dict(spec.kwargs)
            if isinstance(keywords.get("cities"), Iterable):  # It may be a set, or a huge range.
                keywords["cities"] = describe_cities(keywords["cities"])
            keywords = {name: _plain(value, task) for name, value in keywords.items()}
            spec = dataclasses.replace(spec, kwargs=keywords)
        vars(self)["spec"] = spec

    @property
    def world(self) -> World:
        return self._simulator.world

    @property
    def layout(self) -> Layout:
        return self._simulator.layout

    @property
    def scenarios(self) -> tuple[Any, ...]:
        """Each copy's constants. A scenario that you set takes effect at its next reset."""
        simulator = self._simulator
        return tuple(simulator.upcoming(i).scenario for i in range(len(simulator.playing)))

    @property
    def scenario(self) -> Any:
        """The task's constants. A scenario that you set takes effect at the next reset."""
        first, *others = self.scenarios
        if any(other is not first and other != first for other in others):
            raise ValueError("The copies of this batch differ; `scenarios` has one for each.")
        return first

    @scenario.setter
    def scenario(self, source: object) -> None:
        task, scenarios = self._read_change(source, np.ones(len(self._simulator.playing), bool))
        self._simulator.schedule(scenarios)
        self.task = task

    @property
    def cities(self) -> Sequence[int] | None:
        """The city seeds that each reset draws from. `scenario` has the one that was drawn."""
        return self._simulator.cities

    @cities.setter
    def cities(self, seeds: CitySeeds) -> None:
        self._simulator.cities = read_cities(seeds, self.scenarios[0])

    @property
    def num_uavs(self) -> int:
        return self._simulator.uavs.shape[1]

    @property
    def ceilings(self) -> Array:
        """For each copy, the capacity in bit/s that earns a reward of 1 in this episode."""
        return self.terms.ceilings.copy()

    @property
    def ceiling(self) -> float:
        """The capacity, in bit/s, that earns a reward of 1 in this episode."""
        ceilings = self.terms.ceilings
        if len(ceilings) > 1 and (ceilings != ceilings[0]).any():
            raise ValueError("The copies of this batch differ; `ceilings` has one for each.")
        return float(ceilings[0])

    @property
    def allocation(self) -> str:
        """It is "agent" if the action shares out power and bandwidth, and otherwise "max-min"."""
        return self._simulator.allocation

    @property
    def sensing(self) -> str:
        """It is "agent" if the action chooses the shares of sensing, and otherwise "fixed"."""
        return "agent" if self.layout.senses else "fixed"

    @property
    def link(self) -> Link | None:
        """The object in use, however `link=` named it. None without any hook."""
        return self._simulator.hooks.link if self._simulator.hooks else None

    @property
    def tracker(self) -> Tracker | None:
        return self._simulator.hooks.tracker if self._simulator.hooks else None

    @property
    def objective(self) -> Function | None:
        return self._simulator.objective.function if self._simulator.objective else None

    @property
    def _has_objective(self) -> bool:
        """A sync batch's `get_attr` would call the `objective` itself."""
        return self._simulator.objective is not None

    @property
    def _objective_names(self) -> tuple[str, ...]:
        """The entries that the objective has added to `info`."""
        return tuple(self._simulator.objective_info())

    @property
    def terms(self) -> Terms:
        return self._simulator.terms

    @property
    def _running(self) -> Running:
        return self._simulator.running

    @property
    def _running_version(self) -> int:
        return self._running.version

    @property
    def _exchange(self) -> tuple[Array, Array | None]:
        """The latest observations and actions, as they are beneath all wrappers."""
        return self._simulator.blocks, self._actions

    def _draw_from(self, cities: CitySeeds, fields: Mapping[str, Any]) -> None:
        self.cities = cities
        if self.cities:
            warn_if_city_is_named(self.scenarios, fields)

    def _read_scenarios(self, task: str, source: object, fields: Mapping[str, Any]) -> list[Any]:
        """Set the task, and return the scenarios that the keywords of `gym.make` name."""
        sources = source if is_list(source) and source else [source]
        try:
            resolved = [resolve_task(task, one, fields) for one in sources]
        except UnknownField as error:
            raise UnknownKeyword(f"{error} (unexpected keyword argument {error.name!r})") from None
        self.task = resolved[0][0]
        return [scenario for _, scenario in resolved]

    def _read_change(self, source: object, chosen: Array) -> tuple[str, dict[int, BaseScenario]]:
        """The task afterwards, and the new scenario of each chosen copy that gets one."""
        copies = np.flatnonzero(chosen).tolist()
        if source is None:
            return self.task, {}
        if not is_list(source):
            resolved = dict.fromkeys(copies, resolve_task(self.task, source, None))
        elif len(source) == len(chosen):
            given = [i for i in copies if source[i] is not None]
            resolved = {i: resolve_task(self.task, source[i], None) for i in given}
        else:
            raise ValueError(
                f"Give one scenario, or a list of {len(chosen)} with None for a copy that keeps "
                f"its own, not a list of {len(source)}."
            )
        task = resolved[0][0] if 0 in resolved else self.task
        if self.layout.senses:  # Like the allocation, it outlasts a change of scenario.
            kept = {
                s: s if s.layout.senses else s.replace(sensing="agent")
                for _, s in resolved.values()
            }
            resolved = {i: (base, kept[s]) for i, (base, s) in resolved.items()}
        if self.cities:
            known = self.scenarios
            warn_if_city_is_named(s for i, (_, s) in resolved.items() if s is not known[i])
        return task, {i: scenario for i, (_, scenario) in resolved.items()}

    def _begin(self, chosen: Array, seeds: Any, options: Mapping[str, Any] | None) -> None:
        options = options or {}
        for name in options:
            choose("reset option", name, ("positions", "scenario"))
        task, scenarios = self._read_change(options.get("scenario"), chosen)
        self._simulator.reset(chosen, seeds, options.get("positions"), scenarios)
        self.task = task

    def _start_viewer(self, viewer: BaseViewer, copy: int) -> BaseViewer:
        """A viewer at the start of the copy's episode: this one, unless the scenario changed."""
        physics = self._simulator.playing[copy]
        if viewer.scenario != physics.scenario:
            viewer.close()
            viewer = self.world.viewer(
                physics.scenario, physics.ceiling, viewer.window, viewer.title
            )
        viewer.start(self._simulator.info(physics.reset_info, copy))
        return viewer


def _plain(value: Any, task: str) -> Any:
    if isinstance(value, BaseScenario):
        return as_table(*resolve_task(task, value, None))
    if isinstance(value, FunctionType) or (isinstance(value, type) and issubclass(value, Hook)):
        named = getattr(sys.modules.get(value.__module__), value.__name__, None) is value
        # Another process has another __main__, and gets such code only by pickling.
        plain = named and value.__module__ != "__main__"
        return f"{value.__module__}:{value.__name__}" if plain else value
    if isinstance(value, Mapping) and not hasattr(value, "__geo_interface__"):
        return {name: _plain(item, task) for name, item in value.items()}
    if isinstance(value, str | PathLike) and not isinstance(value, Enum):
        return _anchored(fspath(value))
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.float32 | np.float16):  # as a field reads it
        return float(str(value))
    if is_list(value) or getattr(value, "ndim", 0) > 0:
        return [
            _plain(item, task) for item in (np.asarray(value) if hasattr(value, "ndim") else value)
        ]
    return value.item() if isinstance(value, np.generic | np.ndarray) else value


def _anchored(text: str) -> str:
    """A file's name as an absolute path, since sweep tools change the folder for each trial."""
    file, colon, name = text.rpartition(":") if ".py:" in text else (text, "", "")
    with suppress(OSError, ValueError, RuntimeError):  # Any text may come here.
        path = Path(file.strip()).expanduser()
        if (path.suffix or len(path.parts) > 1) and path.exists():
            return f"{path.absolute()}{colon}{name}"
    return text


def common(env: Any, name: str) -> Any:
    """An attribute that all copies share, from a native batch, a sync or async one, or one copy."""
    core = env.unwrapped
    if isinstance(core, EnvBase) or not hasattr(core, "get_attr"):
        return getattr(core, name)
    return core.get_attr(name)[0]
