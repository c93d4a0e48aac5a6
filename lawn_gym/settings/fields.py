"""From what users write in a field, perhaps text with a unit, to its value in SI."""

import functools
import numbers
import re
import reprlib
import warnings
from collections.abc import Mapping
from decimal import Decimal
from types import UnionType
from typing import Any, Union, cast, get_args, get_origin

import numpy as np
from pydantic import BaseModel, Field

from lawn_gym.settings import units
from lawn_gym.settings.documents import MAX_DEPTH, fold_keys, parse_value
from lawn_gym.settings.hints import unknown_field
from lawn_gym.support.checks import is_list, rounded_count

LIGHT_SPEED = 299_792_458.0

_CARRIER = {"unit": "Hz", "low": LIGHT_SPEED / 1e3, "high": LIGHT_SPEED / 1e-6}
_EXAMPLE_UNITS = {"W": "dBm or mW", "Hz": "MHz", "s": "ms", "m": "mm or km", "m/s": "km/h"}


def quantity(default: Any, unit: str, text: str, low: float, high: float, **more: Any) -> Any:
    """A numeric field. Bare numbers outside `usual` are likely slips of units."""
    extra = {"unit": unit, "low": low, "high": high, **more}
    return Field(default, description=text, json_schema_extra=extra)


@functools.cache
def rules_of(model: type[BaseModel]) -> dict[str, dict[str, Any]]:
    """The unit and limits of each name that users may write."""
    rules = {
        name: cast(dict[str, Any], field.json_schema_extra or {}) | _forms(field.annotation)
        for name, field in model.model_fields.items()
    }
    return rules | ({"carrier_frequency": _CARRIER} if "wavelength" in rules else {})


def _forms(annotation: Any) -> dict[str, bool]:
    """Whether a field takes a list, a single number, or a count."""
    kinds = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    listed = any(get_origin(kind) is tuple for kind in kinds)
    return {"listed": listed, "single": float in kinds, "whole": int in kinds}


def built_in(value: Any, depth: int = MAX_DEPTH) -> Any:
    """With lists and dictionaries in place of a configuration library's own types."""
    if depth and isinstance(value, Mapping) and not hasattr(value, "__geo_interface__"):
        return {name: built_in(item, depth - 1) for name, item in value.items()}
    if depth and is_list(value) and not isinstance(value, range) and not hasattr(value, "_fields"):
        items = [built_in(item, depth - 1) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    return value


def unit_of(model: type[BaseModel], field: str) -> str:
    """The SI unit of a field; empty for a pure number or a word."""
    return _unit(rules_of(model)[field])


def _unit(rule: dict[str, Any]) -> str:
    unit = rule.get("unit", "")
    return "" if unit in ("gain", "fraction") else unit


def read_fields(
    model: type[BaseModel], written: Mapping[str, Any], origin: str, longest: int
) -> dict[str, Any]:
    """Known fields with values in SI and within their limits.

    `origin` heads any warning, and no list may have more than `longest` entries.
    """
    fields, rules = {}, rules_of(model)
    for name, value in fold_keys(built_in(written).items()).items():
        if name not in rules:
            raise unknown_field(name, rules)
        try:
            fields[name] = _read(value, rules[name] | {"longest": longest}, origin + name, 0)
        except ValueError as error:
            raise ValueError(f"{name}: {str(error).rstrip('.')}.") from None
    likely = [value for value in _leaves(fields.get("epsilon")) if 0.6 <= value < 1]
    if likely:
        warnings.warn(
            f"{origin}epsilon = {likely[0]:g} tolerates an outage in most slots. If that is the "
            f"reliability, write {1 - likely[0]:.6g}.",
            stacklevel=2,
        )
    if "carrier_frequency" in fields:
        frequency = fields.pop("carrier_frequency")
        if "wavelength" in fields:
            raise ValueError("carrier_frequency: wavelength is given too. Keep one.")
        if not isinstance(frequency, float):
            raise ValueError('carrier_frequency: write one value, such as "28 GHz".')
        fields["wavelength"] = LIGHT_SPEED / frequency
    return fields


def _leaves(value: Any) -> list[float]:
    items = value if isinstance(value, tuple) else [value]
    return [item for item in items if isinstance(item, float)]


def _split(text: str, rule: dict[str, Any]) -> Any:
    """The list in text such as "1e-2, 1e-3" or "(10, 30)"."""
    if rule["single"] and re.fullmatch(r"\s*[+-]?\d+,(\d+|\d{3}\.\d+)\s*[^\d,.]*", text):
        raise ValueError(
            f"{text!r} could be one number or two. Write a decimal point, or a list in brackets"
        )
    text = text.strip().translate(str.maketrans("()", "[]"))
    items = parse_value(f"[{text}]")
    items = items[0] if len(items) == 1 and isinstance(items[0], list) else items
    named = {units.parse(item, rule["unit"])[1] for item in items if isinstance(item, str)}
    if len(named) > 1:
        raise ValueError(f"in {text!r}, give the unit with every number or with none")
    return items


def _read(value: Any, rule: dict[str, Any], label: str, depth: int) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    if value is None or word == "none":
        return None
    if "unit" not in rule or word in rule.get("words", ()):
        return word or value
    if hasattr(value, "__array__"):  # NumPy's arrays and scalars, pandas' and the like
        value = np.asarray(value)[()]
    if isinstance(
        value, np.float32 | np.float16 | Decimal
    ):  # Its shortest decimal is what was meant.
        value = float(str(value))
    if (
        isinstance(value, str)
        and depth == 0
        and rule.get("listed")
        and re.search(r"(?<!\\),", value)
    ):
        value = _split(value, rule)
    if isinstance(value, list | tuple | range | np.ndarray):
        if depth == 2 or len(value) > rule["longest"]:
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
    number = rounded_count(number) if rule.get("whole") else number
    for limit in (rule["low"], rule["high"]):  # A grid's last value may just pass one.
        if not rule["low"] <= number <= rule["high"] and abs(number - limit) <= 1e-14 * abs(limit):
            number = limit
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
