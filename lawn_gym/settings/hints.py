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
    "destinations": "goal goals final_positions end_positions",
    "start_radius": "radius cell_radius",
    "process_noise": "q wind gusts motion_noise",
    "total_power": "p p_max p_total power tx_power transmit_power max_power power_budget "
    "p_tx pt bs_power station_power bs_tx_power transmission_power",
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
    "tracking_share": "tau sensing_share sensing_ratio sensing_time sensing_fraction",
    "filter": "ekf kalman estimator",
    "panel_tilt": "uptilt",
    "element_gain": "antenna_gain",
    "station_height": "bs_height antenna_height",
    "city_seed": "map_seed",
    "num_stations": "num_bs n_bs num_base_stations",
    "navigation_error": "gps gps_error gnss gnss_error",
}
# Names that no field stands in for one to one, as patterns without underscores.
_ADVICE = {
    "(num|n)?slots|n|(num|max)?(episode)?(steps|cycles)|timelimit|maxepisodelen(gth)?": (
        "The number of slots is 'duration' over 'slot_duration'; set those."
    ),
    "(random)?seed": "An episode's seed goes to reset(seed=...), or to --seed.",
    "(show|use)?progress(bar)?|verbose|tqdm": "Give progress=True to evaluate or benchmark.",
    "(num|n)?(eval)?episodes": "Give episodes= to evaluate, or the flag --episodes.",
    "(num|n|max)?(jobs|workers|procs|processes)": "Give workers=, or the flag --workers.",
    "(num|n)envs": "Give num_envs= to gym.make_vec or sb3_vec_env.",
    "deterministic": "A policy's predict always gets deterministic=True when it is scored.",
    "reliability": "Give 'epsilon', which is 1 less the reliability.",
    "noisefigure|nf": "Include it in 'noise_density'.",
    ".*(way|check)points?.*|routes?": (
        "There are no waypoints. A UAV has a start in 'positions' and an end in 'destinations', "
        "and the policy chooses the way between them."
    ),
    ".*targets|(sensing|radar|ground)?target(pos|positions?|locations?)?": (
        "There are no targets: the radar tracks only the UAVs. To say where they must end, set "
        "'destinations'."
    ),
}
_DOWNTILT = ".*downtilt.*|(antenna|bs|mechanical|mech|electrical|elec|m|e)?tilt(angle)?"
# Units that people put at the end of a name, by their usual spelling.
_UNITS = "dBm/Hz dBm/MHz dBm dBW dBi dBd dBsm dB mW W kHz MHz GHz Hz km/h m/s km ms m s deg rad"


_OF_THE_CITY = (
    *("tracking_share", "sensing"),
    *("num_intruders", "intruders", "intruder_speed", "intruder_altitude", "intruder_separation"),
    *("surveillance", "surveillance_share", "max_surveillance_share", "surveillance_range"),
    *("num_failures", "failure_duration", "failure_share", "station_schedule"),
)
# Where the keywords that are no fields belong.
_KEYWORDS = {
    "cities": "It is a keyword of gym.make and of evaluate, and the flag --cities of lawn-gym "
    "train and lawn-gym leaderboard.",
    **{
        name: f"It is a keyword of gym.make, and the flag --{name} of a command."
        for name in ("scenario", "allocation", "reward", "link", "tracker", "objective")
    },
    **dict.fromkeys(("render_mode", "num_threads"), "Only gym.make and gym.make_vec take it."),
    "autoreset_mode": "Only gym.make_vec takes it.",
}


def unknown_field(name: str, fields: Collection[str]) -> ValueError:
    known = [*fields, *_KEYWORDS]  # A mistyped keyword arrives among the fields.
    hint = _KEYWORDS.get(name) or _hint(name, known)
    for unit in _UNITS.split():
        form = unit.lower().replace("/", "_?(?:p|per)?_?")
        if not hint and (found := re.fullmatch(rf"(.+?)_(?:in_)?{form}", name.lower())):
            # Moved to the field as a bare number, the value would be in another unit.
            hint = _hint(found[1], known)
            if hint and hint.endswith("?"):
                hint += f' Write the unit in the value, as in "20 {unit}".'
    error = unknown("scenario field", name, known, hint)
    return error if hint else ValueError(f"{error} `lawn-gym scenario` prints every field.")


def _hint(name: str, known: Collection[str]) -> str | None:
    if name in _OF_THE_CITY and name not in known:
        return "Only the city has it, so use a task such as LAWN-City-v1."
    letters = re.sub(r"[\W_]", "", name.lower())
    if re.fullmatch(_DOWNTILT, letters):
        if "panel_tilt" not in known:
            return "Only the panels of a city task have a tilt."
        return "Give 'panel_tilt', which counts upward: a downtilt of 8 degrees is -8."
    for form, advice in _ADVICE.items():
        if re.fullmatch(form, letters):
            return advice
    fields = [
        repr(field)
        for field in known
        if letters in f"{field} {_SYNONYMS.get(field, '')}".replace("_", "").split()
    ]
    return f"Did you mean {' or '.join(fields)}?" if fields else None
