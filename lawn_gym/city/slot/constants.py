"""A scenario as the record that kernels call `c`, and what else follows from it alone."""

import math

import numpy as np
from scipy.special import chdtri

from lawn_gym.city.effects.intruders import count_of
from lawn_gym.city.effects.tracking_share import usual_shares
from lawn_gym.city.maps.radio.tables import RadioTables
from lawn_gym.city.maps.tables import MapTables
from lawn_gym.city.model.belief import OUTSIDE
from lawn_gym.city.model.link import antenna, budget, fading
from lawn_gym.city.model.propagation.summary import summarise
from lawn_gym.city.model.radar.illumination import HALF_POWER_WIDTH
from lawn_gym.city.navigation.tracks import NO_TRACKS
from lawn_gym.city.scenario import CityScenario, flyable
from lawn_gym.settings.fields import LIGHT_SPEED
from lawn_gym.support.checks import Array
from lawn_gym.world.physics import record
from lawn_gym.world.scenario import per_uav

_AS_THEY_ARE = (
    *("slot_duration", "max_speed", "max_climb", "max_acceleration", "separation"),
    *("process_noise", "initial_position_variance", "initial_velocity_variance"),
    *(
        "total_power",
        "total_bandwidth",
        "least_share",
        "handover_time",
        "search_cost",
        "search_after",
    ),
)
_TABLES = (
    *("stations", "heights", "discs", "margins", "shadows", "best_servers", "runners_up", "spokes"),
    *("station_states", "tracks"),  # each copy's own, or else neutral ones
    *RadioTables._fields,
    *("start_points", "start_is_free"),  # the simulator's
    *("code_gains", "listening", "survey", "watch"),  # the planner's and the pilot's
)
# In dB. Balanced handover has no hysteresis, so forecasts take this for its reluctance to move.
_BALANCED_MARGIN = 3.0
_GROUND_ELEVATION = math.radians(-5)


def _linear(decibels: float) -> float:
    return 10 ** (decibels / 10)


def pack(scenario: CityScenario) -> Array:
    site, count = scenario.site, scenario.antennas_per_side
    bearing, tilt = math.radians(scenario.panel_bearing), math.radians(scenario.panel_tilt)
    curvature = 1.2 * math.log(10) / math.radians(scenario.element_beamwidth) ** 2
    floor = _linear(-scenario.element_attenuation)
    echo = scenario.wavelength**2 * scenario.radar_cross_section * scenario.matched_filter_gain
    low, high = scenario.corridor
    balanced = scenario.handover == "balanced"
    channel = summarise(scenario, tilt, curvature, floor)
    panel = count**2 * _linear(scenario.element_gain - channel["least_extra_loss"])
    link = (scenario.wavelength / 4 / math.pi) ** 2 * panel / scenario.noise_density
    return record(
        {
            **{name: float(getattr(scenario, name)) for name in _AS_THEY_ARE},
            "num_slots": scenario.num_slots,
            "even_load": math.ceil(scenario.num_uavs / len(site.stations)),
            "has_destinations": int(scenario.destinations is not None),
            "has_margins": int(site.forbidden.any()),
            "radar": int(scenario.radar),
            "has_tracking_share": int(scenario.tracking_share is not None),
            "median_tracking_share": float(np.median(usual_shares(scenario))),
            "cooperative": int(scenario.cooperative),
            "cell": site.cell,
            "rows": site.heights.shape[0],
            "columns": site.heights.shape[1],
            "num_stations": len(site.stations),
            "start_gap": float(flyable.make_circle(scenario).gap),
            "half_width": site.size[0] / 2,
            "half_depth": site.size[1] / 2,
            "floor": low,
            "top": high,
            "reserve": flyable.reserve(scenario),
            "navigation_error": scenario.navigation_error or 0.0,
            "navigation_weight": (scenario.navigation_error or math.inf) ** -2,
            "antennas": float(count),
            "bearing_cos": math.cos(bearing),
            "bearing_sin": math.sin(bearing),
            "tilt_cos": math.cos(tilt),
            "tilt_sin": math.sin(tilt),
            "element_curvature": curvature,
            "element_floor": floor,
            "beam_curvature": antenna.curvature(count),
            "hysteresis": _linear(_BALANCED_MARGIN if balanced else scenario.hysteresis),
            "link_gain": link,
            "echo_gain": echo * panel**2 / ((4 * math.pi) ** 3 * scenario.radar_noise),
            "angle_variance": 6 / (math.pi**2 * (count**2 - 1)),
            "range_variance": 3 * LIGHT_SPEED**2 / (2 * math.pi**2),
            **channel,
            "widest": 2 ** (scenario.num_widths - 1),
            "fading": int(scenario.rician_factor is not None),
            "direct_share": 1 / (1 + _linear(-(scenario.rician_factor or 0.0))),
            "shared_band": int(scenario.shared_band),
            "distortion": float(scenario.evm**2 * scenario.total_power / scenario.total_bandwidth),
            "link_efficiency": float(scenario.link_efficiency),
            "inr_gain": link / scenario.total_bandwidth,
            "ground_power": scenario.ground_load * scenario.total_power,
            "ground_steering": math.sin(_GROUND_ELEVATION - tilt),
            "detection_threshold": _linear(scenario.detection_threshold),
            "echo_follows_beam": int(scenario.echo_follows_beam),
            "fluctuates": int(scenario.cross_section_model == "3gpp"),
            "angle_floor_variance": (scenario.angle_floor * HALF_POWER_WIDTH / count) ** 2,
            "range_floor_variance": float(scenario.range_floor) ** 2,
            "can_miss": int(scenario.radar and scenario.can_miss),
            **_watch(scenario, channel["least_extra_loss"]),
            "search_side": math.isqrt(scenario.search_beams) * scenario.radar,
        },
        _TABLES,
    )


def _watch(scenario: CityScenario, least_extra_loss: float) -> dict[str, float]:
    """The constants of the intruders. Without any, no station scans."""
    on, (slow, fast), (low, high) = (
        count_of(scenario) > 0,
        scenario.intruder_speed,
        scenario.intruder_altitude,
    )
    return {
        "surveillance_share": float(scenario.surveillance_share * on),
        "max_surveillance_share": float(scenario.max_surveillance_share),
        "spares_airtime": int(on and scenario.surveillance == "spare"),
        "scan_gain": float(scenario.surveillance_range**4 * _linear(-2 * least_extra_loss)),
        "intruder_separation": float(scenario.intruder_separation),
        "least_intruder_speed": float(slow),
        "intruder_speed_span": float(fast - slow),
        "least_intruder_altitude": float(low),
        "intruder_altitude_span": float(high - low),
    }


def ceiling(constants: Array) -> float:
    """Some station has an even load or more. This is their capacity, all at the best point."""
    c = constants.view(np.recarray)[0]
    return float(budget.full_rate(c, budget.signal_quality(c, 1.0, c.peak_gain), 1.0) / c.even_load)


def make_tables(scenario: CityScenario, packed: Array | None = None) -> MapTables:
    tables = MapTables(pack(scenario) if packed is None else packed, scenario.site)
    angles = np.arange(scenario.spokes) * 2 * math.pi / scenario.spokes
    tables.attach(spokes=np.stack([np.cos(angles), np.sin(angles)], 1), tracks=NO_TRACKS)
    tables.arrays["station_states"]["surveillance"] = tables.constants["surveillance_share"]
    return tables


def make_fleet(scenario: CityScenario) -> dict[str, Array]:
    return tolerances(scenario, per_uav(scenario, "epsilon"))


def tolerances(scenario: CityScenario, epsilon: Array) -> dict[str, Array]:
    """The fields of a `Belief` that follow from each ε."""
    values, places = np.unique(epsilon, return_inverse=True)
    fades = [fading.rician(scenario.rician_factor, (1 - OUTSIDE) * value) for value in values]
    confidence_radius = np.sqrt(chdtri(3, OUTSIDE * epsilon))
    return {
        "epsilon": epsilon,
        "confidence_radius": confidence_radius,
        "fade": np.array(fades)[places],
    }
