"""Every constant of the city, frozen and validated. Its fields have a file for each topic."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from lawn_gym.city.maps import frame, library
from lawn_gym.city.maps.lists.area import OPEN_GROUND
from lawn_gym.city.maps.radio import store
from lawn_gym.city.maps.site import Site, Survey, make_site
from lawn_gym.city.scenario import effects, episode, flight, flyable, idle, placing, radio
from lawn_gym.city.scenario.map import SHAPES as MAP_SHAPES
from lawn_gym.city.scenario.map import MapFields
from lawn_gym.city.tasks import TASKS
from lawn_gym.settings.documents import fold_keys
from lawn_gym.settings.fields import built_in, quantity
from lawn_gym.support.checks import Array, finite
from lawn_gym.world.scenario import FLOWN, MAX_GRID, BaseScenario

_FOLLOWING = ("side", "cell_size", "buildings", "num_zones")


# Fields come in the reverse order of these bases, and a printed file follows them.
class CityScenario(effects.EffectFields, flight.FlightFields, MapFields, episode.EpisodeFields):
    """The constants of one city, in SI units, with angles in degrees and some ratios in dB.

    The defaults are those of `LAWN-City-v0`. Keywords take text with units, as `Scenario`'s do.
    The origin is the centre of the area, with x east, y north and z up.

    Example:
        >>> scenario = lawn_gym.CityScenario(num_stations=9, origin=[11.5755, 48.1374])
        >>> scenario.site.stations.shape
        (9, 3)
        >>> east, north = scenario.to_local(11.5755, 48.1384)
        >>> round(north)
        111
    """

    # An account of the lists that it was made from, and whether they have places on Earth.
    # These are no fields, and are not stored.
    __slots__ = ("_accounts", "_real")

    tasks = TASKS
    idle_fields = idle.IDLE
    whole_copy = 76
    per_uav_fields = ("epsilon", "positions", "destinations", "tracking_share")
    shapes = episode.SHAPES | MAP_SHAPES | flight.SHAPES | effects.SHAPES
    truncation: ClassVar[float] = 0.0  # type: ignore[misc]  # It follows each UAV's ε here.

    spokes: int = quantity(16, "", "Spokes of IWS, I_a: a multiple of 4", 4, MAX_GRID)

    @property
    def site(self) -> Site:
        """The `heights`, `stations` and no-fly `discs`, whether they were given or generated."""
        survey = Survey(*(getattr(self, name) for name in Survey._fields))
        return make_site(survey, placing.source_of(self), radio.map_of(vars(self)))

    def to_local(self, longitude: ArrayLike, latitude: ArrayLike) -> tuple[Array, Array]:
        """Metres east and north of the origin, from degrees of WGS 84. Arrays broadcast."""
        return self._convert(frame.to_local, longitude=longitude, latitude=latitude)

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """The longitude and the latitude of local points."""
        return self._convert(frame.to_degrees, x=x, y=y)

    def _convert(self, convert: Any, **pair: ArrayLike) -> tuple[Array, Array]:
        if self.origin is None:
            raise ValueError("This city has no place on Earth. Set origin = [longitude, latitude].")
        points = np.stack(np.broadcast_arrays(*(finite(*item) for item in pair.items())), -1)
        first, second = convert(self.origin, points.reshape(-1, 2)).T
        return first.reshape(points.shape[:-1])[()], second.reshape(points.shape[:-1])[()]

    @classmethod
    def read_fields(cls, written: Mapping[str, Any], file: Path | None = None) -> dict[str, Any]:
        plain = fold_keys(built_in(written).items())
        taken = placing.take_fields(plain, file) | radio.take_fields(plain, file)
        return super().read_fields(plain, file) | taken

    @classmethod
    def _read_document(
        cls, written: dict[str, Any], file: Path | None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        read, named = super()._read_document(written, file)
        for name, value in read.items():
            if isinstance(value, placing.Listed):
                read[name] = value._replace(stored="version" in written)
        return read, named

    def _review(self, named: Collection[str]) -> Self:
        if getattr(self, "_real", False):
            usual = type(self).model_fields
            chosen = [name for name in OPEN_GROUND if getattr(self, name) != usual[name].default]
            placing.warn_of_generated(self, [*named, *chosen])
        if len(named) < self.whole_copy:
            radio.review(self, named)
        return super()._review(named)

    def _changed(self, kept: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        if changes.get("radio_map"):  # Its defaults replace those of no map, or of the last one.
            usual = {name: type(self).model_fields[name].default for name in ("side", "stations")}
            last = {k: v for k, v in radio.defaults(kept).items() if k in usual}
            usual = {k: v for k, v in usual.items() if k not in self.model_fields_set} | last
            kept = {k: v for k, v in kept.items() if k not in usual or v != usual[k]}
        if not placing.is_file((kept | changes)["buildings"]):
            # Real places bring other defaults, and sites may also place the city.
            following = OPEN_GROUND.keys() - self.model_fields_set
            if self.origin is None and isinstance(changes.get("stations"), placing.Listed):
                following |= set(_FOLLOWING)
            usual = {name: type(self).model_fields[name].default for name in following}
            return {k: v for k, v in kept.items() if k not in usual or v != usual[k]} | changes
        if self.map_hash is None:  # A map file brings other defaults.
            for name in ("side", "num_zones"):
                if kept[name] == type(self).model_fields[name].default:
                    del kept[name]
        elif (
            self.origin and "origin" in changes and not str(self.buildings).lower().endswith(".xml")
        ):
            bare = {k: v for k, v in (kept | changes).items() if k not in placing.PLACES}
            origin = self._settle(bare).fields["origin"]
            kept |= {k: placing.carried(kept[k], self.origin, origin) for k in placing.PLACES}
        return kept | changes

    def __getstate__(self) -> dict[Any, Any]:
        return super().__getstate__() | {"maps": placing.maps_of(self) | radio.maps_of(self)}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        library.receive(state.get("maps", {}))
        store.receive(state.get("maps", {}))

    def _fill(self, fields: Mapping[str, Any]) -> Self:
        if defaults := radio.defaults(fields):
            fields = (
                defaults
                | dict(fields)
                | {"stations": fields.get("stations") or defaults["stations"]}
            )
        listed = any(isinstance(value, placing.Listed) for value in fields.values())
        if listed or placing.is_file(fields.get("buildings")):
            try:
                fields, accounts, real = self._settle(fields)
                object.__setattr__(self, "_real", real)
                object.__setattr__(self, "_accounts", accounts)
            except library.MapMissing:
                # Stored results open without their map, until something needs it.
                if listed or not (fields.get("map_hash") and fields.get("side")):
                    raise
        return super()._fill(fields)

    @staticmethod
    def _settle(fields: Mapping[str, Any]) -> placing.Settled:
        fields = {k: v for k, v in fields.items() if not (k == "side" and v is None)}
        known = {k: v for k, v in fields.items() if k in _Draft.model_fields}
        draft = _Draft.restore({k: v for k, v in known.items() if k not in placing.PLACES})
        return placing.settle(draft, fields)

    def _check(self) -> None:
        super()._check()
        if self.corridor[0] > self.corridor[1]:
            raise ValueError(
                f"corridor: [{self.corridor[0]:g}, {self.corridor[1]:g}] is upside down. "
                "Put the lowest altitude first."
            )
        if self.spokes % 4:
            raise ValueError(f"spokes: {self.spokes} is no multiple of 4. Choose one, such as 16.")
        if self.map_hash and not placing.is_file(self.buildings):
            raise ValueError("map_hash: buildings names no map file. Leave map_hash out.")
        placing.check_degrees(self)
        if self.stations is not None and self.num_stations not in (None, len(self.stations)):
            raise ValueError(
                f"stations: has {len(self.stations)} entries, but num_stations is "
                f"{self.num_stations}. Leave one of them unset."
            )
        if (heights := self.zone_heights) is not None and (
            len(heights) != len(self.no_fly or ()) or any(low > high for low, high in heights)
        ):
            raise ValueError(f"zone_heights: write {self.shapes['zone_heights']}, or leave it out.")
        with suppress(library.MapMissing):
            radio.check(self)
            count = len(self.site.stations)
            if self.station_names and len(self.station_names) != count:
                raise ValueError(f"station_names: give one for each of the {count} stations.")
            if FLOWN.get():
                flyable.check(self, flyable.given(self, self.positions))


class _Draft(CityScenario):
    """Fields of the right types, which need not fit each other yet."""

    def _fill(self, fields: Mapping[str, Any]) -> Self:
        return BaseScenario._fill(self, fields)

    def _check(self) -> None:
        pass
