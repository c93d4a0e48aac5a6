"""A scenario's radio map: how it is named, the defaults that it brings, and what it must fit."""

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lawn_gym.city.maps.library import MapMissing, blaming
from lawn_gym.city.maps.lists.area import OPEN_GROUND
from lawn_gym.city.maps.radio import store
from lawn_gym.city.maps.radio.radio_map import SAME_CARRIER, RadioMap
from lawn_gym.city.maps.radio.tables import IN_SIGHT, excess_within, radio_tables
from lawn_gym.city.maps.readers.text import local_path
from lawn_gym.city.maps.site import describe
from lawn_gym.settings.fields import LIGHT_SPEED

# The shares of the corridor that should see some station, and of links that may just miss that.
_LEAST_SEEN, _MOST_NEARLY_SEEN = 0.5, 1 / 3
_SAME_PLACE = 1.0  # m between the map's stations and the scenario's


def take_fields(written: dict[str, Any], file: Path | None) -> dict[str, Any]:
    """Remove the map's two fields from `written`, and return them as a name and a hash."""
    given, digest = written.pop("radio_map", ...), written.pop("radio_map_hash", None)
    digest = None if str(digest).strip().lower() == "none" else str(digest).strip()
    if given is ...:
        return {"radio_map_hash": digest} if digest else {}
    if isinstance(given, RadioMap):
        return {"radio_map": store.NO_FILE, "radio_map_hash": store.hold(given, False)}
    if str(given).strip().lower() == "none":
        return {"radio_map": None, "radio_map_hash": None}
    if not isinstance(given, str | PathLike):
        raise ValueError(
            f"radio_map: give an .npz file or a lawn_gym.RadioMap, not a {type(given).__name__}."
        )
    if not (given == store.NO_FILE and digest):
        with blaming("radio_map"):
            given = local_path(given, file)
        if given.exists() or not digest:
            digest = store.hold(store.from_file(str(given), digest), True)
    return {"radio_map": str(given), "radio_map_hash": digest}


def map_of(fields: Mapping[str, Any]) -> RadioMap | None:
    name, digest = fields.get("radio_map"), fields.get("radio_map_hash")
    if bool(name) != bool(digest):
        raise ValueError("radio_map_hash: it goes with radio_map. Name the map, or leave it out.")
    return store.find(str(name), str(digest)) if name else None


def defaults(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The map's stations and the largest area that it covers, on open ground."""
    with suppress(MapMissing):  # Stored results have all their fields.
        if found := map_of(fields):
            side = tuple(float(2 * min(-axis[0], axis[-1])) for axis in (found.x, found.y))
            side = tuple(max(length, 20.0) for length in side)
            stations = tuple(map(tuple, found.stations.tolist()))
            return OPEN_GROUND | {
                "stations": stations,
                "side": side[0] if side[0] == side[1] else side,
            }
    return {}


def check(scenario: Any) -> None:
    if not (found := map_of(vars(scenario))):
        return
    frequency, (floor, top) = LIGHT_SPEED / scenario.wavelength, scenario.corridor
    if abs(found.carrier_frequency / frequency - 1) > SAME_CARRIER:
        carrier = f"{found.carrier_frequency / 1e9:.6g} GHz"
        raise ValueError(
            f"radio_map: its carrier is {carrier}, but the scenario's is {frequency / 1e9:.6g} "
            f'GHz. Set carrier_frequency = "{carrier}".'
        )
    if found.z[0] > top or found.z[-1] < floor:
        raise ValueError(
            f"radio_map: its heights, {_span(found.z)}, miss the corridor, {floor:g} to {top:g} m. "
            "Change the corridor, or trace its heights."
        )
    half = np.full(2, scenario.side) / 2
    short = any(
        max(axis[0] - np.diff(axis)[0] + reach, reach - axis[-1] - np.diff(axis)[-1]) > 1e-6
        for axis, reach in zip((found.x, found.y), half, strict=True)
    )
    if short or (abs(found.stations[:, :2]) > half).any():
        raise ValueError(
            f"radio_map: it spans x = {_span(found.x)} and y = {_span(found.y)}, but must cover "
            f"the area of {2 * half[0]:g} × {2 * half[1]:g} m round the origin, which must hold "
            "its stations. Change side, trace a larger map, or move it with RadioMap.centred()."
        )
    ours = scenario.site.stations
    if ours.shape != found.stations.shape:
        raise ValueError(
            f"radio_map: it has {len(found.stations)} stations, but the scenario has {len(ours)}. "
            "Leave stations unset, to take the map's."
        )
    if (gaps := np.linalg.norm(ours - found.stations, axis=1)).max() > _SAME_PLACE:
        raise ValueError(
            f"radio_map: its station {gaps.argmax()} is at "
            f"{describe(found.stations[gaps.argmax()])}, but the scenario's is at "
            f"{describe(ours[gaps.argmax()])}. Leave stations unset, to take the map's."
        )


def review(scenario: Any, named: Collection[str]) -> None:
    """Warn of a map that a user has just named, or given another corridor or area."""
    with suppress(MapMissing):
        if not ({"radio_map", "corridor"} & set(named) and (found := map_of(vars(scenario)))):
            return
        floor, top = scenario.corridor
        if found.z[0] > floor + 1e-6 or found.z[-1] < top - 1e-6:
            warnings.warn(
                f"radio_map: its heights, {_span(found.z)}, cover only part of the corridor, "
                f"{floor:g} to {top:g} m. Beyond them, the nearest height's gain over free space "
                "is used.",
                stacklevel=4,
            )
        _warn_if_out_of_sight(scenario, found)
        used = np.prod(np.full(2, scenario.side)) / (np.ptp(found.x) * np.ptp(found.y))
        if used < 0.9 and "radio_map" in named and "side" not in named:
            warnings.warn(
                f"radio_map: the area round the origin takes only {used:.0%} of it. To fly over "
                "all of it, change side or move it with RadioMap.centred().",
                stacklevel=4,
            )


def _warn_if_out_of_sight(scenario: Any, found: RadioMap) -> None:
    """A loss on every link cannot be told from a shadow over all, so nothing is corrected."""
    if not scenario.site.sight_by_gain:
        return
    excess = excess_within(found, scenario.site.size, scenario.corridor)
    seen = excess >= IN_SIGHT
    nearly_seen = ~seen & (excess >= 2 * IN_SIGHT)
    if seen.any(0).mean() < _LEAST_SEEN or nearly_seen.mean() > _MOST_NEARLY_SEEN:
        warnings.warn(
            f"radio_map: only {seen.mean():.0%} of the links in the corridor count as in line of "
            f"sight, which takes a gain within {-IN_SIGHT:g} dB of free space. The median is "
            f"{-np.median(excess):.1f} dB under it. The others give no echo, and fade deeply. If "
            "every link has a loss, such as a cable's, take it out of the map and lower "
            "total_power. Or give buildings, which then decide the sight.",
            stacklevel=5,
        )


def maps_of(scenario: Any) -> dict[str, Any]:
    with suppress(MapMissing):
        if found := map_of(vars(scenario)):
            return {found.digest: store.packed(found)}
    return {}


def account(scenario: Any) -> list[str]:
    if not (found := map_of(vars(scenario))):
        return []
    sight = "Its gains decide" if scenario.site.sight_by_gain else "The buildings decide"
    guess = f", up to {found.farthest_guess:.0f} m from the data" * bool(found.farthest_guess)
    return [
        f"radio_map: {Path(scenario.radio_map).name}: {len(found.stations)} stations at "
        f"{found.carrier_frequency / 1e9:.4g} GHz, on {len(found.x)} × {len(found.y)} × "
        f"{len(found.z)} points over x = {_span(found.x)}, y = {_span(found.y)} and z = "
        f"{_span(found.z)}. {found.filled:,} holes were filled{guess}. Its gains reach "
        f"{radio_tables(found)[1]:+z.1f} dB over free space. {sight} the line of sight."
    ]


def _span(axis: Any) -> str:
    return f"{axis[0]:.5g} to {axis[-1]:.5g} m"
