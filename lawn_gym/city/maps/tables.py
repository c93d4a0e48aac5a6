"""From a site to the tables that kernels read. Scenarios with one site share them."""

import functools

import numpy as np

from lawn_gym.city.maps.best_server import fill_best_server
from lawn_gym.city.maps.cache import cached
from lawn_gym.city.maps.radio.tables import NO_RADIO_MAP, radio_shadows, radio_tables
from lawn_gym.city.maps.shadows import cast_shadows
from lawn_gym.city.maps.site import Site
from lawn_gym.city.model.ground import LEVELS
from lawn_gym.city.model.link.resources import neutral_stations
from lawn_gym.maths.memory import pointer
from lawn_gym.support.checks import Array
from lawn_gym.support.storage import digest

# The constants that `fill_best_server` reads. A test holds the list to its code.
_BEST_SERVER_INPUTS = (
    *("cell", "rows", "columns", "num_stations", "floor", "top", "peak_gain", "blocked_gain"),
    *("element_curvature", "element_floor", "bearing_cos", "bearing_sin", "tilt_cos", "tilt_sin"),
    *(
        "path_loss",
        "least_extra_loss",
        "has_radio_map",
        "has_even_axes",
        "sight_by_gain",
        "sight_level",
    ),
)


class MapTables:
    """A scenario's `constants`, and the tables that they point to, which last as long as this."""

    def __init__(self, constants: Array, site: Site) -> None:
        self.constants, self.site, self.arrays = constants, site, dict[str, Array]()
        inputs = tuple(constants[0][name].item() for name in _BEST_SERVER_INPUTS)
        best, runners_up = _best_servers(site, inputs, constants.dtype)
        self.attach(**_of_site(site), best_servers=best, runners_up=runners_up)

    def attach(self, **arrays: Array) -> None:
        self.arrays |= arrays
        for name, array in arrays.items():
            self.constants[name] = pointer(name, array)


def _of_site(site: Site) -> dict[str, Array]:
    arrays = {name: getattr(site, name) for name in ("stations", "heights", "discs", "margins")}
    arrays |= (radio_tables(site.radio_map)[0] if site.radio_map else NO_RADIO_MAP)._asdict()
    arrays["station_states"] = neutral_stations(len(site.stations))
    arrays["shadows"] = shown_shadows(site) if site.sight_by_gain else shadows_of(site)
    return {name: np.ascontiguousarray(array) for name, array in arrays.items()}


def shown_shadows(site: Site) -> Array:
    """Those of the radio map if there is one, and otherwise the buildings'."""
    if site.radio_map:
        return radio_shadows(site.radio_map, site.heights.shape, site.cell, site.top)
    return shadows_of(site)


@functools.lru_cache(maxsize=64)
def _best_servers(site: Site, inputs: tuple[float, ...], layout: np.dtype) -> tuple[Array, Array]:
    """The table, and room for its runners-up, which takes no memory until a station fails."""

    def fill(table: Array) -> None:
        constants, arrays = np.zeros(1, layout), _of_site(site)
        for name, value in zip(_BEST_SERVER_INPUTS, inputs, strict=True):
            constants[name] = value
        for name, array in arrays.items():
            constants[name] = pointer(name, array)
        fill_best_server(constants, site.regions == 0, table)

    # A kernel's name holds a hash of its source.
    name = digest([site.digest, inputs, cast_shadows.__qualname__, fill_best_server.__qualname__])
    shape = *site.heights.shape, LEVELS
    return cached(f"map-cover-{name}", (*shape, 2), np.uint8, fill), np.zeros(shape, np.uint16)


@functools.lru_cache(maxsize=64)
def shadows_of(site: Site) -> Array:
    def fill(shadows: Array) -> None:
        layer = np.empty(site.heights.shape, np.uint16)
        for number, station in enumerate(site.stations):
            cast_shadows(site.heights, site.cell, station, layer)
            shadows[..., number] = layer

    name = digest([site.digest, cast_shadows.__qualname__])
    return cached(f"map-shadows-{name}", (*site.heights.shape, len(site.stations)), np.uint16, fill)
