"""The Markdown of the reference: scenario fields and commands, as the code declares them."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal, get_args, get_origin

import typer

from lawn_gym import CityScenario, Scenario, cli
from lawn_gym.city.scenario import effects, episode, flight, link, radar
from lawn_gym.city.scenario.map import MapFields
from lawn_gym.settings.fields import rules_of, unit_of

CITY_TOPICS = {
    "Fleet and clock": episode.EpisodeFields,
    "Map": MapFields,
    "Flight": flight.FlightFields,
    "Link": link.LinkFields,
    "Radar": radar.RadarFields,
    "Sensing, intruders and failures": effects.EffectFields,
    "Outage bound": CityScenario,
}
_DECIBELS = {"W": "dBm", "W/Hz": "dBm/Hz"}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def city_fields() -> str:
    parts, left = [], list(CityScenario.model_fields)
    for topic, kind in CITY_TOPICS.items():
        names = [name for name in left if name in kind.model_fields]
        left = [name for name in left if name not in names]
        parts += [f"### {topic}", _fields(CityScenario, names)]
    return "\n\n".join([*parts, "### What the city's tasks change", _changes(CityScenario)])


def cell_fields() -> str:
    return _fields(Scenario, Scenario.model_fields)


def _fields(model: Any, names: Iterable[str]) -> str:
    defaults, rows = model(), []
    for name in names:
        unit, value = unit_of(model, name), getattr(defaults, name)
        default = _written(value)
        if unit in _DECIBELS:
            default += f" ({_written(10 * math.log10(value) + 30)} {_DECIBELS[unit]})"
        unit = unit.replace("2", "²").replace("3", "³")
        meaning = model.model_fields[name].description
        rows.append([f"`{name}`", meaning, default, f"{_range(model, name)} {unit}".strip()])
    return table(["Field", "Meaning", "Default", "Range and unit"], rows)


def _range(model: Any, name: str) -> str:
    rule, kind = rules_of(model)[name], model.model_fields[name].annotation
    if "low" in rule:
        return f"{_written(rule['low'])}…{_written(rule['high'])}"
    choices = (True, False) if kind is bool else get_args(kind) * (get_origin(kind) is Literal)
    return ", ".join(map(_written, choices))


def _written(value: Any) -> str:
    """A value as a scenario file has it."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_written, value))}]"
    if value is None or isinstance(value, bool | str):
        return f"`{str(value).lower()}`"
    return str(value) if isinstance(value, int) else re.sub(r"e\+?(-?)0?", r"e\1", f"{value:g}")


def _changes(model: Any) -> str:
    """Each task against the first of its version, and that one against the defaults."""
    rows = []
    for name, task in model.tasks.items():
        base = next(other for other in model.tasks if other[-3:] == name[-3:])
        known = {} if base == name else model.tasks[base].overrides
        changes = [
            f"`{field}` = {_written(value)}"
            for field, value in task.overrides.items()
            if (field, value) not in known.items()
        ]
        start = "The defaults" if base == name else f"`{base}`"
        rows.append([f"`{name}`", start, ", ".join(changes) or "Nothing"])
    return table(["Task", "Starts from", "Changes"], rows)


def commands() -> str:
    group: Any = typer.main.get_command(cli._app)
    named = {f"lawn-gym {name}": command for name, command in sorted(group.commands.items())}
    commands, rows = {"lawn-gym": group} | named, {}
    for name, command in commands.items():
        context = command.make_context(name, [], resilient_parsing=True)
        records = (parameter.get_help_record(context) for parameter in command.params)
        rows[name] = [
            (f"`{flag.split(' <')[0]}`", " ".join(text.split())) for flag, text in records
        ]
    counts, header = Counter(row for own in rows.values() for row in own), ["Argument", "Meaning"]
    parts = ["### Shared options", table(header, (row for row in counts if counts[row] > 1))]
    for name, own in rows.items():
        shared = ", ".join(f"`{row[0].strip('`').split()[0]}`" for row in own if counts[row] > 1)
        parts += [
            f"### {name}",
            commands[name].help + f" It takes the shared {shared}." * bool(shared),
        ]
        if unshared := [row for row in own if counts[row] == 1]:
            parts.append(table(header, unshared))
    return "\n\n".join(parts)
