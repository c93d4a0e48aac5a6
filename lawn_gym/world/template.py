"""A scenario as a file to edit."""

import json

import numpy as np

from lawn_gym.settings.fields import rules_of, unit_of
from lawn_gym.world.scenario import FORMAT_VERSION, BaseScenario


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
        text = json.dumps("none" if value is None else value)
        low, high = rules_of(kind)[name].get("usual", (None, None))
        if low is not None and value is not None:
            numbers = np.ravel(value).tolist()
            if not all(low <= number <= high for number in numbers):
                quoted = [f"{number!r} {unit}" for number in numbers]
                text = json.dumps(quoted if isinstance(value, tuple) else quoted[0])
        # Lists that follow num_uavs stay commented out, so that it can change alone.
        follows = name in ("epsilon", "positions") or value is None
        mark = "# " if follows and value == getattr(base, name) else ""
        suffix = f" ({unit})" if unit else ""
        lines += ["", f"# {field.description}{suffix}", f"{mark}{name} = {text}"]
    return "\n".join(lines) + "\n"
