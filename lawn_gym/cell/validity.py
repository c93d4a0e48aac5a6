"""Where the default filter has been tested, and for how long it may take curvature as noise."""

import math
import warnings
from typing import Any

import numpy as np

from lawn_gym.cell.scenario import Scenario
from lawn_gym.cell.tasks import TASKS
from lawn_gym.support.checks import Array

# What baselines/exploits.py covers: (least, greatest, unit).
TESTED = {
    "duration": (0.0, 60.0, "s"),
    "slot_duration": (0.02, 1.0, "s"),
    "process_noise": (1e-6, 100.0, "m2/s3"),
}
TESTED_DISTANCE = 2000.0  # m from overhead, of a start or a destination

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
        if all(_same(getattr(scenario, name), getattr(task, name)) for name in _FLIGHT):
            return float(scenario.num_slots)
    return min(_GRACE_SECONDS / scenario.slot_duration, _GRACE_SLOTS)


def _same(ours: Any, theirs: Any) -> bool:
    """But for a rounding error, with which a sweep may reach a task's own value."""
    if isinstance(ours, tuple) and isinstance(theirs, tuple):
        return len(ours) == len(theirs) and all(map(_same, ours, theirs))
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=1e-12, abs_tol=1e-12 * (not theirs))
    return ours == theirs


def warn_if_untested(scenario: Scenario) -> None:
    for name, (low, high, unit) in TESTED.items():
        if not low <= (value := getattr(scenario, name)) <= high:
            _warn(scenario, f"{name} = {value:g} {unit}", f"{low:g} to {high:g} {unit}")
    if scenario.positions is None:
        warn_if_far(scenario, "start_radius", np.array([[scenario.start_radius[1], 0.0]]))
    for name in ("positions", "destinations"):
        if isinstance(points := getattr(scenario, name), tuple):
            warn_if_far(scenario, name, np.array(points))


def warn_if_far(scenario: Scenario, name: str, points: Array) -> None:
    distance = np.linalg.norm(points, axis=-1).max()
    if distance > TESTED_DISTANCE * (1 + 1e-9):
        _warn(scenario, f"{name}, at {distance:g} m,", f"up to {TESTED_DISTANCE:g} m")


def _warn(scenario: Scenario, what: str, tested: str) -> None:
    if scenario.filter == "ekf2":  # The paper's filter is known to be overconfident anywhere.
        warnings.warn(
            f"{what} is outside the range in which the filter was tested, {tested}. The outage "
            "capacity may be too high: read the outage audit of `lawn-gym leaderboard` before "
            "you rely on it.",
            stacklevel=2,
        )
