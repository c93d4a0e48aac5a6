"""Stations, starts, destinations and no-fly zones, as users list them: inline or in a file."""

import csv
import io
import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.city.maps.frame import check_degrees
from lawn_gym.city.maps.readers import features
from lawn_gym.city.maps.readers.text import angle, is_blank, length, plain, read_text, unit_in
from lawn_gym.support.checks import Array

TABLES = (".csv", ".tsv", ".txt")
SUFFIXES = TABLES + features.SUFFIXES
MAX_BYTES, MAX_PLACES, MAX_CORNERS = 5_000_000, 4096, 15_000

# What a column may be called, less its unit and the words of _FILLERS.
_NAMES = {
    "longitude": ("longitude", "lon", "long", "lng"),
    "latitude": ("latitude", "lat"),
    "x": ("x", "east"),
    "y": ("y", "north"),
    "z": ("z", "altitude", "alt"),
    "height": ("height", "agl", "heightagl", "heightaboveground", "h"),
    "mast": ("mast",),
    "radius": ("radius", "r"),
    "name": ("name", "label"),
    "id": ("id", "", "code"),
    "polygon": ("polygon",),
}
_MEANINGS = {name: meaning for meaning, names in _NAMES.items() for name in names}
_FILLERS = (
    r"m|ft|km|nm|met(er|re)s?|feet|deg(rees?)?|dd|decimal|wgs|84|in|site|station|antenna|tower"
)
_HEIGHT_LIKE = r"height|hgt|\balt|elev|amsl|\bagl|h[oö]he|hauteur|altura"
_SIZES: tuple[str, ...] = ("z", "height", "mast", "radius")
_DEGREES = {"longitude": "ew", "latitude": "ns"}


class Place(NamedTuple):
    where: str  # how a message names it
    degrees: bool  # whether `rings` holds longitude and latitude, not x and y
    rings: list[Array]  # one point, or an outline and its holes
    sizes: dict[str, float]  # any of z, height, mast and radius
    name: str = ""

    @property
    def is_polygon(self) -> bool:
        return len(self.rings[0]) > 1


def meaning(header: object) -> str | None:
    words = re.findall(r"[^\W\d_]+|\d+", plain(header))
    kept = "".join(word for word in words if not re.fullmatch(_FILLERS, word))
    return _MEANINGS.get(kept) if kept or {"site", "station"} & set(words) else None


def read_file(path: Path) -> list[Place]:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError("save it as CSV or GeoJSON")
    places = _read_table(path) if path.suffix.lower() in TABLES else _read_shapes(path)
    if not places:
        raise ValueError("it lists no place. Add one")
    return _within_limits(places)


def read_inline(entries: Any) -> list[Place]:
    """Entries are tables by name, [x, y], [x, y, third], or the corners or rings of a polygon."""
    places = []
    for number, entry in enumerate(entries[: MAX_PLACES + 1]):
        where = f"entry {number}"
        if isinstance(entry, Mapping):
            if strange := [key for key in entry if not meaning(key)]:
                raise ValueError(f"{where} has {strange[0]!r}. Choose from: {', '.join(_NAMES)}")
            places.append(_place(where, entry))
        elif not _is_list(entry) or not len(entry):
            raise ValueError(f"{where} is {entry!r:.40}. Write a list or a table for each place")
        elif _is_list(entry[0]) or isinstance(entry[0], Mapping):
            places.append(_place(where, {"polygon": entry}))
        elif len(entry) in (2, 3):
            places.append(_place(where, dict(zip("xyz", entry, strict=False))))
        else:
            raise ValueError(f"{where} has {len(entry)} numbers. Write two or three")
    return _within_limits(places)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _within_limits(places: list[Place]) -> list[Place]:
    corners = sum(len(ring) for place in places for ring in place.rings)
    if len(places) > MAX_PLACES or corners > MAX_CORNERS:
        raise ValueError(
            f"the limits are {MAX_PLACES:,} places and {MAX_CORNERS:,} corners. "
            "Keep those in your area, or simplify the outlines"
        )
    return places


def _values(where: str, row: Mapping[Any, Any]) -> dict[str, Any]:
    """A row's known entries by their meaning, in metres or degrees."""
    values: dict[str, Any] = {}
    for header, value in row.items():
        kind = meaning(header)
        if not kind or (not _is_list(value) and is_blank(value)):
            continue
        if kind in ("name", "id", "polygon"):
            values.setdefault(kind, value)
            continue
        if kind in values:
            raise ValueError(f"{where} gives its {kind} twice. Keep one")
        unit = unit_in(str(header))
        values[kind] = angle(value, _DEGREES[kind]) if kind in _DEGREES else length(value, unit)
        if not math.isfinite(values[kind]):
            example = "48.137" if kind in _DEGREES else '25 or "80 ft"'
            raise ValueError(f"{where} has the {kind} {value!r:.40}. Write it like {example}")
    return values


def _described(where: str, degrees: bool, rings: list[Array], values: dict[str, Any]) -> Place:
    sizes = {kind: values[kind] for kind in _SIZES if kind in values}
    name = re.sub(r"[\s\x00-\x1f]+", " ", str(values.get("name", values.get("id", "")))).strip()[
        :100
    ]
    return Place(f"{where} ({name})" if name else where, degrees, rings, sizes, name)


def _place(where: str, row: Mapping[Any, Any]) -> Place:
    values = _values(where, row)
    if "polygon" in values:
        return _polygon(where, values)
    for pair in (("longitude", "latitude"), ("x", "y")):
        if set(pair) <= set(values):
            point, degrees = np.array([[values[kind] for kind in pair]]), pair[0] != "x"
            try:
                check_degrees(point[: int(degrees)])
            except ValueError as error:
                raise ValueError(f"{where}: {error}") from None
            return _described(where, degrees, [point], values)
    raise ValueError(f"{where} needs a longitude and a latitude, or an x and a y")


def _polygon(where: str, values: dict[str, Any]) -> Place:
    given = values["polygon"]
    try:
        nested = _is_list(given[0]) and (_is_list(given[0][0]) or isinstance(given[0][0], Mapping))
        rings = [
            [
                _place(where, c if isinstance(c, Mapping) else dict(zip("xy", c, strict=True)))
                for c in ring[: MAX_CORNERS + 1]
            ]
            for ring in (given if nested else [given])
        ]
        (degrees,) = {corner.degrees for ring in rings for corner in ring}
        if min(map(len, rings)) < 3:
            raise ValueError
    except (ValueError, TypeError, LookupError):
        raise ValueError(
            f"{where} is no polygon. List three or more corners, all as [x, y] or all as "
            "{longitude, latitude}"
        ) from None
    return _described(where, degrees, [np.vstack([c.rings[0] for c in r]) for r in rings], values)


def _read_shapes(path: Path) -> list[Place]:
    shapes, attributes = features.read_features(path, None, meaning)
    import shapely

    polygons, owners, _ = features.polygons_of(shapes)
    places = []
    for number, (shape, row) in enumerate(zip(shapes[: MAX_PLACES + 1], attributes, strict=False)):
        where, outlines = f"feature {number + 1}", polygons[owners == number]
        used = ("name", "id") if len(outlines) else ("name", "id", *_SIZES)
        values = _values(where, {key: value for key, value in row.items() if meaning(key) in used})
        for polygon in outlines:
            rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygon)]
            places.append(_described(where, True, rings, values))
        if len(outlines):
            continue
        if shape is None or shape.is_empty or not shape.geom_type.endswith("Point"):
            raise ValueError(f"{where} is neither a point nor a polygon. Remove it")
        for point in shapely.get_coordinates(shape, include_z=True):
            # Many programs write a z of 0 for a point that has none.
            own = (
                {"z": point[2]}
                if abs(point[2]) > 0 and not {"height", "mast"} & set(values)
                else {}
            )
            places.append(_described(where, True, [point[None, :2]], own | values))
    _warn_unread(path, {key for row in attributes for key in row}, places)
    return places


def _find_header(text: str) -> tuple[list[tuple[int, list[str]]], str]:
    """The numbered rows from the header on, and the separator."""
    for separator in ";\t,|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True
        )
        try:
            rows = [(reader.line_num, row) for row in reader if any(map(str.strip, row))]
        except csv.Error:
            continue
        for index, (_, row) in enumerate(rows[:50]):
            kinds = set(map(meaning, row))
            if {"longitude", "latitude"} <= kinds or {"x", "y"} <= kinds:
                return rows[index:], separator
    raise ValueError("no row names the columns longitude and latitude, or x and y. Add that header")


def _read_table(path: Path) -> list[Place]:
    ((_, header), *rows), separator = _find_header(read_text(path, MAX_BYTES))
    kinds = list(map(meaning, header))
    axes = ("longitude", "latitude") if {"longitude", "latitude"} <= set(kinds) else ("x", "y")
    unused = {"longitude", "latitude", "x", "y", "polygon", None} - set(axes)
    columns = [index for index, kind in enumerate(kinds) if kind not in unused]
    numeric = [index for index in columns if kinds[index] not in ("name", "id")]
    if len({kinds[index] for index in numeric}) < len(numeric):
        raise ValueError(
            f"two of the columns {[header[i] for i in numeric]} mean the same. Keep one"
        )
    width = max(index for index, name in enumerate(header) if name.strip()) + 1
    rows = [(line, row + [""] * (width - len(row))) for line, row in rows[: MAX_PLACES + 50]]
    cells = [row[index] for _, row in rows for index in numeric]
    commas = any(re.search(r"\d,(\d{1,2}|\d{4,})\b", cell) for cell in cells)
    # One to three digits, a mark and three more: thousands, or a fraction?
    doubtful = rf"[+-]?[1-9]\d{{0,2}}{'[.]' if commas else '[,]'}\d{{3}}\b.*"
    places, skipped = [], []
    for line, row in rows:
        if any(map(str.strip, row[width:])):
            raise ValueError(
                f"line {line} has more cells than the header. Put quotes round any cell that "
                f"holds a {separator!r}"
            )
        remark = row[0].startswith("#") and is_blank(row[kinds.index(axes[1])])
        if remark or row == header or plain(row[0]).rstrip(":") in ("total", "sum"):
            continue
        if all(is_blank(row[kinds.index(axis)]) for axis in axes):
            skipped.append(str(line))
            continue
        for index in numeric:
            if kinds[index] in ("x", "y", "radius") and re.fullmatch(doubtful, row[index].strip()):
                raise ValueError(
                    f"line {line} has {row[index]!r}, which could be thousands or a fraction. "
                    "Write it without a separator, or with another number of decimals"
                )
        places.append(_place(f"line {line}", {header[index]: row[index] for index in columns}))
    if skipped:
        warnings.warn(
            f"{path.name}: no coordinates, so skipped: line {', '.join(skipped[:20])}.",
            stacklevel=2,
        )
    _warn_unread(path, set(header), places)
    return places


def _warn_unread(path: Path, headers: set[str], places: list[Place]) -> None:
    unread = sorted(h for h in headers if not meaning(h) and re.search(_HEIGHT_LIKE, plain(h)))
    if unread and not any(place.sizes or place.is_polygon for place in places):
        warnings.warn(
            f"{path.name}: the column {unread[0]!r} was not read. Call it height if it is above "
            "the ground, mast if above the roof, or z if above the datum.",
            stacklevel=2,
        )
