"""What people call their columns, and the units that heights in them have."""

import functools
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from lawn_gym.city.maps.readers import text
from lawn_gym.city.maps.readers.systems import is_in_feet, upward_unit
from lawn_gym.city.maps.readers.text import fold, listing, unit_in, unit_named, words

# A shapefile cuts names to ten letters, so "height" may end anywhere.
HEIGHT = "(h|he|hei|heig|heigh|height|hgt|ht|h(oe|o|ö)he|hauteur|altura|altezza|hoogte)"
_SUPPORT = "support|structure|struct|tower|pole|overall"
_OWNER = f"(ant|antenna|antennen?|tx|{_SUPPORT})"
# What a column may be called, less its unit and the words of _FILLERS.
NAMES = {
    "longitude": "longitude|lon|long|lng",
    "latitude": "latitude|lat",
    "x": "x|east",
    "y": "y|north",
    "easting": "(utm)?(eastings?|rechtswert|ostwert)|utm[ex]",
    "northing": "(utm)?(northings?|hochwert|nordwert)|utm[ny]",
    "z": "z|altitude|alt",
    "height": f"{_OWNER}*({HEIGHT}|agl|hba|radcent(er|re))(agl|aboveground(level)?|{_OWNER})*",
    "mast": "mast",
    "radius": "radius|r",
    "name": "names?|label|namesprimary|primaryname",
    "id": "id|code|identifier",
    "polygon": "polygon",
}
_FILLERS = "deg(rees?)?|dd|decimal|wgs|84|us|site|station|antenna|tower"
_HEIGHT_LIKE = (
    r"heig|hgt|\bht\b|ht$|\balt|elev|\bele\b|a[gs]l\b|msl|h(oe|o|ö)he|hauteur|altura|hoogte|\bz\b"
)
# The ground's own elevation, and names that only hint at a height.
_LEVEL_LIKE = (
    r"(?<!asph)(?<!he)alt|\bh\b|^(ground|gr?nd|terrain|base)|\b(ground|gr?nd|terrain|d[et]m|sol|nap|ngf|nhn)\b|"
    "maaiveld|gel(ae|ä)nde|boden|terreno|cota|quota"
)
RADIO_LIKE = r"pow|pwr|\bei?rp\b|dbm|dbw|watt|freq|band|carrier|[mg]hz|arfcn|gain"
UNIT_COLUMNS = ("heightunit", "heightunits", "heightuni", "heightuom", "unit", "units", "uom")
_SAID = {"m": "metres", "ft": "feet"}


@functools.lru_cache(maxsize=4096)
def stem(header: str) -> str:
    """A column's name in plain letters, without its unit."""
    first, *rest = words(header) or ("",)
    return first + "".join(
        word
        for word, after in zip(rest, [*rest[1:], ""], strict=False)
        if not unit_named(after if word in ("in", "us") else word) and (word, after) != ("us", "")
    )


@functools.lru_cache(maxsize=4096)
def meaning(header: object) -> str | None:
    """The key of NAMES that a column of a list of places stands for."""
    parts = words(str(header))
    kept = "".join(
        word
        for word in parts
        if not (unit_named(word) or re.fullmatch(_FILLERS, word) or word == "in" != parts[-1])
    )
    if not kept:
        return "id" if {"site", "station"} & set(parts) else None
    return next((kind for kind, form in NAMES.items() if re.fullmatch(form, kept)), None)


def rank(header: str) -> tuple[int, bool, bool]:
    """Lower for a column that is more surely the height of the place itself."""
    name, kind = fold(header), ("height", "mast", "z").index(str(meaning(header)))
    return kind, "ant" not in name, bool(re.search(f"{_SUPPORT}|alt", name))


def is_height_like(header: str) -> bool:
    return is_like(_HEIGHT_LIKE, header)


def is_like(form: str, header: str) -> bool:
    return bool(re.search(form, " ".join(words(header))))


def unread_note(unread: Iterable[str], advice: str) -> str:
    """Those that are likeliest to matter come first, since a long list is cut short."""
    forms = _HEIGHT_LIKE, _LEVEL_LIKE, RADIO_LIKE, "low|up|top|floor|ceil|min|max|lim"
    names = sorted(unread, key=lambda name: [not is_like(form, name) for form in forms])
    return f"These columns were not read: {listing(names, 20)}. {advice}".strip()


class Ruler:
    """Reads the heights of one table, and can then say which columns and units it used."""

    def __init__(self, columns: Iterable[str], height_unit: str | None, system: Any) -> None:
        self.columns, self.given, self.system = list(columns), height_unit, system
        self.usual = height_unit or upward_unit(system) or "m"
        self.unit_columns = [name for name in self.columns if fold(name) in UNIT_COLUMNS]
        self.used = Counter[tuple[str, str]]()  # by column and unit
        self.bare: set[str] = set()  # the columns in which a unit was missing

    def row_unit(self, row: Mapping[str, Any]) -> str | None:
        units = (unit_named(str(row.get(name))) for name in self.unit_columns)
        return next(filter(None, units), None)

    def read(self, row: Mapping[str, Any], column: str, value: object) -> float:
        """Metres, or NaN if `value` is no length or could be either of two."""
        named = unit_in(column) or self.row_unit(row)
        metres, own = text.measure(value, named or self.usual)
        unit = own or named or self.usual
        if math.isnan(metres) or text.is_doubtful(value, unit, 1):
            return math.nan
        self.used[column, unit] += 1
        if not (own or named):
            self.bare.add(column)
        return metres

    def sources(self) -> str:
        parts = [f"{name[:60]!r} in {_SAID.get(unit, unit)}" for name, unit in self.used]
        return f"Heights were read from {', '.join(parts) or 'no column'}."

    def notes(
        self, defaulted: object, understood: Iterable[str], advice: str, always: bool
    ) -> list[str]:
        """`understood` are the columns that served for something other than a height.

        The rest are named `always`, or else only if the heights are in doubt.
        """
        used = {name for name, _ in self.used}
        taken = used | set(understood) | set(self.unit_columns)
        unread = [name for name in self.columns if name not in taken]
        rivals = len(used) > 1 or any(is_like(f"{_HEIGHT_LIKE}|{_LEVEL_LIKE}", n) for n in unread)
        usual, upward = _SAID.get(self.usual, self.usual), upward_unit(self.system)
        cut = [
            name
            for name in self.bare
            if len(name) == 10 and re.search("(?i)_h$|h(e|ei|eig|eigh)$", name)
        ]
        bare = f"Bare numbers in {listing(sorted(self.bare))} were taken as {usual}"
        return text.those(
            {
                self.sources(): defaulted or rivals,
                unread_note(unread, advice if defaulted or rivals else ""): (
                    unread and (defaulted or rivals or always)
                ),
                f"{bare}, though the grid is in feet. Set height_unit to 'ft' or 'm'.": (
                    self.bare and is_in_feet(self.system) and not (self.given or upward)
                ),
                f"{bare} (height_unit), though the coordinate system has another unit.": (
                    self.bare and upward not in (None, self.usual)
                ),
                f"{bare}. The name looks cut short and may have lost a unit (height_unit).": (
                    cut and not (self.given or upward)
                ),
                f"height_unit was not used, since {listing(used)} states another unit.": (
                    self.given and not self.bare and {u for _, u in self.used} - {self.given}
                ),
            }
        )
