"""The tasks of the city: each is a few overrides of the default `CityScenario`."""

from lawn_gym.world.task import Task

# The radio of the -v1 tasks.
RADIO = {
    **{"shared_band": True, "rician_factor": 15.0, "beam_widths": 4},
    **{"detection_threshold": 13.0, "echo_follows_beam": True, "cross_section_model": "3gpp"},
    **{"angle_floor": 0.05, "range_floor": 0.5, "search_beams": 81},
}
_FLEET = {"num_uavs": 24, "side": 1200, "duration": 75}

TASKS = {
    "LAWN-City-v0": Task("6 UAVs cross an 800 m city in 50 s, with an ideal radio", {}),
    "LAWN-CityDenied-v0": Task(
        "LAWN-City-v0 with satellite navigation jammed", {"navigation_error": None}
    ),
    "LAWN-CityFleet-v0": Task(
        "24 UAVs cross a 1,200 m city in 75 s, with an ideal radio",
        _FLEET,
    ),
    "LAWN-City-v1": Task(
        "6 UAVs cross an 800 m city in 50 s, with interference, fading and missed echoes", RADIO
    ),
    "LAWN-CityDenied-v1": Task(
        "LAWN-City-v1 with navigation jammed, and a radar so weak that it can lose the track",
        RADIO | {"navigation_error": None, "matched_filter_gain": 100},
    ),
    "LAWN-CityFleet-v1": Task(
        "24 UAVs cross a 1,200 m city in 75 s, with the radio of LAWN-City-v1", RADIO | _FLEET
    ),
    "LAWN-CityMidBand-v1": Task(
        "LAWN-City-v1 at 4.9 GHz, where the wide beams of 8 × 8 panels interfere",
        RADIO | {"wavelength": 299_792_458 / 4.9e9, "antennas_per_side": 8, "total_power": 5},
    ),
    "LAWN-CityFailure-v1": Task(
        "LAWN-City-v1 in which one station fails without warning", RADIO | {"num_failures": 1}
    ),
    "LAWN-CityWatch-v1": Task(
        "LAWN-City-v1 with 4 intruders, which the network must track and the UAVs must avoid",
        RADIO | {"num_intruders": 4, "surveillance": "spare", "surveillance_share": 0.05},
    ),
}
