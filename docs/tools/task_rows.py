"""The rows of docs/tasks.md, from the registered tasks."""

from typing import Any

from gymnasium.envs.registration import parse_env_id

from lawn_gym.tasks import TASKS, task_scenario
from reference import table


def of_world(model: Any) -> str:
    """A row for each task of a scenario class that no later version has replaced."""
    rows = [
        [
            f"`{task}`<br>![{task}](figures/{task}.png)",
            f"{TASKS[task].summary}.",
            _sizes(task_scenario(task)),
        ]
        for task in model.tasks
        if not is_replaced(task)
    ]
    return table(["Task", "What it is about", "Sizes"], rows)


def is_replaced(task: str) -> bool:
    _, name, version = parse_env_id(task)
    return f"{name}-v{(version or 0) + 1}" in TASKS


def _sizes(scenario: Any) -> str:
    count, layout = scenario.num_uavs, scenario.layout
    stations = len(scenario.site.stations) if hasattr(scenario, "site") else 1
    sizes = {
        "UAVs": count,
        "Stations": stations,
        "Steps": scenario.num_slots,
        "Observation": count * layout.features,
        "Action": count * layout.axes,
    }
    return "<br>".join(f"{name}:&nbsp;{size:,}" for name, size in sizes.items())
