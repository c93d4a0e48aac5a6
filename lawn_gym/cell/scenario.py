"""Every constant of the cell, frozen and validated."""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal, Self

from pydantic import Field

from lawn_gym.cell.tasks import TASKS
from lawn_gym.settings.fields import quantity
from lawn_gym.settings.idle import Idle
from lawn_gym.world.layout import Layout
from lawn_gym.world.scenario import (
    MAX_DISTANCE,
    MAX_GRID,
    MAX_UAVS,
    BaseScenario,
    Pair,
    read_source,
)

# A UAV with a destination keeps the rest of its speed in reserve for gusts.
CRUISE = 0.9

_PAIRS, _LIMITS = "a list of [x, y] pairs", "two numbers, [least, greatest]"
_PER_UAV = "one number, or a list with one per UAV"
_SHAPES = {
    "altitude": _PER_UAV,
    "epsilon": _PER_UAV,
    "positions": _PAIRS,
    "destinations": f'{_PAIRS} or "opposite"',
    "start_radius": _LIMITS,
    "power_share": _LIMITS,
    "bandwidth_share": _LIMITS,
    "filter": '"ekf2" or "ekf"',
}


class Scenario(BaseScenario):
    """The constants of one network, in SI units. The defaults are those of `LAWN-v0`.

    Keywords also take text with units, such as `total_power="30 dBm"`, and
    `carrier_frequency` in place of `wavelength`.

    Example:
        >>> scenario = lawn_gym.Scenario(num_uavs=2, total_power="20 dBm")
        >>> scenario.total_power, scenario.replace(duration=2).num_slots
        (0.1, 100)
    """

    tasks = TASKS
    per_uav_fields = ("altitude", "epsilon", "positions", "destinations")
    shapes = _SHAPES
    whole_copy = 30
    idle_fields = (
        Idle("start_radius", "positions gives the starts", lambda s: s.positions),
        Idle("power_share bandwidth_share", "there is only one UAV", lambda s: s.num_uavs == 1),
    )

    # fmt: off
    num_uavs: int = quantity(4, "", "Number of UAVs, K", 1, MAX_UAVS)
    duration: float = quantity(
        1.0, "s", "Length of an episode, a whole number of slots", 1e-6, 1e7, usual=(0, 999))
    slot_duration: float = quantity(0.02, "s", "Length of a slot, ΔT", 1e-6, 1e3, usual=(0, 1))
    max_speed: float = quantity(30.0, "m/s", "Top speed, V_max", 1e-3, 1e3, usual=(0, 100))
    altitude: float | tuple[float, ...] = quantity(
        80.0, "m", "Height above the array, H: one value, or one per UAV", 0.01, 1e5,
        usual=(2, 1e4))
    epsilon: float | tuple[float, ...] = quantity(
        (), "fraction", "Tolerated outage probability, ε: one value, or one per UAV", 0, 1)
    positions: tuple[Pair, ...] | None = quantity(
        None, "m", "Start [x, y] of each UAV; random if unset", -MAX_DISTANCE, MAX_DISTANCE)
    start_radius: Pair = quantity(
        (10.0, 30.0), "m", "Least and greatest distance of a random start", 0, MAX_DISTANCE)
    destinations: tuple[Pair, ...] | Literal["opposite"] | None = quantity(
        None, "m", 'Last [x, y] of each UAV, or "opposite" for one across the cell',
        -MAX_DISTANCE, MAX_DISTANCE, words=("opposite",))
    process_noise: float = quantity(0.1, "m2/s3", "Intensity of the gusts, q̃", 1e-12, 1e6)
    initial_position_variance: float = quantity(
        1e-3, "m2", "Position variance of the first estimate, on each axis", 0, 1e6)
    initial_velocity_variance: float = quantity(
        1e-4, "m2/s2", "Velocity variance of the first estimate, on each axis", 0, 1e6)
    total_power: float = quantity(1.0, "W", "Power budget", 1e-9, 1e6, usual=(0, 19.99))
    total_bandwidth: float = quantity(
        100e6, "Hz", "Bandwidth budget", 1e-3, 1e13, usual=(1e4, 1e11))
    power_share: Pair | None = quantity(
        None, "fraction", "Least and greatest share of power; [0.4/K, 0.9] if unset", 1e-9, 1)
    bandwidth_share: Pair | None = quantity(
        None, "fraction", "Least and greatest share of bandwidth; [0.4/K, 0.9] if unset", 1e-9, 1)
    wavelength: float = quantity(
        0.01, "m", "Carrier wavelength, λ; or give carrier_frequency", 1e-6, 1e3, usual=(0, 1))
    transmit_antennas: int = quantity(64, "", "Elements of the transmit array, N_t", 1, 4096)
    receive_antennas: int = quantity(64, "", "Elements of the receive array, N_r", 1, 4096)
    noise_density: float = quantity(
        10**-20.4, "W/Hz", "Noise density at a UAV, N_c", 1e-30, 1, usual=(0, 1e-12))
    radar_noise: float = quantity(
        1e-11, "W", "Noise power at the radar, σ_r²", 1e-30, 1e3, usual=(0, 1e-3))
    radar_cross_section: float = quantity(0.2, "m2", "Cross-section of a UAV, σ_rcs", 1e-9, 1e6)
    matched_filter_gain: float = quantity(5e3, "gain", "Matched-filter gain, G_mf", 1e-3, 1e15)
    azimuth_coefficient: float = quantity(
        1.0, "", "Scale of the azimuth variance, a_az", 1e-9, 1e15)
    range_coefficient: float = quantity(9.0, "", "Scale of the range variance, a_dst", 1e-9, 1e20)
    echo_exponent: float = quantity(2.0, "", "Power of the distance in the echo's loss", 0, 8)
    filter: Literal["ekf2", "ekf"] = Field(
        "ekf2", description='The second-order filter, "ekf2", or the first-order one, "ekf"')
    rings: int = quantity(100, "", "Rings of the IWS grid, I_r", 1, MAX_GRID)
    spokes: int = quantity(100, "", "Spokes of the IWS grid, I_a", 3, MAX_GRID)
    truncation: float = quantity(
        1e-10, "fraction", "Probability outside the IWS grid, ε_s", 1e-100, 0.5)
    # fmt: on

    @property
    def layout(self) -> Layout:
        from lawn_gym.cell.observation import LAYOUT  # Reading a scenario needs no numba.

        return LAYOUT

    @classmethod
    def resolve(
        cls, task: str | None, source: object, fields: Mapping[str, Any] | None = None
    ) -> tuple[str, Self]:
        if _is_of_a_city(source):
            raise ValueError(
                "scenario: this is a city's, but Scenario, outage_capacity, outage_probability, "
                "allocate and optimize_position are the cell's. For a city, use CityScenario, and "
                "lawn_gym.coverage for the capacity at a point."
            )
        return super().resolve(task, source, fields)

    def _check(self) -> None:
        super()._check()
        if self.start_radius[0] > self.start_radius[1]:
            raise ValueError("start_radius: put the least distance first.")
        count = self.num_uavs
        for name in ("power_share", "bandwidth_share"):
            low, high = share_limits(self, getattr(self, name))
            if low * count > 1 + 1e-12 or high * count < 1 - 1e-12:
                raise ValueError(
                    f"{name}: {count} shares within [{low:g}, {high:g}] cannot add up to 1. "
                    f"The limits must enclose 1/{count}."
                )
        check_reachable(self, self.positions)


def _is_of_a_city(source: object) -> bool:
    if isinstance(source, BaseScenario):
        return not isinstance(source, Scenario)
    is_id = isinstance(source, str) and "." not in source
    if isinstance(source, str | PathLike | Mapping) and not is_id:
        source = read_source(source)[0].get("base")
    return isinstance(source, str) and source.strip().startswith("LAWN-City")


def share_limits(scenario: Scenario, limits: Pair | None) -> Pair:
    if limits is not None:
        return limits
    return (1.0, 1.0) if scenario.num_uavs == 1 else (0.4 / scenario.num_uavs, 0.9)


def check_reachable(scenario: Scenario, starts: tuple[Pair, ...] | None) -> None:
    """Refuse destinations that some start cannot reach. `None` stands for any random start."""
    if scenario.destinations is None:
        return
    reach = CRUISE * scenario.max_speed * scenario.duration
    for uav in range(scenario.num_uavs):
        radius = math.hypot(*starts[uav]) if starts else scenario.start_radius[1]
        if scenario.destinations == "opposite":
            way = 2 * radius
        elif starts:
            way = math.dist(starts[uav], scenario.destinations[uav])
        else:
            way = radius + math.hypot(*scenario.destinations[uav])
        if way > reach * (1 + 1e-12):
            raise ValueError(
                f"destinations: UAV {uav} may have {way:.4g} m to fly, but covers {reach:.4g} m "
                f"at {CRUISE:.0%} of max_speed. Raise duration or max_speed, or shorten the way."
            )
