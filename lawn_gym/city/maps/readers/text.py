"""Local files, and the numbers that people write in them."""

import json
import math
import numbers
import re
import unicodedata
import warnings
from pathlib import Path

FOOT = 0.3048
_UNITS = {"": 1.0, "m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1000.0, "nm": 1852.0}
_UNITS |= {"ft": FOOT, "feet": FOOT, "foot": FOOT, "'": FOOT}
_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_LENGTH = re.compile(rf"([+-]?{_NUMBER}) ?([a-z']*)\.?(?: ?({_NUMBER}) ?(?:\"|''|in))?")
_ANGLE = re.compile(
    rf"([nsew]?) ?([+-]?)({_NUMBER}) ?[°od]? ?(?:({_NUMBER}) ?' ?)?"
    rf"(?:({_NUMBER}) ?(?:\"|'') ?)?([nsew]?)"
)
_LOOKALIKES = str.maketrans(dict.fromkeys("−–", "-") | dict.fromkeys("′’", "'") | {"”": '"'})


def local_path(name: object, beside: Path | None) -> Path:
    """The absolute path of a file that a scenario names, relative to the scenario's own."""
    text = str(name).strip()
    if re.match(r"[a-z][a-z0-9+.-]+://|[/\\]vsi[a-z0-9_]+[/\\?]", text, re.I):
        raise ValueError(f"{text} is not a local file. Download it, and give its path")
    path = (beside.parent if beside else Path()) / Path(text).expanduser()
    if "\\" in text and not path.exists():  # The scenario was written on Windows.
        return local_path(text.replace("\\", "/"), beside)
    return path.resolve()


def check_size(path: Path, limit: int) -> int:
    if not path.is_file():
        raise ValueError(f"there is no file {path}. Check the path")
    size = path.stat().st_size
    if size > limit:
        raise ValueError(
            f"{path.name} has {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f} MB. "
            "Cut it down to your area"
        )
    return size


def read_text(path: Path, limit: int) -> str:
    check_size(path, limit)
    raw = path.read_bytes()
    try:
        return raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:  # Code pages agree on digits, so only a name can suffer.
        warnings.warn(f"{path.name} is not UTF-8, so accents in names may be wrong.", stacklevel=2)
        mostly = not raw.decode("utf-8", "ignore").isascii()
        return raw.decode("utf-8-sig" if mostly else "cp1252", "replace")


def plain(value: object) -> str:
    text = unicodedata.normalize("NFKC", str(value)).translate(_LOOKALIKES)
    return " ".join(text.lower().split())[:100]


def is_blank(value: object) -> bool:
    return plain(value) in ("", "none", "nan", "<na>", "null", "n/a", "na", "#n/a", "-")


def unit_in(header: str) -> float:
    """The metres in the unit that a column's name ends in, such as `Height (ft)`."""
    words = re.findall(r"[a-z]+", plain(header))[1:]
    return next((_UNITS[word] for word in words if word in _UNITS), 1.0)


def length(value: object, unit: float = 1.0) -> float:
    """Metres from 12, "12 m", "12,5", "40 ft" or 7'4". NaN if it is none of them."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value) * unit if abs(value) < 1e30 else math.nan  # type: ignore[operator]
    found = _LENGTH.fullmatch(plain(value))
    if not found or (name := found[2].removesuffix("s")) not in _UNITS:
        return math.nan
    metres = _float(found[1]) * (_UNITS[name] if name else unit) + _float(found[3]) * FOOT / 12
    return metres if math.isfinite(metres) else math.nan


def angle(value: object, sides: str) -> float:
    """Degrees from 48.1, "48,1° N" or 48°06'00"N. `sides` is "ns" or "ew". NaN if unreadable."""
    found = _ANGLE.fullmatch(plain(value))
    if not found or (side := found[1] + found[6]) not in ("", *sides) or (side and found[2]):
        return math.nan
    degrees = _float(found[3]) + _float(found[4]) / 60 + _float(found[5]) / 3600
    return -degrees if found[2] == "-" or side == sides[1] else degrees


def _float(text: str | None) -> float:
    return float(text.replace(",", ".")) if text else 0.0
