"""Listed no-fly zones: cut to the map's surroundings, with the heights that they forbid."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.city.maps import frame
from lawn_gym.city.maps.lists.area import Area
from lawn_gym.city.maps.raster import cells_of
from lawn_gym.city.maps.readers import airspace
from lawn_gym.city.maps.readers.columns import is_height_like, meaning, unread_note
from lawn_gym.city.maps.readers.features import polygons_of
from lawn_gym.city.maps.readers.places import MAX_CORNERS, MAX_PLACES, Listing, Place, check_limits
from lawn_gym.city.maps.readers.systems import is_in_feet, upward_unit
from lawn_gym.city.maps.readers.tables import doubt
from lawn_gym.city.maps.readers.text import (
    is_doubtful,
    listing,
    measure,
    those,
    unit_in,
    unit_named,
)
from lawn_gym.city.maps.site import MAX_HEIGHT, reaches
from lawn_gym.support.checks import Array

# Zones are kept this far round the map, in m, so that its side can grow; those of a long list less.
_WIDE, _TIGHT = 50_000.0, 50.0
# An edge is straight in degrees. Pieces this long follow it to a centimetre.
_STEP, _TOLERANCE = 0.005, 0.02  # degrees, m
_ALL_HEIGHTS = (0.0, MAX_HEIGHT)


class Piece(NamedTuple):
    place: Place
    zone: Any  # a disc, or rings, as the scenario holds them
    bounds: Array  # its least and its greatest x and y
    corners: int = 1


class Zones(NamedTuple):
    zones: tuple[Any, ...]
    heights: tuple[tuple[float, float], ...] | None
    notes: list[str]
    facts: list[str]


def zones_of(found: Listing, area: Area) -> Zones:
    places = [place for place in found.places if not airspace.is_unrestricted(place.row)]
    long = len(places) > MAX_PLACES or _corners(places) > MAX_CORNERS
    pieces = _near(places, area, _TIGHT if long else _WIDE)
    if not long and (len(pieces) > MAX_PLACES or sum(p.corners for p in pieces) > MAX_CORNERS):
        long, pieces = True, _near(places, area, _TIGHT)
    on_map = [_meets(piece.bounds, area.size / 2) for piece in pieces]
    for piece, on in zip(pieces, on_map, strict=True):
        if on and piece.zone is None:
            kind = (
                "a point without a radius. Add one, in metres"
                if piece.place.is_point
                else "neither a point nor a polygon. Remove it"
            )
            raise ValueError(f"{piece.place.where} is {kind}")
    # A printed scenario also holds the zones round its map.
    here, printed = (
        [p.place for p, on in zip(pieces, on_map, strict=True) if on],
        found.stored and found.inline,
    )
    remarks = (
        [] if here or printed or not places else [_none_on_the_map(places, area, found.inline)]
    )
    on_map = [on for piece, on in zip(pieces, on_map, strict=True) if piece.zone]
    pieces = [piece for piece in pieces if piece.zone]
    check_limits(len(pieces), sum(piece.corners for piece in pieces))

    usual = (None if found.inline else area.height_unit) or upward_unit(found.system) or "m"
    doubts = Counter[str]()
    heights = [
        _heights(p, area, usual, doubts if on else Counter())
        for p, on in zip(pieces, on_map, strict=True)
    ]
    clear = sum(on and not reaches(h, area.corridor) for h, on in zip(heights, on_map, strict=True))
    used = list(dict.fromkeys(n for p in pieces for n in airspace.columns_of(p.place.row).values()))
    unread = [name for name in _unread(here) if is_height_like(name) or not found.inline]
    free = len(found.places) - len(places)
    left = 0 if printed else len({p.label for p in places} - {p.label for p in here})
    radii = [(n, v) for p in pieces for n, v in p.place.row.items() if meaning(n) == "radius"]
    unlimited = any(on and h == _ALL_HEIGHTS for h, on in zip(heights, on_map, strict=True))
    advice = "A zone forbids all heights unless it has columns called lower or upper." * unlimited
    remarks += those(
        {
            f"Left out {left:,} zones that lie off the map.": left,
            "The list is long, so it was cut at the map's edge. Name it again for another "
            "area.": long,
            f"Left out {free:,} zones that are marked NO_RESTRICTION.": free,
            f"Left out {clear:,} of {sum(on_map):,} zones on the map, which lie above or below "
            "the corridor.": clear,
            f"The ceiling of {doubts['ceiling']:,} zones was taken as the FAA's: flight is allowed "
            "below it.": doubts["ceiling"],
            f"The limits of {doubts['unit']:,} zones state no unit, and were taken in {usual} "
            "(height_unit).": doubts["unit"],
            f"The limits of {doubts['reference']:,} zones were taken as above the ground.": doubts[
                "reference"
            ],
            f"{doubts['datum']:,} zones have a limit above sea level, which was ignored, since the "
            "ground's elevation is unknown. Set datum.": doubts["datum"],
            f"{doubts['unreadable']:,} zones forbid all heights, since their limits in "
            f"{listing(used)} are unclear. Call them lower and upper, and write them like "
            '"120 m AGL".': doubts["unreadable"],
            unread_note(unread, advice): unread,
            "Bare radii were taken as metres, though the grid is in feet.": is_in_feet(found.system)
            and any(not (unit_in(name) or measure(value)[1]) for name, value in radii),
        }
    )
    facts = [
        f"It has {sum(on_map):,} zones on the map, with limits from {listing(used) or 'no column'}."
    ]
    limited = tuple(heights) if set(heights) - {_ALL_HEIGHTS} else None
    return Zones(tuple(piece.zone for piece in pieces), limited, remarks, facts)


def _unread(places: list[Place]) -> list[str]:
    names: dict[str, None] = {}
    for place in places:
        read = {*airspace.columns_of(place.row).values()}
        for name in place.row:
            of_disc = place.is_point and (meaning(name) == "radius" or _is_radius_unit(place, name))
            if not (of_disc or name in read or meaning(name) in ("name", "id")):
                names[name] = None
    return list(names)


def _is_radius_unit(place: Place, name: str) -> bool:
    return name.lower().startswith("radius") and bool(unit_named(str(place.row[name])))


def _corners(places: list[Place]) -> int:
    return sum(len(_points(place)) for place in places)


def _points(place: Place) -> Array:
    """A place's corners in its own coordinates."""
    if isinstance(place.shape, tuple | list):
        return np.vstack([place.shape] if place.is_point else place.shape)
    import shapely

    return shapely.get_coordinates(place.shape)


def _meets(bounds: Array, reach: Array) -> bool:
    return bool((bounds[0] <= reach).all() and (bounds[1] >= -reach).all())


def _none_on_the_map(places: list[Place], area: Area, inline: bool) -> str:
    """A region's file may have no zone here. Anything else is a mistake."""
    why = area.why_off(places[0], _points(places[0]))
    sample = np.vstack([_points(place)[:1] for place in places])
    swapped = places[0].degrees and not inline and "swapped" in area.why_off(places[0], sample)
    if inline or swapped or len({place.label for place in places}) == 1:
        raise ValueError(area.why_off(places[0], sample) if swapped else why)
    return f"None of its {len(places):,} zones is on the map: {why}."


def _near(places: list[Place], area: Area, margin: float) -> list[Piece]:
    """What lies within `margin` of the map. A piece that can be no zone has none."""
    reach, pieces = area.size / 2 + margin, []
    centres = iter(area.local([place for place in places if place.is_point]))
    for place in places:
        if place.is_point:
            centre, radius = next(centres), _radius(place)
            bounds = centre + np.array([[-1], [1]]) * abs(radius or 0)
            pieces.append(
                Piece(place, None if radius is None else (*centre.tolist(), radius), bounds)
            )
            continue
        for rings in (
            _cut(place.shape, area.earthly(), reach.max()) if place.degrees else [place.shape]
        ):
            outline = [ring.tolist() for ring in rings] if len(rings[0]) > 2 else None
            bounds = np.array([rings[0].min(0), rings[0].max(0)])
            pieces.append(Piece(place, outline, bounds, sum(map(len, rings))))
    return [piece for piece in pieces if _meets(piece.bounds, reach)]


def _radius(place: Place) -> float | None:
    names = [name for name in place.row if meaning(name) == "radius"]
    if len(names) > 1:
        raise ValueError(f"{place.where} gives its radius twice. Keep one")
    if not names:
        return None
    # A column of units belongs to the limits, if there are any.
    limits, value = airspace.columns_of(place.row), place.row[names[0]]
    units = [v for k, v in place.row.items() if _is_radius_unit(place, k)]
    units += [place.row[limits["unit"]]] if set(limits) == {"unit"} else []
    unit = unit_in(names[0]) or next(filter(None, map(unit_named, map(str, units))), "m")
    radius, own = measure(value, unit)
    if is_doubtful(value, own or unit, 3):
        raise doubt(place.where, value)
    if math.isnan(radius):
        raise ValueError(f'{place.where} has the radius {value!r:.40}. Write it like 25 or "80 ft"')
    return radius


def _cut(shape: Any, origin: frame.Origin, reach: float) -> list[list[Array]]:
    """The rings, in metres, of a shape's parts near the origin. A line gives only its bounds."""
    import shapely

    west, south, east, north = frame.window(origin, reach)
    left, bottom, right, top = shape.bounds
    found = []
    for turn in (-360, 0, 360):
        if left > east + turn or right < west + turn or bottom > north or top < south:
            continue
        window = shapely.box(west + turn, south, east + turn, north)
        part = shape if window.contains(shape) else shape.intersection(window)
        if shapely.get_dimensions(shape) < 2 and not part.is_empty:
            found.append([frame.to_local(origin, np.reshape(part.bounds, (2, 2)))])
        for polygon in polygons_of(np.array([part]))[0]:
            dense = shapely.segmentize(polygon, _STEP)
            local = shapely.transform(dense, lambda points: frame.to_local(origin, points))
            if shapely.get_num_coordinates(dense) > shapely.get_num_coordinates(polygon):
                local = local.simplify(_TOLERANCE)
            found.append(
                [shapely.get_coordinates(r)[:-1].round(3) for r in shapely.get_rings(local)]
            )
    return found


def _heights(piece: Piece, area: Area, usual: str, doubts: Counter[str]) -> tuple[float, float]:
    """The least and the greatest z that a zone forbids anywhere. In doubt it forbids more."""
    limits = airspace.limits_of(piece.place.row, usual)
    if any(limit and math.isnan(limit.metres) for limit in limits):
        doubts["unreadable"] += 1
        return _ALL_HEIGHTS
    grounds, ends, lacks = (0.0, 0.0), list(_ALL_HEIGHTS), set[str]()
    if area.ground is not None and any(limits):
        (south, north), (west, east) = cells_of(area.ground.shape, area.cell, piece.bounds)
        patch = area.ground[south : north + 1, west : east + 1]
        grounds = float(patch.min()), float(patch.max())
    for end, limit in enumerate(limits):
        if limit is None:
            continue
        lacks.update(limit.assumed.split())
        if limit.uncertainty is None:
            ends[end] = limit.metres + grounds[end]
        elif area.datum is not None:
            ends[end] = limit.metres - area.datum + (2 * end - 1) * limit.uncertainty
        elif limit.metres:
            lacks.add("datum")
    lower, upper = limits
    if lower and upper and lower.uncertainty == upper.uncertainty and upper.metres <= lower.metres:
        doubts["unreadable"] += 1
        return _ALL_HEIGHTS
    doubts.update(lacks)
    low, high = np.clip(ends, *_ALL_HEIGHTS).round(3).tolist()
    return min(low, high), high
