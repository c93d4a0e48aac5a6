"""What people call the fields of a scenario, for the error that an unknown name gets."""

import re
from collections.abc import Collection

from lawn_gym.support.checks import unknown

# For each field, the other names that papers and simulators give it. A world may lack some.
_SYNONYMS = {
    "num_uavs": "k uavs n_uavs num_drones n_drones drones num_users num_agents n_agents",
    "duration": "t time horizon episode_length episode_duration total_time flight_time",
    "slot_duration": "dt delta_t slot slot_length slot_time time_slot time_step step_size",
    "max_speed": "v_max speed velocity max_velocity top_speed",
    "max_acceleration": "a_max acceleration",
    "altitude": "h height uav_height flight_height uav_altitude",
    "corridor": "h height altitude min_altitude max_altitude uav_height",
    "epsilon": "eps outage outage_probability outage_threshold p_out",
    "positions": "start starts start_positions initial_positions",
    "destinations": "goal goals target targets final_positions end_positions",
    "start_radius": "radius cell_radius",
    "process_noise": "q wind gusts motion_noise",
    "total_power": "p p_max p_total power tx_power transmit_power max_power power_budget",
    "total_bandwidth": "b b_max b_total bw bandwidth max_bandwidth bandwidth_budget",
    "wavelength": "lambda",
    "carrier_frequency": "f fc freq frequency carrier center_frequency centre_frequency",
    "transmit_antennas": "nt n_tx tx_antennas antennas num_antennas",
    "receive_antennas": "nr n_rx rx_antennas antennas num_antennas",
    "antennas_per_side": "nt nr antennas num_antennas transmit_antennas receive_antennas",
    "noise_density": "n0 nc noise noise_power noise_floor noise_psd psd noise_spectral_density",
    "radar_noise": "noise noise_power noise_floor sensing_noise",
    "radar_cross_section": "rcs sigma_rcs cross_section",
    "matched_filter_gain": "g_mf mf_gain processing_gain",
    "filter": "ekf kalman estimator",
    "city_seed": "map_seed",
    "num_stations": "num_bs n_bs num_base_stations",
    "navigation_error": "gps gps_error gnss gnss_error",
}
# Names that no field stands in for one to one.
_ADVICE = {
    "num_slots n_slots slots n steps num_steps max_steps": (
        "The number of slots is 'duration' over 'slot_duration'; set those."
    ),
    "seed random_seed": "An episode's seed goes to reset(seed=...), or to --seed.",
    "reliability": "Give 'epsilon', which is 1 less the reliability.",
    "noise_figure nf": "Include it in 'noise_density'.",
}


def unknown_field(name: str, known: Collection[str]) -> ValueError:
    def among(names: str) -> bool:
        return re.sub(r"[\W_]", "", name.lower()) in names.replace("_", "").split()

    fields = [repr(field) for field, names in _SYNONYMS.items() if field in known and among(names)]
    hint = f"Did you mean {' or '.join(fields)}?" if fields else None
    hint = next((advice for names, advice in _ADVICE.items() if among(names)), hint)
    return unknown("scenario field", name, known, hint)
