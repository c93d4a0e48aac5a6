"""The registered tasks. An id is a world and a few overrides of its scenario."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from lawn_gym.cell.world import Cell
from lawn_gym.city.world import City
from lawn_gym.support.checks import choose
from lawn_gym.world.interface import World

if TYPE_CHECKING:
    from lawn_gym.world.scenario import BaseScenario

WORLDS: tuple[World, ...] = (Cell(), City())

DEFAULT_TASK = "LAWN-v0"
TASKS = {name: task for world in WORLDS for name, task in world.tasks.items()}


def world_of(what: str | BaseScenario) -> World:
    """The world of a task's id, or of a scenario."""
    if isinstance(what, str):
        return next(world for world in WORLDS if choose("task", what, TASKS) in world.tasks)
    return next(world for world in WORLDS if world.tasks is what.tasks)


def task_scenario(task: str) -> Any:
    return world_of(task).scenario_class.of_task(task)


def restore(task: str, fields: Mapping[str, Any]) -> Any:
    """A stored scenario of this task's world."""
    return world_of(task).scenario_class.restore(fields)


def resolve_task(task: str, source: object, fields: Mapping[str, Any] | None) -> tuple[str, Any]:
    """The task to start from, and the scenario or file `source` with `fields` changed.

    A file's `base` wins over `task`, and so does the world of a scenario.
    """
    from lawn_gym.world.scenario import BaseScenario, read_source

    world = world_of(choose("task", task, TASKS))
    if isinstance(source, BaseScenario):
        world = world_of(source)
    elif isinstance(source, str | PathLike | Mapping):
        written, path = read_source(source)
        base = written.get("base", task)
        try:
            world = world_of(choose("task", base.strip() if isinstance(base, str) else base, TASKS))
        except ValueError as error:
            raise ValueError(f"{path or 'scenario'}: {error}") from None
    return world.scenario_class.resolve(task if task in world.tasks else None, source, fields)
