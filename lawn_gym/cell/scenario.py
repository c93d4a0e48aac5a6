"""Every constant of the system, frozen and validated."""

import math
from os import PathLike
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from lawn_gym.support.checks import choose
from lawn_gym.tasks import TASKS

MAX_UAVS = 4096
MAX_SLOTS = 1_000_000
MAX_GRID = 2000
MAX_DISTANCE = 1e6
# A UAV with a destination keeps the rest of its speed in reserve for gusts.
CRUISE = 0.9

Pair = tuple[float, float]


def _field(default: Any, unit: str, text: str, low: float, high: float, **more: Any) -> Any:
    """A numeric field. Bare numbers outside `usual` are likely slips of units."""
    extra = {"unit": unit, "low": low, "high": high, **more}
    return Field(default, description=text, json_schema_extra=extra)


def _default_epsilon(num_uavs: int) -> tuple[float, ...]:
    return tuple((1e-2, 1e-3, 1e-4, 1e-6)[uav % 4] for uav in range(num_uavs))


class Scenario(BaseModel):
    """The constants of one network, in SI units. The defaults are those of `LAWN-v0`.

    Keywords also take text with units, such as `total_power="30 dBm"`, and
    `carrier_frequency` in place of `wavelength`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    # fmt: off
    num_uavs: int = _field(4, "", "Number of UAVs, K", 1, MAX_UAVS)
    duration: float = _field(
        1.0, "s", "Length of an episode, a whole number of slots", 1e-6, 1e7, usual=(0, 999))
    slot_duration: float = _field(0.02, "s", "Length of a slot, ΔT", 1e-6, 1e3, usual=(0, 1))
    max_speed: float = _field(30.0, "m/s", "Top speed, V_max", 1e-3, 1e3, usual=(0, 100))
    altitude: float | tuple[float, ...] = _field(
        80.0, "m", "Height above the array, H: one value, or one per UAV", 0.01, 1e5,
        usual=(2, 1e4))
    epsilon: float | tuple[float, ...] = _field(
        (), "fraction", "Tolerated outage probability, ε: one value, or one per UAV", 0, 1)
    positions: tuple[Pair, ...] | None = _field(
        None, "m", "Start [x, y] of each UAV; random if unset", -MAX_DISTANCE, MAX_DISTANCE)
    start_radius: Pair = _field(
        (10.0, 30.0), "m", "Least and greatest distance of a random start", 0, MAX_DISTANCE)
    destinations: tuple[Pair, ...] | Literal["opposite"] | None = _field(
        None, "m", 'Last [x, y] of each UAV, or "opposite" for one across the cell',
        -MAX_DISTANCE, MAX_DISTANCE, words=("opposite",))
    process_noise: float = _field(0.1, "m2/s3", "Intensity of the gusts, q̃", 1e-12, 1e6)
    initial_position_variance: float = _field(
        1e-3, "m2", "Position variance of the first estimate, on each axis", 0, 1e6)
    initial_velocity_variance: float = _field(
        1e-4, "m2/s2", "Velocity variance of the first estimate, on each axis", 0, 1e6)
    total_power: float = _field(1.0, "W", "Power budget", 1e-9, 1e6, usual=(0, 19.99))
    total_bandwidth: float = _field(
        100e6, "Hz", "Bandwidth budget", 1e-3, 1e13, usual=(1e4, 1e11))
    power_share: Pair | None = _field(
        None, "fraction", "Least and greatest share of power; [0.4/K, 0.9] if unset", 1e-9, 1)
    bandwidth_share: Pair | None = _field(
        None, "fraction", "Least and greatest share of bandwidth; likewise", 1e-9, 1)
    wavelength: float = _field(
        0.01, "m", "Carrier wavelength, λ; or give carrier_frequency", 1e-6, 1e3, usual=(0, 1))
    transmit_antennas: int = _field(64, "", "Elements of the transmit array, N_t", 1, 4096)
    receive_antennas: int = _field(64, "", "Elements of the receive array, N_r", 1, 4096)
    noise_density: float = _field(
        10**-20.4, "W/Hz", "Noise density at a UAV, N_c", 1e-30, 1, usual=(0, 1e-12))
    radar_noise: float = _field(
        1e-11, "W", "Noise power at the radar, σ_r²", 1e-30, 1e3, usual=(0, 1e-3))
    radar_cross_section: float = _field(0.2, "m2", "Cross-section of a UAV, σ_rcs", 1e-9, 1e6)
    matched_filter_gain: float = _field(5e3, "gain", "Matched-filter gain, G_mf", 1e-3, 1e15)
    azimuth_coefficient: float = _field(1.0, "", "Scale of the azimuth variance, a_az", 1e-9, 1e15)
    range_coefficient: float = _field(9.0, "", "Scale of the range variance, a_dst", 1e-9, 1e20)
    echo_exponent: float = _field(2.0, "", "Power of the distance in the echo's loss", 0, 8)
    filter: Literal["ekf2", "ekf"] = Field(
        "ekf2", description='The second-order filter, "ekf2", or the first-order one, "ekf"')
    rings: int = _field(100, "", "Rings of the IWS grid, I_r", 1, MAX_GRID)
    spokes: int = _field(100, "", "Spokes of the IWS grid, I_a", 3, MAX_GRID)
    truncation: float = _field(
        1e-10, "fraction", "Probability outside the IWS grid, ε_s", 1e-100, 0.5)
    # fmt: on

    def __init__(self, **fields: Any) -> None:
        from lawn_gym.settings.fields import read_fields

        self._fill(read_fields(fields))

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> "Scenario":
        """Read a TOML, YAML or JSON file of fields. Its `base` names the task to start from."""
        from lawn_gym.settings.fields import resolve

        return resolve(scenario=path)

    def replace(self, **fields: Any) -> "Scenario":
        """A validated copy with other values. The default ε repeat to fit a new `num_uavs`."""
        from lawn_gym.settings.fields import read_fields

        kept = self.model_dump()
        if self.epsilon == _default_epsilon(self.num_uavs):
            del kept["epsilon"]
        return restore(kept | read_fields(fields))

    @property
    def num_slots(self) -> int:
        return round(self.duration / self.slot_duration)

    def _fill(self, fields: dict[str, Any]) -> Self:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            raise ValueError(f"{name}: {_expected(name)}, not {fields[name]!r:.80}.") from None
        if "epsilon" not in fields:
            self.__dict__["epsilon"] = _default_epsilon(self.num_uavs)
        _check(self)
        return self


def restore(fields: dict[str, Any]) -> Scenario:
    """A scenario from values that are already in SI, without warnings about their size."""
    return Scenario.__new__(Scenario)._fill(fields)


def task_scenario(task: str) -> Scenario:
    return restore(TASKS[choose("task", task, TASKS)].overrides)


def share_limits(scenario: Scenario, limits: Pair | None) -> Pair:
    if limits is not None:
        return limits
    return (1.0, 1.0) if scenario.num_uavs == 1 else (0.4 / scenario.num_uavs, 0.9)


def _expected(name: str) -> str:
    pairs, limits = "a list of [x, y] pairs", "two numbers, [least, greatest]"
    per_uav = "one number, or a list with one per UAV"
    shapes = {
        "altitude": per_uav,
        "epsilon": per_uav,
        "positions": pairs,
        "destinations": f'{pairs} or "opposite"',
        "start_radius": limits,
        "power_share": limits,
        "bandwidth_share": limits,
        "filter": '"ekf2" or "ekf"',
    }
    whole = Scenario.model_fields[name].annotation is int
    return "write " + shapes.get(name, "a whole number" if whole else "one number")


def _check(scenario: Scenario) -> None:
    count = scenario.num_uavs
    for name in ("altitude", "epsilon", "positions", "destinations"):
        value = getattr(scenario, name)
        if isinstance(value, tuple) and len(value) != count:
            raise ValueError(
                f"{name}: has {len(value)} entries, but num_uavs is {count}. "
                "Give one per UAV, or change num_uavs."
            )
    epsilon = scenario.epsilon if isinstance(scenario.epsilon, tuple) else (scenario.epsilon,)
    check_epsilon(min(epsilon), max(epsilon), scenario.truncation)
    slots = scenario.duration / scenario.slot_duration
    if not 1 <= round(slots) <= MAX_SLOTS or abs(slots - round(slots)) > 1e-6:
        raise ValueError(
            f"duration: {scenario.duration:g} s is {slots:.9g} slots of slot_duration "
            f"{scenario.slot_duration:g} s. Make it a whole number from 1 to {MAX_SLOTS:,}."
        )
    if scenario.start_radius[0] > scenario.start_radius[1]:
        raise ValueError("start_radius: put the least distance first.")
    for name in ("power_share", "bandwidth_share"):
        low, high = share_limits(scenario, getattr(scenario, name))
        if low * count > 1 + 1e-12 or high * count < 1 - 1e-12:
            raise ValueError(
                f"{name}: {count} shares within [{low:g}, {high:g}] cannot add up to 1. "
                f"The limits must enclose 1/{count}."
            )
    check_reachable(scenario, scenario.positions)


def check_epsilon(least: float, greatest: float, truncation: float) -> None:
    if least <= truncation or greatest >= 1:
        raise ValueError(
            f"epsilon: {least if least <= truncation else greatest:g} must lie above the "
            f"truncation ({truncation:g}) and below 1. Change it, or lower the truncation."
        )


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
