"""Stations, starts, destinations and no-fly zones, as users list them: inline, in a table or in a
file. Only where they lie is read here, so that a fault far from the map does no harm."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.city.maps.frame import check_degrees
from lawn_gym.city.maps.readers import airspace, archive, features, layers, systems, tables
from lawn_gym.city.maps.readers.columns import NAMES, meaning
from lawn_gym.city.maps.readers.request import LIKELY, Request
from lawn_gym.city.maps.readers.text import (
    angle,
    is_blank,
    is_doubtful,
    listing,
    measure,
    those,
    unit_in,
)
from lawn_gym.support.checks import require_extra

MAX_PLACES, MAX_CORNERS = 4096, 15_000
_SIDES = {"longitude": "ew", "latitude": "ns"}
# No map reaches this far, in m, so such an x or y belongs to a grid.
_BEYOND_ANY_MAP = 50_000.0


class Place(NamedTuple):
    label: str
    degrees: bool  # whether `shape` holds longitude and latitude, not x and y
    shape: Any  # a point as a tuple, a polygon as a list of rings, or any other of Shapely's
    row: dict[str, Any]  # its columns, without blanks

    @property
    def is_point(self) -> bool:
        return isinstance(self.shape, tuple)

    @property
    def name(self) -> str:
        names = [v for kind in ("name", "id") for k, v in self.row.items() if meaning(k) == kind]
        name = next(filter(None, map(_as_text, names)), "")
        return re.sub(r"[\s\x00-\x1f]+", " ", name).strip()[:100]

    @property
    def where(self) -> str:
        """How a message names it."""
        return f"{self.label} ({self.name})" if self.name else self.label


def _as_text(name: Any) -> str:
    """ED-318 lists a name in several languages, and Overture keeps a table. Either may be JSON."""
    if isinstance(name, str) and name.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            name = json.loads(name)
    name = name[0] if _is_list(name) and len(name) else name
    if isinstance(name, Mapping):
        return str(name.get("primary") or name.get("text") or "")
    return str(name)


class Listing(NamedTuple):
    places: list[Place]
    columns: list[str]
    notes: list[str]
    system: Any = None
    inline: bool = False
    stored: bool = False  # in a scenario file with a version


def is_table(value: Any) -> bool:
    """Whether `value` is a DataFrame with columns that we know."""
    return hasattr(value, "columns") and any(map(meaning, value.columns))


def read(given: Any, role: str, crs: str | None) -> Listing:
    """`role` is the scenario's field."""
    request = Request(role, crs)
    if isinstance(given, Path):
        with archive.unpacked(given, features.SUFFIXES, LIKELY[role]) as path:
            found = _read_file(path, request)
    elif features.has_shapes(given):
        found = _read_shapes(given, request)
    elif is_table(given):
        table = given.rename(columns=str)
        rows = {f"row {n}": row for n, row in enumerate(table.to_dict("records"))}
        found = _read_rows(tables.Table(list(table.columns), rows), request)
    else:
        found = read_inline(given, request)
    if not found.places:
        raise ValueError("it lists no place. Add one")
    return found


def _read_file(path: Path, request: Request) -> Listing:
    if path.suffix.lower() not in features.SUFFIXES:
        raise ValueError("save it as CSV, GeoJSON or GeoPackage")
    if features.format_of(path) in tables.SUFFIXES:
        table = tables.read_table(path)
        if table.axes and (request.of_points or not table.shapes):
            return _read_rows(table, request)
    return _read_shapes(path, request)


def read_inline(entries: Any, request: Request) -> Listing:
    """Entries are tables by name, [x, y], [x, y, third], or the corners or rings of a polygon."""
    check_limits(len(entries), 0)
    places, keys = [], ("x", "y", "z" if request.of_points else "radius")
    for number, entry in enumerate(entries):
        label = f"entry {number}"
        if isinstance(entry, Mapping):
            limits = () if request.of_points else airspace.columns_of(entry).values()
            if strange := [key for key in entry if not meaning(key) and key not in limits]:
                raise ValueError(f"{label} has {strange[0]!r}. Choose from: {', '.join(NAMES)}")
        elif not _is_list(entry) or not len(entry):
            raise ValueError(f"{label} is {entry!r:.40}. Write a list or a table for each place")
        elif _is_list(entry[0]) or isinstance(entry[0], Mapping):
            entry = {"polygon": entry}
        elif len(entry) in (2, 3):
            entry = dict(zip(keys, entry, strict=False))
        else:
            raise ValueError(f"{label} has {len(entry)} numbers. Write two or three")
        places.append(_entry(label, entry, request.crs))
    columns = list(dict.fromkeys(name for place in places for name in place.row))
    return Listing(places, columns, [], inline=True)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def check_limits(places: int, corners: int) -> None:
    if places > MAX_PLACES or corners > MAX_CORNERS:
        raise ValueError(
            f"the limits are {MAX_PLACES:,} places and {MAX_CORNERS:,} corners on the map. "
            "Choose a smaller area, or simplify the outlines"
        )


def _entry(label: str, entry: Mapping[Any, Any], crs: str | None) -> Place:
    row = {str(k): v for k, v in entry.items() if _is_list(v) or not is_blank(v)}
    if outline := next((name for name in row if meaning(name) == "polygon"), None):
        return Place(label, *_polygon(label, row.pop(outline), crs), row)
    return _read_rows(tables.Table(list(row), {label: row}), Request("", crs), label).places[0]


def _polygon(label: str, given: Any, crs: str | None) -> tuple[bool, Any]:
    try:
        nested = _is_list(given[0]) and (_is_list(given[0][0]) or isinstance(given[0][0], Mapping))
        corners = [
            [
                _entry(label, c if isinstance(c, Mapping) else dict(zip("xy", c, strict=True)), crs)
                for c in ring[: MAX_CORNERS + 1]
            ]
            for ring in (given if nested else [given])
        ]
        (degrees,) = {corner.degrees for ring in corners for corner in ring}
        if min(map(len, corners)) < 3:
            raise ValueError
    except (ValueError, TypeError, LookupError):
        raise ValueError(
            f"{label} is no polygon. List three or more corners, all as [x, y] or all as "
            "{longitude, latitude}"
        ) from None
    rings = [np.array([corner.shape for corner in ring]) for ring in corners]
    if not degrees:
        return False, rings
    require_extra("maps", "shapely")
    import shapely

    shapes = np.array([shapely.Polygon(rings[0], rings[1:])])
    features.join_across_180(shapes)
    return True, shapely.MultiPolygon(list(features.polygons_of(shapes)[0]))


def _read_rows(table: tables.Table, request: Request, label: str = "it") -> Listing:
    if not (axes := table.axes):
        if any(meaning(name) == "polygon" for name in table.header):
            check_limits(len(table.rows), 0)
            places = [_entry(where, row, request.crs) for where, row in table.rows.items()]
            return Listing(places, table.header, [], inline=False)
        raise ValueError(f"{label} needs a longitude and a latitude, or an x and a y")
    placed = {k: row for k, row in table.rows.items() if not all(is_blank(row[a]) for a in axes)}
    points = [[_coordinate(where, a, row[a]) for a in axes] for where, row in placed.items()]
    numbers, kind, system = np.reshape(points, (-1, 2)), meaning(axes[0]), None
    far = abs(numbers).max(1).min(initial=np.inf) > _BEYOND_ANY_MAP
    if kind == "easting" or (kind == "x" and far and request.crs):
        require_extra("maps", "pyproj")
        system = systems.choose_system(None, request.crs, [])
        if any(map(unit_in, axes)):  # They have become metres, which the grid need not be in.
            numbers = numbers / system.axis_info[0].unit_conversion_factor
        numbers = systems.as_degrees(system, numbers)
    elif kind == "longitude":
        for index in np.flatnonzero((abs(numbers) > (360, 90)).any(1))[:1]:
            try:
                check_degrees(numbers[index, None])
            except ValueError as error:
                raise ValueError(f"{list(placed)[index]}: {error}") from None
    columns = [n for n in table.header if meaning(n) not in np.ravel(tables.AXES)]
    places = [
        Place(
            where,
            bool(system) or kind != "x",
            tuple(point),
            {n: row[n] for n in columns if not is_blank(row[n])},
        )
        for (where, row), point in zip(placed.items(), numbers.tolist(), strict=True)
    ]
    return Listing(places, columns, _skipped([k for k in table.rows if k not in placed]), system)


def _coordinate(where: str, column: str, value: object) -> float:
    kind, unit = str(meaning(column)), unit_in(column) or "m"
    number = angle(value, _SIDES[kind]) if kind in _SIDES else measure(value, unit)[0]
    if kind not in _SIDES and is_doubtful(value, unit, 3):
        raise tables.doubt(where, value)
    if not math.isfinite(number):
        example = "48.137" if kind in _SIDES else '25 or "80 ft"'
        raise ValueError(f"{where} has the {kind} {value!r:.40}. Write it like {example}")
    return number


def _skipped(labels: list[str]) -> list[str]:
    return those({f"These have no coordinates, and were skipped: {listing(labels, 20)}.": labels})


def _read_shapes(given: Any, request: Request) -> Listing:
    found = features.read_features(given, request)
    import shapely

    polygons, owners, _ = features.polygons_of(found.shapes)
    starts = np.searchsorted(owners, np.arange(len(found.rows) + 1))
    raw = isinstance(given, Path) and given.suffix.lower() in layers.OPENSTREETMAP
    places, empty, others, clamped = [], [], 0, 0
    for number, (shape, row) in enumerate(zip(found.shapes, found.rows, strict=True)):
        label = found.labels[number] if found.labels else f"feature {number + 1}"
        if shape is None or shape.is_empty:
            empty.append(label)
        elif raw and request.role == "stations" and not _is_mast(row):
            others += 1
        elif len(own := polygons[starts[number] : starts[number + 1]]):
            places += [Place(label, True, polygon, row) for polygon in own]
        elif shapely.get_dimensions(shape):
            places.append(Place(label, True, shape, row))
        else:
            for x, y, z in shapely.get_coordinates(shape, include_z=True).tolist():
                clamped += abs(z) > 0 and _is_clamped(row)
                places.append(Place(label, True, (x, y), _third(z, row, found.system) | row))
    notes = [*found.notes, *_skipped(empty)]
    notes += those(
        {
            f"Skipped {others:,} points that are not tagged as masts or antennas.": others,
            f"{clamped:,} points are clamped to the ground, so their third number is no height. "
            "Give them an altitudeMode, or a column called height.": clamped,
        }
    )
    columns = dict.fromkeys(name for place in places for name in place.row)
    return Listing(places, list(columns), notes, found.system)


def _is_mast(tags: Mapping[str, Any]) -> bool:
    if use := tags.get("tower:type"):
        return "communication" in use
    named = tags.get("man_made") in ("mast", "antenna", "communications_tower")
    return named or any(name.startswith("communication:") for name in tags)


def _third(z: float, row: Mapping[str, Any], system: Any) -> dict[str, Any]:
    """A point's third coordinate, as a column. Many programs write 0 for a point that has none."""
    mode = row.get("altitudeMode")  # of KML
    if not abs(z) > 0 or _is_clamped(row):
        return {}
    unit = "m" if mode else systems.upward_unit(system)
    return {"height" if str(mode).startswith("relative") else "z": f"{z} {unit}" if unit else z}


def _is_clamped(row: Mapping[str, Any]) -> bool:
    return str(row.get("altitudeMode")).startswith("clamp")
