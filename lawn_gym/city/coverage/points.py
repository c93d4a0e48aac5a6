"""What link a UAV would have at any point of a city."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from lawn_gym.city.coverage.hovering import HOVER, fill_line_of_sight, hover
from lawn_gym.city.maps.site import MAX_HEIGHT, describe, span
from lawn_gym.city.scenario import CityScenario
from lawn_gym.city.slot import constants
from lawn_gym.city.slot.physics import CityPhysics
from lawn_gym.support.checks import Array, finite
from lawn_gym.world.physics import pointing
from lawn_gym.world.scenario import per_uav

_CHUNK = 4096


def tolerated(scenario: CityScenario, epsilon: object) -> float:
    """The ε that was asked for, or else the scenario's smallest."""
    value = per_uav(scenario, "epsilon").min()
    if epsilon is not None:
        value = scenario.read_fields({"epsilon": epsilon})["epsilon"]
    if not isinstance(value, float) or value >= 1:
        raise ValueError(f"epsilon must be one probability below 1, not {epsilon!r}.")
    return float(value)


def survey(
    scenario: CityScenario,
    points: Array,
    epsilon: float,
    network: Mapping[str, Array] | None = None,
) -> Array:
    """A record of HOVER for each point. One under the surface has no station.

    `network` has one row of `State.records`. Without it, all stations are up.
    """
    physics, results = CityPhysics(scenario, "iws"), np.zeros(len(points), HOVER)
    alone = pointing(physics.constants.copy(), network or {})
    alone["even_load"] = 1

    def work(start: int) -> None:
        uavs, part = np.zeros(1, physics.uav), slice(start, start + _CHUNK)
        for name, values in constants.tolerances(scenario, np.array([epsilon])).items():
            uavs[name] = values
        uavs["tracking_share"] = alone["median_tracking_share"]
        hover(alone, uavs, points[part], results[part])

    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
        list(pool.map(work, range(0, len(points), _CHUNK)))
    site = scenario.site
    results[points[:, 2] < site.under(site.heights, points)] = -1, False, 0, np.inf, 0, 0, 0
    return results


def coverage(
    scenario: CityScenario,
    points: object,
    epsilon: object = None,
    network: Mapping[str, Array] | None = None,
) -> dict[str, Array]:
    site, places = scenario.site, np.ascontiguousarray(finite("points", points))
    if places.ndim != 2 or places.shape[1] != 3:
        raise ValueError(f"points must have the shape (n, 3), as x, y and z, not {places.shape}.")
    # The rasters end on whole cells, a little beyond the area.
    outside = (abs(places) > (site.extent[1], site.extent[3], MAX_HEIGHT)).any(1)
    if outside.any():
        raise ValueError(
            f"points: point {outside.argmax()}, at {describe(places[outside.argmax()])}, lies off "
            f"the map, {span(site)} up to {MAX_HEIGHT:g} m. Give local metres, as from to_local."
        )
    results = survey(scenario, places, tolerated(scenario, epsilon), network)
    line_of_sight = np.empty((len(places), len(site.stations)), bool)
    tables = constants.make_tables(scenario)
    fill_line_of_sight(tables.constants, places, line_of_sight)
    named = {name: results[name].copy() for name in ("station", "capacity", "tracking_error")}
    return {"line_of_sight": line_of_sight} | named
