"""A scenario's numbers in the form that kernels take."""

import math

from lawn_gym.cell.scenario import CRUISE, Scenario, share_limits
from lawn_gym.cell.validity import grace
from lawn_gym.support.checks import Array
from lawn_gym.world.physics import record


def pack(scenario: Scenario) -> Array:
    """A structured array of one record, which kernels call `c`."""
    antennas = scenario.transmit_antennas
    min_power, max_power = share_limits(scenario, scenario.power_share)
    min_bandwidth, max_bandwidth = share_limits(scenario, scenario.bandwidth_share)
    echo_gain = (  # ρ_s
        scenario.wavelength**2
        * scenario.radar_cross_section
        * (antennas * scenario.receive_antennas)
        * scenario.matched_filter_gain
        / (4 * math.pi) ** 3
    )
    values: dict[str, float] = {
        "num_uavs": scenario.num_uavs,
        "num_slots": scenario.num_slots,
        "slot_duration": scenario.slot_duration,
        "reach": scenario.max_speed * scenario.slot_duration,
        "cruise": CRUISE,
        "has_destinations": int(scenario.destinations is not None),
        "min_start": scenario.start_radius[0],
        "max_start": scenario.start_radius[1],
        "process_noise": scenario.process_noise,
        "position_deviation": math.sqrt(scenario.initial_position_variance),
        "velocity_deviation": math.sqrt(scenario.initial_velocity_variance),
        "total_power": scenario.total_power,
        "total_bandwidth": scenario.total_bandwidth,
        "min_power_share": min_power,
        "max_power_share": max_power,
        "min_bandwidth_share": min_bandwidth,
        "max_bandwidth_share": max_bandwidth,
        "antennas": float(antennas),
        # β_c N_t / N_c: the channel quality at 1 m under a perfect beam.
        "link_gain": (scenario.wavelength / (4 * math.pi)) ** 2 * antennas / scenario.noise_density,
        "beam_curvature": math.pi**2 * (antennas**2 - 1) / 12,  # δ_A
        "azimuth_noise": scenario.azimuth_coefficient * scenario.radar_noise / echo_gain,
        "range_noise": scenario.range_coefficient * scenario.radar_noise / echo_gain,
        "echo_exponent": scenario.echo_exponent,
        "second_order": int(scenario.filter == "ekf2"),
        "grace": grace(scenario),
        "rings": scenario.rings,
        "spokes": scenario.spokes,
        "ring_width": math.sqrt(-2 * math.log(scenario.truncation)) / scenario.rings,
    }
    return record(values)
