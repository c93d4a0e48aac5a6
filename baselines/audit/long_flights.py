"""The part of exploits.py that hunts over the whole range in which the filter should hold."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from common import markdown
from lawn_gym.cell.validity import TESTED, TESTED_DISTANCE
from lawn_gym.evaluation.seeds import VALIDATION
from lawn_gym.evaluation.statistics import audit_fleet
from lawn_gym.support.checks import Array
from lawn_gym.world.scenario import per_uav

# The move in m, before the speed limit, from the estimated position and the share of the episode.
FLIGHTS: dict[str, Callable[[Array, float], Array]] = {
    "hover": lambda here, _: 0 * here,
    "sit on the axis, leave": lambda here, done: here * [0, -1] + [0, 1e3 * (done > 0.7)],
    "circle the station": lambda here, _: here[..., ::-1] * [-1, 1],
    "fly in": lambda here, _: -here,
    "fly out": lambda here, _: here,
}


class Finding(NamedTuple):
    audits: list[dict[str, Any]]
    nees: float
    across: float  # the NEES across the beam alone: 1 for an honest filter


def judge(flight: str, episodes: int, **fields: Any) -> Finding:
    envs: Any = gym.make_vec("LAWN-v0", episodes, **fields)
    scenario, info = envs.scenario, envs.reset(seed=VALIDATION.start)[1]
    slots, reach = scenario.num_slots, scenario.max_speed * scenario.slot_duration
    outages, nees, across = np.zeros((1, episodes, scenario.num_uavs), int), 0.0, 0.0
    for slot in range(slots):
        *_, info = envs.step(FLIGHTS[flight](info["estimated_position"], slot / slots) / reach)
        bearing = np.arctan2(*info["predicted_position"].T[::-1]).T
        side = np.stack([-np.sin(bearing), np.cos(bearing)], axis=-1)
        error = ((info["true_position"] - info["predicted_position"]) * side).sum(axis=-1)
        variance = np.einsum("nki,nkij,nkj->nk", side, info["position_covariance"], side)
        outages += info["outage"]
        nees += info["nees"].mean() / slots
        across += np.mean(error**2 / variance) / slots
    return Finding(audit_fleet(outages, slots, per_uav(scenario, "epsilon")), nees, across)


def hunt(budget: int) -> str:
    """Every flight at each corner of the range, and at the default process noise."""
    duration, (calm, gusty) = TESTED["duration"][1], TESTED["process_noise"][:2]
    rings, rows = ((10, 200), (200, TESTED_DISTANCE)), []
    for slot, noise, ring in itertools.product(
        TESTED["slot_duration"][:2], (calm, 0.1, gusty), rings
    ):
        fields = {"slot_duration": slot, "process_noise": noise, "start_radius": ring}
        episodes = max(round(budget * slot / duration / 4), 16)
        found = [judge(flight, episodes, duration=duration, **fields) for flight in FLIGHTS]
        ratios = np.mean([[a["rate"] / a["epsilon"] for a in f.audits] for f in found], axis=0)
        broken = sum(any(a["verdict"] == "broken" for a in f.audits) for f in found)
        rows.append(
            [
                f"{slot:g} s",
                f"{noise:g}",
                f"{ring[0]:g} to {ring[1]:g} m",
                ", ".join(f"{ratio:.3g}" for ratio in ratios.round(2)),
                f"{max(f.nees for f in found):.2f}",
                f"{max(f.across for f in found):.2f}",
                f"{broken} of {len(found)}",
            ]
        )
        print(*rows[-1], flush=True)
    header = ["Slot", "Process noise", "Start", "Outage rate / ε, from the largest ε"]
    header += ["Worst NEES", "Worst across the beam", "Broken"]
    about = f"With {budget:,} UAV-steps for each flight of {duration:g} s. Rates pool the flights."
    return f"{about}\n\n{markdown(header, rows)}"
