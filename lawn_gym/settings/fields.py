"""From what users write (keywords, files, text with units) to a `Scenario`, and back."""

import json
import numbers
import reprlib
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from lawn_gym.cell.scenario import MAX_UAVS, Scenario, restore, task_scenario
from lawn_gym.settings import units
from lawn_gym.settings.documents import fold_keys, read_document
from lawn_gym.support.checks import choose, unknown
from lawn_gym.tasks import DEFAULT_TASK, TASKS

FORMAT_VERSION = 1
LIGHT_SPEED = 299_792_458.0

ScenarioSource = Scenario | str | PathLike[str] | None

_RULES: dict[str, dict[str, Any]] = {
    name: cast(dict[str, Any], field.json_schema_extra or {})
    for name, field in Scenario.model_fields.items()
} | {"carrier_frequency": {"unit": "Hz", "low": LIGHT_SPEED / 1e3, "high": LIGHT_SPEED / 1e-6}}
# Not fields, but a mistyped one of these arrives among them.
_KEYWORDS = ("scenario", "allocation", "reward", "render_mode", "num_threads", "autoreset_mode")
_EXAMPLE_UNITS = {"W": "dBm or mW", "Hz": "MHz", "s": "ms", "m": "mm or km", "m/s": "km/h"}


def resolve(
    task: str = DEFAULT_TASK,
    scenario: ScenarioSource = None,
    fields: Mapping[str, Any] | None = None,
) -> Scenario:
    """The task's scenario, or the given one, with `fields` changed."""
    return resolve_task(task, scenario, fields)[1]


def resolve_task(
    task: str, scenario: ScenarioSource, fields: Mapping[str, Any] | None
) -> tuple[str, Scenario]:
    """As `resolve`, with the task that it starts from: a file's `base` wins over `task`."""
    choose("task", task, TASKS)
    for name in fold_keys((fields or {}).items()):
        if name not in _RULES:
            raise unknown("scenario field", name, [*_RULES, *(k for k in _KEYWORDS if k != name)])
    if isinstance(scenario, Scenario):
        return task, scenario.replace(**(fields or {}))
    if scenario is None:
        return task, _change(task, read_fields(fields or {}))
    if not isinstance(scenario, str | PathLike):
        raise ValueError(
            f"scenario must be a Scenario or the path of a file, not {reprlib.repr(scenario)}. "
            "Pass single fields as keywords."
        )
    path = Path(scenario).expanduser()
    changes = read_fields(fields or {})
    written = read_document(path)
    try:
        version = written.pop("version", FORMAT_VERSION)
        if str(version).strip() not in (f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
            raise ValueError(
                f"version: this lawn-gym reads scenario format {FORMAT_VERSION}, "
                f"not {reprlib.repr(version)}. Upgrade lawn-gym."
            )
        base = written.pop("base", task)
        base = base.strip() if isinstance(base, str) else base
        return base, _change(base, read_fields(written, f"{path}: ") | changes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def unit_of(field: str) -> str:
    """The SI unit of a field; empty for a pure number or a word."""
    return _unit(_RULES[field])


def _unit(rule: dict[str, Any]) -> str:
    unit = rule.get("unit", "")
    return "" if unit in ("gain", "fraction") else unit


def _change(task: str, fields: dict[str, Any]) -> Scenario:
    base = task_scenario(task)
    kept = dict(TASKS[task].overrides)
    # A task's own starts fit only its own number of UAVs.
    if fields.get("num_uavs", base.num_uavs) != base.num_uavs:
        kept.pop("positions", None)
    return restore(kept | fields)


def read_fields(written: Mapping[str, Any], origin: str = "") -> dict[str, Any]:
    """Known fields with values in SI and within their limits. `origin` heads any warning."""
    fields = {}
    for name, value in fold_keys(written.items()).items():
        if name not in _RULES:
            raise unknown("scenario field", name, _RULES)
        try:
            fields[name] = _read(value, _RULES[name], origin + name, 0)
        except ValueError as error:
            raise ValueError(f"{name}: {error}.") from None
    if "carrier_frequency" in fields:
        frequency = fields.pop("carrier_frequency")
        if "wavelength" in fields:
            raise ValueError("carrier_frequency: wavelength is given too. Keep one.")
        if not isinstance(frequency, float):
            raise ValueError('carrier_frequency: write one value, such as "28 GHz".')
        fields["wavelength"] = LIGHT_SPEED / frequency
    return fields


def _read(value: Any, rule: dict[str, Any], label: str, depth: int) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    if value is None or word == "none":
        return None
    if not rule or word in rule.get("words", ()):
        return word or value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, list | tuple | np.ndarray):
        if depth == 2 or len(value) > MAX_UAVS:
            raise ValueError("the list is too long or too deeply nested. Give one entry per UAV")
        return tuple(_read(item, rule, label, depth + 1) for item in value)
    if isinstance(value, str):
        try:
            number, has_unit = units.parse(value, rule["unit"])
        except ValueError as error:
            words = "".join(f', or write "{word}"' for word in rule.get("words", ()))
            raise ValueError(f"{error}{words}") from None
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number, has_unit = cast(float, value), False
    else:
        raise ValueError(f"write a number, not {reprlib.repr(value)}")
    unit = _unit(rule)
    if not rule["low"] <= number <= rule["high"]:
        limits = f"{rule['low']:g} to {rule['high']:g} {unit}".strip()
        fix = f". A bare number is in {unit}; add the unit if you meant another"
        raise ValueError(
            f"{reprlib.repr(value)} is outside the limits, {limits}"
            + (fix if unit and not has_unit else ". Choose a value within them")
        )
    low, high = rule.get("usual", (rule["low"], rule["high"]))
    if not has_unit and not low <= number <= high:
        warnings.warn(
            f"{label} = {number:g} is read as {number:g} {unit}, which is unusual. If you meant "
            f"{_EXAMPLE_UNITS.get(unit, 'dBm/Hz')}, add that unit; to confirm it, write "
            f'"{number:g} {unit}".',
            stacklevel=2,
        )
    return float(number)


def template(task: str, scenario: Scenario) -> str:
    """A commented TOML file that reads back as `scenario`."""
    lines = [
        '# A lawn-gym scenario. Bare numbers are SI; units go in quotes: "30 dBm", "100 MHz".',
        f"version = {FORMAT_VERSION}",
        "# The task that supplies every field left out.",
        f'base = "{task}"',
    ]
    base = _change(task, {"num_uavs": scenario.num_uavs})
    for name, field in Scenario.model_fields.items():
        value, unit = getattr(scenario, name), unit_of(name)
        text = json.dumps("none" if value is None else value)
        low, high = _RULES[name].get("usual", (None, None))
        if low is not None and not all(low <= v <= high for v in np.ravel(value)):
            quoted = [f"{v!r} {unit}" for v in np.ravel(value).tolist()]
            text = json.dumps(quoted if isinstance(value, tuple) else quoted[0])
        # Lists that follow num_uavs stay commented out, so that it can change alone.
        follows = name in ("epsilon", "positions") or value is None
        mark = "# " if follows and value == getattr(base, name) else ""
        suffix = f" ({unit})" if unit else ""
        lines += ["", f"# {field.description}{suffix}", f"{mark}{name} = {text}"]
    return "\n".join(lines) + "\n"
