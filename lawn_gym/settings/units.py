"""Quantities as engineers write them, such as "30 dBm" or "100mW", turned into SI."""

import difflib
import re
import reprlib
import unicodedata
from collections.abc import Callable
from decimal import Decimal, DecimalException

Convert = Callable[[Decimal], Decimal]


def _times(factor: str, over: str = "1") -> Convert:
    # Decimal arithmetic makes "20 ms" exactly the float that 0.02 is.
    return lambda value: value * Decimal(factor) / Decimal(over)


def _decibels(reference: str) -> Convert:
    return lambda value: Decimal(reference) * 10 ** (value / 10)


def _prefixed(unit: str, **powers: int) -> dict[str, Convert]:
    return {unit: _times("1")} | {p + unit: _times(f"1e{n}") for p, n in powers.items()}


_POWER = _prefixed("W", k=3, m=-3, u=-6, n=-9, p=-12)
_POWER |= {"dBm": _decibels("1e-3"), "dBW": _decibels("1")}
UNITS: dict[str, dict[str, Convert]] = {
    "": {},
    "W": _POWER,
    "W/Hz": {f"{unit}/Hz": convert for unit, convert in _POWER.items()},
    "Hz": _prefixed("Hz", k=3, M=6, G=9, T=12),
    "s": _prefixed("s", m=-3, u=-6) | {"min": _times("60")},
    "m": _prefixed("m", k=3, c=-2, m=-3),
    "m/s": {"m/s": _times("1"), "km/h": _times("1", "3.6")},
    "m2": {"m2": _times("1"), "cm2": _times("1e-4"), "dBsm": _decibels("1")},
    "m2/s2": {"m2/s2": _times("1")},
    "m2/s3": {"m2/s3": _times("1")},
    "m/s2": {"m/s2": _times("1")},
    "deg": {"deg": _times("1"), "rad": _times("57.295779513082320877")},
    "dB": {"dB": _times("1"), "dBi": _times("1")},
    "gain": {"dB": _decibels("1")},
    "fraction": {"%": _times("0.01")},
}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([A-Za-z%].*)?")
_LOOKALIKES = str.maketrans(dict.fromkeys("−–‐‑‒", "-") | {"μ": "u", "^": None})


def parse(text: str, unit: str) -> tuple[float, bool]:
    """The SI value of `text`, and whether it named a unit. `unit` is a key of `UNITS`."""
    units = UNITS[unit]
    # Normalising would turn the 10⁶ of a PDF into 106.
    power_of_ten = re.search(r"\d\s*[\^⁰¹²³⁴-⁹⁺⁻]", text)
    plain = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip()
    match = None if power_of_ten or len(text) > 100 else _QUANTITY.fullmatch(plain)
    if not match:
        raise ValueError(
            f"cannot read {reprlib.repr(text)} as a number. Write it like 0.5 or 1e-6, "
            "with a decimal point and no separators"
        )
    number, written = match[1], re.sub(r"\s", "", match[2] or "")
    convert = _lookup(written, units) if written else _times("1")
    try:
        return float(convert(Decimal(number))), bool(written)
    except DecimalException:
        raise ValueError(f"{text!r} is out of range. Check the number and its unit") from None


def _lookup(written: str, units: dict[str, Convert]) -> Convert:
    for name, convert in units.items():
        # Letter case is free, except where it tells milli from mega.
        same_prefix = name[0] not in "mM" or name[0] == written[0]
        if name.lower() == written.lower() and same_prefix:
            return convert
    if not units:
        raise ValueError(f"takes no unit, but has {written!r}. Write a bare number")
    folded = {name.lower(): name for name in units}
    near = difflib.get_close_matches(written.lower(), folded, n=1, cutoff=0.8)
    hint = f" (did you mean {folded[near[0]]!r}?)" if near else ""
    raise ValueError(f"the unit {written!r} does not fit{hint}. Use {', '.join(units)}")
