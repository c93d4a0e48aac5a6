"""The city's fields that have no effect under some settings of the others."""

from contextlib import suppress
from typing import Any

from lawn_gym.city.maps.generate import DISTRICTS
from lawn_gym.city.maps.library import MapMissing
from lawn_gym.city.maps.readers import scene, surface
from lawn_gym.settings.idle import Idle


def _has_one_station(scenario: Any) -> bool:
    with suppress(MapMissing):
        return len(scenario.site.stations) == 1
    return False


def _reads_map(scenario: Any, *but: str) -> bool:
    return bool(scenario.map_hash) and not scenario.buildings.lower().endswith(but)


def has_random_zones(scenario: Any) -> bool:
    return scenario.no_fly is None and scenario.num_zones > 0


IDLE = (
    Idle(
        "cooperative radar_noise radar_cross_section matched_filter_gain detection_threshold "
        "echo_follows_beam cross_section_model angle_floor range_floor search_beams search_after "
        "search_cost",
        "radar is false",
        lambda s: not s.radar,
    ),
    Idle("search_after search_cost", "search_beams is 0", lambda s: not s.search_beams),
    Idle(
        "intruder_speed intruder_altitude intruder_separation surveillance surveillance_share "
        "max_surveillance_share surveillance_range",
        "there are no intruders",
        lambda s: not (s.num_intruders or s.intruders),
    ),
    Idle("failure_duration failure_share", "num_failures is 0", lambda s: not s.num_failures),
    Idle("num_failures failure_duration", "failure_share is 1", lambda s: s.failure_share == 1),
    Idle("hysteresis", 'handover is "balanced"', lambda s: s.handover == "balanced"),
    Idle("ground_load", "shared_band is false", lambda s: not s.shared_band),
    Idle(
        "blockage_loss",
        "the law in path_loss has its own loss for a blocked link",
        lambda s: s.path_loss != "free-space",
    ),
    Idle("path_loss blockage_loss", "radio_map has all the losses", lambda s: s.radio_map),
    Idle("element_beamwidth", "element_attenuation is 0", lambda s: not s.element_attenuation),
    Idle(
        "handover hysteresis handover_time ground_load cooperative",
        "there is only one station",
        _has_one_station,
    ),
    Idle("least_share separation", "there is only one UAV", lambda s: s.num_uavs == 1),
    Idle(
        "circle_radius",
        "no start or destination is random",
        lambda s: s.positions and s.destinations != "opposite",
    ),
    Idle("num_stations", "the stations are listed", lambda s: s.stations),
    Idle(
        "station_height",
        "every station has a height of its own",
        lambda s: s.stations and min(map(len, s.stations)) == 3,
    ),
    Idle("num_zones", "no_fly lists the zones", lambda s: s.num_zones and s.no_fly is not None),
    Idle("zone_radius", "there are no random zones", lambda s: not has_random_zones(s)),
    Idle(
        "max_building_height", "no buildings are generated", lambda s: s.buildings not in DISTRICTS
    ),
    Idle(
        "city_seed",
        "no buildings, stations or zones are generated",
        lambda s: s.stations and s.buildings not in DISTRICTS and not has_random_zones(s),
    ),
    Idle(
        "height_column level_height default_height",
        "buildings names no file of footprints",
        lambda s: not _reads_map(s, *surface.SUFFIXES, *scene.SUFFIXES),
    ),
    Idle(
        "crs height_unit",
        "no file that would use it is named in the same step",
        lambda s: not (_reads_map(s, *scene.SUFFIXES) or getattr(s, "_accounts", None)),
    ),
)
