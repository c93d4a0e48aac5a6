"""From the leaderboard's --task and --sweep to its cases."""

import itertools
import math
import re
import warnings
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from lawn_gym.cli import options
from lawn_gym.evaluation import plan, sources
from lawn_gym.settings.documents import fold_keys, parse_value
from lawn_gym.settings.fields import LIGHT_SPEED, rules_of
from lawn_gym.settings.units import as_written, is_quantity
from lawn_gym.support.checks import unknown
from lawn_gym.tasks import TASKS, world_of

_MOST_POINTS = 10_000


class _Axis(NamedTuple):
    """A field of the scenario, or a `setting` of the policies with these `labels`."""

    name: str
    values: list[Any]
    setting: str = ""
    labels: tuple[str, ...] = ()


def make_cases(
    tasks: Sequence[str | None],
    fields: dict[str, Any],
    sweeps: Sequence[str],
    entrants: Sequence[sources.Entrant],
    make: Callable[[str | None, dict[str, Any]], plan.Case],
) -> tuple[str | list[str] | None, list[plan.Case]]:
    """What results call the sweep, and a case for each task and each point of the grid."""
    if not sweeps:
        return None, [make(task, fields) for task in tasks]
    axes = [_read_axis(text, entrants) for text in sweeps]
    _check(axes, fields)
    single, cases = len(axes) == 1 and not axes[0].setting, dict[Any, plan.Case]()
    for task, point in itertools.product(tasks, itertools.product(*(a.values for a in axes))):
        chosen = list(zip(axes, point, strict=True))
        case = make(task, fields | {axis.name: value for axis, value in chosen if not axis.setting})
        values, written = zip(*(_coordinate(case, *pair) for pair in chosen), strict=True)
        case = case._replace(
            value=values[0] if single else list(values),
            written=written[0] if single else written,
            settings=tuple((label, a.setting, value) for a, value in chosen for label in a.labels),
        )
        cases.setdefault((plan.name_of(case), case.scenario, values), case)
    return axes[0].name if single else [axis.name for axis in axes], list(cases.values())


def _check(axes: list[_Axis], fields: dict[str, Any]) -> None:
    targets = [(label, axis.setting or axis.name) for axis in axes for label in axis.labels or [""]]
    if twice := next((one for one in targets if targets.count(one) > 1), None):
        raise ValueError(f"--sweep has {twice[1]} twice. Give all its values in one.")
    for axis in axes:
        if axis.name in fields:
            raise ValueError(f"{axis.name} is in both --set and --sweep. Keep one.")
        if not axis.values:
            raise ValueError(f"--sweep {axis.name} has no values. List them with commas.")
    if (count := math.prod(len(axis.values) for axis in axes)) > _MOST_POINTS:
        raise ValueError(f"The grid has {count:,} points. Keep it to {_MOST_POINTS:,}.")


def _coordinate(case: plan.Case, axis: _Axis, given: Any) -> tuple[Any, tuple[float, str] | None]:
    """A value as results keep it, and with the unit that it was written in."""
    if axis.setting:
        return str(given) if isinstance(given, float) and not math.isfinite(given) else given, None
    dump = case.scenario.model_dump(mode="json")
    value = dump.get(axis.name, LIGHT_SPEED / case.scenario.wavelength)
    if not isinstance(value, int | float):
        return str(value), None
    return value, as_written(given) if isinstance(given, str) else None


def _read_axis(text: str, entrants: Sequence[sources.Entrant]) -> _Axis:
    """A bare name is a field if there is one, and otherwise a setting of all that take it."""
    name, listed = options.split_assignment("--sweep", text)
    setting = re.split("[.:]", name.strip())[-1]
    label, (field,) = name.strip().removesuffix(setting)[:-1], fold_keys([(name, None)])
    is_field = any(field in rules_of(world_of(task).scenario_class) for task in TASKS)
    takers, known = list[sources.Entrant](), set[str]()
    for entrant in () if is_field else entrants:
        if label in ("", "policy", entrant.label, entrant.label.rpartition(":")[0]):
            own = {one for task in TASKS for one in sources.settings_of(entrant, task)}
            takers, known = takers + [entrant] * (setting in own), known | own
    if not takers and (label or get_close_matches(setting, known)):
        if not known:
            raise ValueError(f"--sweep {name}: no --policy with that label takes settings.")
        raise unknown("setting", setting, sorted(known))
    if not takers:
        _warn_of_one_unit(field, values := parse_value(f"[{listed}]"))
        return _Axis(field, values)
    for taker in takers:
        if setting in dict(taker.settings) | sources.split_settings(taker.source)[1]:
            raise ValueError(f"{setting} is in both --policy {taker.label} and --sweep. Keep one.")
    values = [sources.read_setting(value) for value in listed.split(",") if value.strip()]
    labels = tuple(dict.fromkeys(taker.label for taker in takers))
    return _Axis(f"{label or 'policy'}.{setting}", values, setting, labels)


def _warn_of_one_unit(field: str, values: list[Any]) -> None:
    """In 36,54,72km/h the unit holds for the last value alone."""
    numbers = [text for text in values if isinstance(text, str) and is_quantity(text)]
    units = [as_written(text) for text in numbers]
    if len(numbers) > 1 and sum(map(bool, units)) == 1 and (one := units[0] or units[-1]):
        warnings.warn(
            f"--sweep {field}: only {one[0]:g} is in {one[1]}, and the other values are in the "
            "field's own unit. Write the unit with every value that has it.",
            stacklevel=2,
        )
