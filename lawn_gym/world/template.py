"""A scenario as a file to edit."""

import json
import re
from typing import Any

import numpy as np

from lawn_gym.settings.fields import rules_of, unit_of
from lawn_gym.world.scenario import FORMAT_VERSION, BaseScenario

_HALVES = r"\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}"


def template(task: str, scenario: BaseScenario) -> str:
    """A commented TOML file that reads back as `scenario`."""
    lines = [
        '# A lawn-gym scenario. Bare numbers are SI; units go in quotes: "30 dBm", "100 MHz".',
        f"version = {FORMAT_VERSION}",
        "# The task that supplies every field left out.",
        f'base = "{task}"',
    ]
    kind = type(scenario)
    base = kind.of_task(task, {"num_uavs": scenario.num_uavs})
    for name, field in kind.model_fields.items():
        value, unit = getattr(scenario, name), unit_of(kind, name)
        text = json.dumps("none" if value is None else _confirmed(scenario, name))
        # JSON escapes an emoji as two halves, which TOML refuses.
        text = re.sub(
            _HALVES, lambda pair: "\\U" + format(ord(json.loads(f'"{pair[0]}"')), "08x"), text
        )
        # Lists that follow num_uavs stay commented out, so that it can change alone.
        follows = name in ("epsilon", "positions") or value is None
        mark = "# " if follows and value == getattr(base, name) else ""
        suffix = f" ({unit})" if unit else ""
        lines += ["", f"# {field.description}{suffix}", f"{mark}{name} = {text}"]
    return "\n".join(lines) + "\n"


def as_table(task: str, scenario: BaseScenario) -> dict[str, Any]:
    """A dictionary for JSON that reads back as `scenario`."""
    fields = {name: _confirmed(scenario, name) for name in type(scenario).model_fields}
    return {"version": FORMAT_VERSION, "base": task, **json.loads(json.dumps(fields))}


def _confirmed(scenario: BaseScenario, name: str) -> Any:
    """The field's value, with its unit if the bare number would be warned of."""
    value, rule = getattr(scenario, name), rules_of(type(scenario))[name]
    if "usual" not in rule or value is None:
        return value
    numbers, (low, high) = np.ravel(value).tolist(), rule["usual"]
    if all(low <= number <= high for number in numbers):
        return value
    quoted = [f"{number!r} {unit_of(type(scenario), name)}" for number in numbers]
    return np.reshape(quoted, np.shape(value)).tolist()
