"""Quantities as engineers write them, such as "30 dBm" or "100mW", turned into SI."""

import math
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


def _per(power: Convert, band: Convert) -> Convert:
    return lambda value: power(value) / band(Decimal(1))


_HERTZ = _prefixed("Hz", k=3, M=6, G=9, T=12)
_POWER = _prefixed("W", k=3, m=-3, u=-6, n=-9, p=-12)
_POWER |= {"dBm": _decibels("1e-3"), "dBW": _decibels("1")}
UNITS: dict[str, dict[str, Convert]] = {
    "": {},
    "W": _POWER,
    "W/Hz": {f"{p}/{b}": _per(_POWER[p], _HERTZ[b]) for b in _HERTZ for p in _POWER},
    "Hz": _HERTZ,
    "s": _prefixed("s", m=-3, u=-6) | {"min": _times("60"), "h": _times("3600")},
    "m": _prefixed("m", k=3, c=-2, m=-3),
    "m/s": {"m/s": _times("1"), "km/h": _times("1", "3.6")},
    "m2": {"m2": _times("1"), "cm2": _times("1e-4"), "dBsm": _decibels("1")},
    "m2/s2": {"m2/s2": _times("1")},
    "m2/s3": {"m2/s3": _times("1")},
    "m/s2": {"m/s2": _times("1")},
    "deg": {"deg": _times("1"), "rad": _times("180", str(math.pi))},
    "dB": {"dB": _times("1")},
    # A half-wave dipole has a gain of 2.15 dBi.
    "dBi": {"dB": _times("1"), "dBd": lambda value: value + Decimal("2.15")},
    "1/km2": {"1/km2": _times("1"), "1/m2": _times("1e6")},
    "gain": {"dB": _decibels("1")},
    "fraction": {"%": _times("0.01")},
}
_QUANTITY = re.compile(
    r"(?P<sign>[+-]?) *"
    r"(?:(?:(?P<factor>\d+\.?\d*|\.\d+) *[×x*·] *)?10 *\^ *\(?(?P<power>[+-]? *\d+)\)?"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?))"
    r" *(?P<unit>[A-Za-z%°/\[(].*)?"
)
_LOOKALIKES = str.maketrans(dict.fromkeys("−–‐‑‒", "-") | dict.fromkeys("⋅∙", "·") | {"μ": "u"})
_LATEX = {r"\\times|\\cdot": "×", r"\\mu *": "u", r"\^?\{?\\circ": "°", r"\\%": "%", r"\*\*": "^"}
_LATEX |= {r"\\(?:text|mathrm|rm)|[${}]": "", r"\\[,;! ]|~": " "}
_PREFIXES = {"kilo": "k", "mega": "M", "giga": "G", "tera": "T", "centi": "c", "milli": "m"}
_PREFIXES |= {"micro": "u", "nano": "n", "pico": "p"}
# Other ways to write a unit or a part of one, in lower case and without a plural's s.
_WORDS = {"watt": "W", "hertz": "Hz", "meter": "m", "metre": "m", "second": "s", "sec": "s"}
_WORDS |= {"msec": "ms", "usec": "us", "minute": "min", "min": "min", "hour": "h", "hr": "h"}
_WORDS |= {"degree": "deg", "°": "deg", "radian": "rad", "percent": "%", "decibel": "dB"}
_WORDS |= {"dbi": "dB", "dbmw": "dBm", "kph": "km/h", "kmh": "km/h", "mps": "m/s", "per": "/"}
# Nobody means a millihertz or a megametre here, so only a precise "mHz" is doubted.
_ANY_CASE = ("m", "m2", "m/s", "m/s2", "m2/s2", "m2/s3", "min", "MHz")


def parse(text: str, unit: str) -> tuple[float, bool]:
    """The SI value of `text`, and whether it named a unit. `unit` is a key of `UNITS`."""
    match = None if len(text) > 100 else _QUANTITY.fullmatch(_plain(text))
    if not match:
        raise ValueError(
            f"cannot read {reprlib.repr(text)} as a number. Write it like 0.5 or 1e-6, "
            "with a decimal point and no separators"
        )
    number = match["number"] or f"{match['factor'] or 1}e{match['power'].replace(' ', '')}"
    convert = _lookup(match["unit"], UNITS[unit]) if match["unit"] else _times("1")
    try:
        return float(convert(Decimal(match["sign"] + number))), bool(match["unit"])
    except DecimalException:
        raise ValueError(f"{text!r} is out of range. Check the number and its unit") from None


def is_quantity(text: str) -> bool:
    return bool(_QUANTITY.fullmatch(_plain(text)))


def as_written(text: str) -> tuple[float, str] | None:
    """The number and the unit of a quantity, without converting it. None if it names no unit."""
    if not (match := _QUANTITY.fullmatch(plain := _plain(text))) or not match["unit"]:
        return None
    unit = _spell(match["unit"])
    known = (name for units in UNITS.values() for name in units if name.lower() == unit.lower())
    unit = "dBi" if match["unit"].lower() == "dbi" else next(known, unit)
    return parse(plain[: match.start("unit")], "")[0], unit


def _plain(text: str) -> str:
    """What a PDF or LaTeX gives, in plain characters."""
    # First, or normalising would turn 10⁶ into 106.
    text = re.sub(r"\^?([⁰¹²³⁴-⁹⁺⁻]+)", r"^\1", text.replace("º", "°"))
    text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    for pattern, plain in _LATEX.items():
        text = re.sub(pattern, plain, text)
    return " ".join(text.split())


def _symbol(word: str) -> str:
    lower = word.lower()
    prefix = next((prefix for prefix in _PREFIXES if lower.startswith(prefix)), "")
    for stem in (lower[len(prefix) :], lower[len(prefix) :].removesuffix("s")):
        if stem in _WORDS:
            return _PREFIXES.get(prefix, "") + _WORDS[stem]
    return word


def _spell(written: str) -> str:
    """A unit as `UNITS` has it: "m s^-1" and "[metres per second]" are both "m/s"."""
    text = re.sub(r"^[\[(](.*)[\])]$", r"\1", written).replace("^", "")
    text = re.sub(r"(?i)\b(?:square|sq\.?) +(\w+)", r"\g<1>2", text)
    text = re.sub(r"[A-Za-z°]+", lambda word: _symbol(word[0]), re.sub("(?i) +squared", "2", text))
    text = re.sub(r"(?:^|[ ·*×.]+)([A-Za-z]+)-(\d)$", r"/\1\2", text.replace("ms-", "m s-"))
    return re.sub(r"^/", "1/", re.sub(r"(/[A-Za-z]+)1$", r"\1", text.replace(" ", "")))


def _lookup(written: str, units: dict[str, Convert]) -> Convert:
    spelled = _spell(written)
    for name, convert in units.items():
        # Letter case is free, except where it tells milli from mega.
        fits = name[0] not in "mM" or name in _ANY_CASE or name[0] == spelled[:1]
        if name.lower() == spelled.lower() and fits and not spelled.endswith("mHz"):
            return convert
    if not units:
        raise ValueError(f"takes no unit, but has {written!r}. Write a bare number")
    # Only the letter case is put right: a unit that merely looks alike has another size.
    near = [name for name in units if name.lower() == spelled.lower()]
    hint = f" (did you mean {near[0]!r}?)" if near else ""
    choice = ", ".join(units)
    if units is UNITS["W/Hz"]:
        choice = f"one of {', '.join(_POWER)} over one of {', '.join(_HERTZ)}"
    raise ValueError(f"the unit {written!r} does not fit{hint}. Convert the value to {choice}")
