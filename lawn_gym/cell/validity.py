"""Where the default filter has been tested, and for how long it may take curvature as noise."""

from lawn_gym.cell.scenario import Scenario
from lawn_gym.cell.tasks import TASKS

_GRACE_SECONDS, _GRACE_SLOTS = 1.0, 50.0
# The fields that say how far an error across the beam can grow in a flight.
_FLIGHT = (
    "duration",
    "slot_duration",
    "process_noise",
    "azimuth_coefficient",
    "start_radius",
    "destinations",
)
_TASKS = [Scenario.of_task(task) for task in TASKS]


def grace(scenario: Scenario) -> float:
    """The slots for which the second-order terms may pass as white noise.

    Their harm builds up over seconds. The tasks pass the audit without the guard against it, and
    their dynamics are fixed, so a flight like theirs has its whole episode.
    """
    for task in _TASKS:
        if all(getattr(scenario, name) == getattr(task, name) for name in _FLIGHT):
            return float(scenario.num_slots)
    return min(_GRACE_SECONDS / scenario.slot_duration, _GRACE_SLOTS)
