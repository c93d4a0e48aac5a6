"""Buildings as outlines with heights, on flat ground."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from lawn_gym.city.maps import frame
from lawn_gym.city.maps.raster import with_spires
from lawn_gym.city.maps.readers.features import polygons_of, read_features
from lawn_gym.city.maps.readers.text import is_blank, length, unit_in
from lawn_gym.city.maps.relief import Relief, Source
from lawn_gym.support.checks import Array, require_extra, unknown

# A shapefile cuts names to ten letters.
_HEIGHTS = ("height", "building_height", "building_h")
_LEVELS = ("building_levels", "building_l", "levels", "num_floors")
_KINDS = ("building", "building_part", "building_p", "man_made")
_TALLEST = 1000.0  # m
# A few buildings still leave room to fly: half of the least side that is chosen, in m.
_LEAST_REACH = 400.0


def _fold(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.strip().lower())


def read(path: Path, source: Source) -> Relief:
    require_extra("maps", "geopandas", "rasterio")
    import shapely

    column, names = source.height_column, dict[str, str]()
    known = {*_HEIGHTS, *_LEVELS, *_KINDS, "other_tags", _fold(column or "")}
    shapes, attributes = read_features(
        path, source.crs, lambda name: names.setdefault(name, _fold(name)) in known
    )
    for name in {name for row in attributes for name in row}:
        names[name] = _fold(name)
    tags = [_tags(row, names) for row in attributes]
    if column and _fold(column) not in {*names.values(), *(name for row in tags for name in row)}:
        raise unknown("height_column", column, sorted(names))
    polygons, owners, mended = polygons_of(shapes)
    skipped = len(shapes) - len(set(owners))
    built = _are_buildings(tags, column)[owners]
    others, polygons, owners = len(set(owners[~built])), polygons[built], owners[built]
    if not len(polygons):
        raise ValueError("it has no polygons, so the area is empty. Export the buildings' outlines")

    degrees = shapely.get_coordinates(polygons)
    origin = source.origin or frame.centre_of(degrees)
    points = frame.to_local(origin, degrees)
    polygons = shapely.set_coordinates(polygons, points)
    size, shape = source.area(np.maximum(abs(points).max(0), _LEAST_REACH))
    inside = shapely.intersects(polygons, shapely.box(*-size / 2, *size / 2))
    if not inside.any():
        raise ValueError(
            f"the area is empty: the buildings lie {frame.why_away(origin, degrees, size)}. "
            'Change origin or side, or set them to "none"'
        )
    found = {owner: _height(tags[owner], source) for owner in set(owners[inside].tolist())}
    heights = np.array([found[owner][0] for owner in owners[inside]])
    ways, span = Counter(way for _, way in found.values()), np.ptp(points, axis=0)
    beyond = len(set(owners)) - len(found)
    remarks = {
        f"{ways['levels']:,} of {len(found):,} buildings had levels but no height, and a level was "
        f"taken as {source.level_height:g} m (level_height).": ways["levels"],
        f"{ways['none']:,} of {len(found):,} buildings had no height that can be read, and "
        f"{source.default_height:g} m was assumed (default_height).": ways["none"],
        f"Set height_column if one of these holds them: {', '.join(sorted(names)[:12])}.": (
            names and ways["none"] == len(found)
        ),
        f"Skipped {skipped:,} points, lines or empty shapes.": skipped,
        f"Skipped {others:,} polygons that are not tagged as buildings.": others,
        f"Mended {mended:,} invalid polygons.": mended,
        f"Left out {beyond:,} buildings beyond the area.": beyond,
        f"The buildings span {span[0]:,.0f} × {span[1]:,.0f} m of an area of {size[0]:,.0f} × "
        f"{size[1]:,.0f} m, and the rest counts as open ground.": span.prod() < 0.5 * size.prod(),
    }
    raster = _rasterise(polygons[inside], heights, shape, source.cell_size)
    notes = [note for note, applies in remarks.items() if applies]
    return Relief(raster, (size[0], size[1]), origin, source.datum, False, notes)


def _tags(row: dict[str, Any], folded: dict[str, str]) -> dict[str, Any]:
    # GDAL's OpenStreetMap driver packs most tags into one column.
    packed = re.findall(r'"([^"]*)"=>"((?:\\.|[^"\\])*)"', str(row.get("other_tags", "")))
    tags = {_fold(name): value.replace('\\"', '"') for name, value in packed}
    return tags | {folded[name]: value for name, value in row.items() if not is_blank(value)}


def _are_buildings(tags: list[dict[str, Any]], column: str | None) -> Array:
    """An export that tags its buildings may hold parks and boundaries too."""
    marks = {*_KINDS, *_HEIGHTS, *_LEVELS, _fold(column or "")}
    tagged = any("building" in row for row in tags)
    return np.array(
        [row.get("building") != "no" and not (tagged and marks.isdisjoint(row)) for row in tags],
        bool,
    )


def _height(tags: dict[str, Any], source: Source) -> tuple[float, str]:
    named = source.height_column
    choices = [(name, unit_in(name), "height") for name in ([_fold(named)] if named else _HEIGHTS)]
    for name, unit, way in choices + [(name, source.level_height, "levels") for name in _LEVELS]:
        # A semicolon parts several values of one tag.
        values = [length(part, unit) for part in str(tags.get(name, "")).split(";")]
        height = max((value for value in values if 0 < value <= _TALLEST), default=math.nan)
        if height > 0:
            return height, way
    return source.default_height, "none"


def _rasterise(polygons: Array, heights: Array, shape: tuple[int, int], cell: float) -> Array:
    from rasterio.features import rasterize
    from rasterio.transform import Affine

    # The tallest comes last, and so wins where outlines overlap.
    pairs = [(polygons[i].__geo_interface__, heights[i]) for i in heights.argsort(kind="stable")]
    grid = Affine(cell, 0, -shape[1] * cell / 2, 0, cell, -shape[0] * cell / 2)
    middles, highest = (
        rasterize(pairs, shape, transform=grid, all_touched=touch, dtype="float32")
        for touch in (False, True)
    )
    return with_spires(middles, highest, cell)
