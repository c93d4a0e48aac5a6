"""Every constant of the city, frozen and validated."""

from typing import ClassVar, Literal

from pydantic import Field

from lawn_gym.city import flights
from lawn_gym.city.maps.generate import DISTRICTS
from lawn_gym.city.maps.site import MAX_HEIGHT, MAX_STATIONS, Site, Survey, Triples, make_site
from lawn_gym.city.tasks import TASKS
from lawn_gym.settings.fields import quantity
from lawn_gym.support.checks import choose
from lawn_gym.world.scenario import MAX_DISTANCE, MAX_GRID, MAX_UAVS, BaseScenario, Pair

Places = tuple[Pair | tuple[float, float, float], ...]

_PLACES = "a list of [x, y, z] or [x, y], one for each UAV"
_SHAPES = {
    "epsilon": "one number, or a list with one per UAV",
    "side": "one length, or two: [west to east, south to north]",
    "corridor": "two heights, [lowest, highest]",
    "positions": _PLACES,
    "destinations": f'{_PLACES}, or "opposite"',
    "buildings": "the name of a kind of district",
    "stations": "a list of [x, y, z]",
    "num_stations": "a whole number",
    "no_fly": "a list of [x, y, radius]",
    "radar": "true or false",
    "cooperative": "true or false",
}


class CityScenario(BaseScenario):
    """The constants of one city, in SI units, with angles in degrees and some ratios in dB.

    The defaults are those of `LAWN-City-v0`. Keywords take text with units, as `Scenario`'s do.
    The origin is the centre of the area, with x east, y north and z up.
    """

    tasks = TASKS
    per_uav_fields = ("epsilon", "positions", "destinations")
    shapes = _SHAPES
    truncation: ClassVar[float] = 0.0  # type: ignore[misc]  # It follows each UAV's ε here.

    # fmt: off
    num_uavs: int = quantity(6, "", "Number of UAVs, K", 1, MAX_UAVS)
    duration: float = quantity(
        50.0, "s", "Length of an episode, a whole number of slots", 1e-3, 1e6, usual=(0, 3600))
    slot_duration: float = quantity(0.2, "s", "Length of a slot, ΔT", 1e-3, 10, usual=(0, 2))
    epsilon: float | tuple[float, ...] = quantity(
        (), "fraction", "Tolerated outage probability, ε: one value, or one per UAV", 1e-15, 1)

    side: float | Pair = quantity(
        800.0, "m", "Side of the area, or its [width, depth]", 20, 1e5, usual=(50, 1e5))
    cell_size: float = quantity(4.0, "m", "Side of a cell of the height raster", 0.25, 100)
    buildings: str | None = Field(
        "dense-urban", description=f"The district: {', '.join(DISTRICTS)} or none")
    max_building_height: float = quantity(
        70.0, "m", "Cap on the heights of generated buildings", 0, MAX_HEIGHT)
    city_seed: int = quantity(0, "", "Seed of the buildings, stations and zones", 0, 2**32 - 1)
    stations: Triples | None = quantity(
        None, "m", "[x, y, z] of each station; on a jittered grid if unset",
        -MAX_DISTANCE, MAX_DISTANCE)
    num_stations: int | None = quantity(
        None, "", "Stations on that grid; one for each 400 m square if unset", 1, MAX_STATIONS)
    station_height: float = quantity(
        25.0, "m", "Their height, unless a roof needs more", 0.1, MAX_HEIGHT)
    no_fly: Triples | None = quantity(
        None, "m", "[x, y, radius] of each no-fly disc; random if unset",
        -MAX_DISTANCE, MAX_DISTANCE)
    num_zones: int = quantity(2, "", "Number of random no-fly discs", 0, 1000)
    zone_radius: float = quantity(40.0, "m", "Their radius", 0.1, 1e4)

    positions: Places | None = quantity(
        None, "m", "Start [x, y, z] of each UAV; random on a circle if unset",
        -MAX_DISTANCE, MAX_DISTANCE)
    destinations: Places | Literal["opposite"] | None = quantity(
        "opposite", "m", 'Last [x, y, z] of each UAV, "opposite" for one across the circle, or none',
        -MAX_DISTANCE, MAX_DISTANCE, words=("opposite",))
    circle_radius: float | None = quantity(
        None, "m", "Radius of that circle; 0.375 of the shorter side if unset", 1, 1e5)
    corridor: Pair = quantity((80.0, 120.0), "m", "Lowest and highest altitude", 1, MAX_HEIGHT)
    max_speed: float = quantity(20.0, "m/s", "Top horizontal speed", 0.1, 1e3, usual=(0, 100))
    max_climb: float = quantity(4.0, "m/s", "Top speed up or down", 0.01, 1e3, usual=(0, 100))
    max_acceleration: float = quantity(5.0, "m/s2", "Top horizontal acceleration", 0.01, 1e4)
    separation: float = quantity(10.0, "m", "Least distance between two UAVs", 0, 1e4)
    process_noise: float = quantity(2.0, "m2/s3", "Intensity of the gusts, q̃", 1e-6, 1e3)
    initial_position_variance: float = quantity(
        0.01, "m2", "Position variance of the first estimate, on each axis", 0, 1e4)
    initial_velocity_variance: float = quantity(
        0.01, "m2/s2", "Velocity variance of the first estimate, on each axis", 0, 1e3)
    navigation_error: float | None = quantity(
        5.0, "m", "Deviation of the position reported each slot, on each axis; none if jammed",
        1e-3, 1e4)

    total_power: float = quantity(1.0, "W", "Each station's power", 1e-9, 1e6, usual=(0, 19.99))
    total_bandwidth: float = quantity(
        100e6, "Hz", "Each station's bandwidth", 1e-3, 1e11, usual=(1e4, 1e11))
    least_share: float = quantity(
        0.4, "fraction", "A UAV's least share of either, as a part of an even share", 1e-6, 1)
    wavelength: float = quantity(
        0.01, "m", "Carrier wavelength, λ; or give carrier_frequency", 1e-6, 1e3, usual=(0, 1))
    antennas_per_side: int = quantity(32, "", "Elements along each side of a panel, N", 2, 512)
    panel_bearing: float = quantity(
        30.0, "deg", "Bearing of the first of three panels, anticlockwise from east", -360, 360)
    panel_tilt: float = quantity(15.0, "deg", "Upward tilt of the panels", -60, 60)
    element_gain: float = quantity(8.0, "dB", "Peak gain of an element", -30, 40)
    element_beamwidth: float = quantity(65.0, "deg", "Its half-power beamwidth", 10, 1e4)
    element_attenuation: float = quantity(30.0, "dB", "The most that it falls off its peak", 0, 60)
    noise_density: float = quantity(
        10**-19.5, "W/Hz", "Noise density at a UAV, N_c", 1e-30, 1, usual=(0, 1e-12))
    blockage_loss: float = quantity(25.0, "dB", "Further loss of a blocked link", 0, 200)
    hysteresis: float = quantity(3.0, "dB", "How much better a station must be to take a UAV", 0, 60)
    handover_time: float = quantity(0.05, "s", "Time lost at a handover", 0, 100, usual=(0, 2))

    radar: bool = Field(True, description="Whether the stations take echoes")
    cooperative: bool = Field(True, description="Whether other stations listen, too")
    radar_noise: float = quantity(
        1e-11, "W", "Noise power at the radar, σ_r²", 1e-20, 1e3, usual=(0, 1e-3))
    radar_cross_section: float = quantity(
        10**-1.281, "m2", "Cross-section of a UAV, σ_rcs", 1e-9, 1e6)
    matched_filter_gain: float = quantity(300.0, "gain", "Matched-filter gain, G_mf", 1e-3, 1e9)
    spokes: int = quantity(16, "", "Spokes of IWS, I_a: a multiple of 4", 4, MAX_GRID)
    # fmt: on

    @property
    def site(self) -> Site:
        """The `heights`, `stations` and no-fly `discs`, whether they were given or generated."""
        return make_site(Survey(*(getattr(self, name) for name in Survey._fields)))

    def _check(self) -> None:
        super()._check()
        if self.corridor[0] > self.corridor[1]:
            raise ValueError(
                f"corridor: [{self.corridor[0]:g}, {self.corridor[1]:g}] is upside down. "
                "Put the lowest altitude first."
            )
        if self.spokes % 4:
            raise ValueError(f"spokes: {self.spokes} is no multiple of 4. Choose one, such as 16.")
        if self.buildings is not None:
            choose("kind of buildings", self.buildings, DISTRICTS)
        if self.stations is not None and self.num_stations not in (None, len(self.stations)):
            raise ValueError(
                f"stations: has {len(self.stations)} entries, but num_stations is "
                f"{self.num_stations}. Leave one of them unset."
            )
        flights.check(self, flights.given(self, self.positions))
