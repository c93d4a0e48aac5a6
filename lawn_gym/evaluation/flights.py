"""Episodes slot by slot: as records, and their paths as CSV and GeoJSON."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from lawn_gym.envs.own import HOOKS
from lawn_gym.evaluation import plan
from lawn_gym.evaluation.episode_runner import EpisodeRunner
from lawn_gym.evaluation.episodes import Job, begin, make_actor
from lawn_gym.evaluation.formats import to_csv
from lawn_gym.evaluation.generators import restoring_globals
from lawn_gym.evaluation.rows import free_name
from lawn_gym.evaluation.seeds import EVALUATION
from lawn_gym.support.checks import Array
from lawn_gym.support.storage import stamp
from lawn_gym.tasks import DEFAULT_TASK, world_of
from lawn_gym.world.scenario import ScenarioSource

MAX_POINTS = 5_000_000  # slots times UAVs
_PATHS_VERSION = 2
# The entries of `info` that are kept, where a world has them.
_KEPT = (
    *("outage_capacity", "rate", "outage", "station", "line_of_sight", "breach", "sinr"),
    *("interference", "interfering_station", "interfering_uav", "beam_width", "searching"),
)
# Those that belong to stations or to intruders, and that only a replay shows.
_OF_OTHERS = ("station_share", "intruder_position", "track_position", "confirmed", "tracked")

# By policy: `time`, (slots,), and `true_position` and the kept entries, (slots, K, ...).
Flights = Mapping[str, Mapping[str, Array]]


def flights(
    policy: Any,
    task: str = DEFAULT_TASK,
    *,
    episodes: int = 1,
    seed: int = EVALUATION.start,
    scenario: ScenarioSource = None,
    allocation: str | None = None,
    reward: str | None = None,
    **keywords: Any,
) -> list[dict[str, Any]]:
    """Play a policy, and return a record for each UAV and slot, for `pandas.DataFrame`.

    The arguments are those of `evaluate`, and so are the episodes. A record has the `policy`, its
    training `run`, the `seed`, `slot`, `time` and `uav`, the true position, the `sinr` as a ratio,
    the `tracking_error`, and each entry of `info` that is one number, in SI units.

    Example:
        >>> records = lawn_gym.flights("hover", "LAWN-v0", duration=1)
        >>> len(records), records[-1]["time"], records[-1]["uav"]
        (200, 1.0, 3)
    """
    hooks = {name: keywords.pop(name, None) for name in HOOKS}
    case, seeds = plan.Case.find(task, scenario, keywords, hooks), plan.seed_range(seed, episodes)
    entrants, records = plan.entrants_of(policy), list[dict[str, Any]]()
    points = len(entrants) * len(seeds) * case.scenario.num_slots * case.scenario.num_uavs
    if points > MAX_POINTS:
        raise ValueError(f"That is over {MAX_POINTS:,} records. Ask for fewer episodes at a time.")
    jobs = [plan.plan_run(0, case, one, seeds, allocation, reward).job for one in entrants]
    for place, job in enumerate(jobs):
        label = job.entrant.label
        head = {"policy": label, "run": sum(other.label == label for other in entrants[:place])}
        with blaming(job):
            runner = EpisodeRunner(job.make_env(), make_actor(job))
            for seed in seeds:
                begin(job, runner, seed)
                records += (head | {"seed": seed} | one for one in _records(runner))
    return records


def _records(runner: EpisodeRunner) -> Iterator[dict[str, Any]]:
    scenario = runner.core.scenario
    count, mapped = scenario.num_uavs, world_of(scenario).mapped
    physics = runner.core._simulator.playing[0]
    for index, (_, info, more) in enumerate(runner.slots()):
        places = info["true_position"]
        columns = {
            "slot": index,
            "time": round((index + 1) * scenario.slot_duration, 9),
            "uav": np.arange(count),
            **dict(zip("xyz", places.T, strict=False)),
            **(mapped.on_earth(scenario, places, False) if mapped else {}),
        }
        for name, values in (info | more).items():
            if np.ndim(values) < 2 and physics.belongs_to_uavs(name):
                columns[free_name(name, columns | dict.fromkeys(("policy", "run", "seed")))] = (
                    values
                )
        lists = (np.broadcast_to(values, count).tolist() for values in columns.values())
        yield from (dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True))


@contextmanager
def blaming(job: Job) -> Iterator[None]:
    try:
        with restoring_globals():
            yield
    except MemoryError:
        raise
    except Exception as error:  # The policy is anyone's code.
        raise RuntimeError(f"{job.entrant.label} failed. {type(error).__name__}: {error}") from None


def record(job: Job) -> dict[str, Array]:
    runner = EpisodeRunner(job.make_env(), make_actor(job))
    scenario = runner.core.scenario
    if scenario.num_slots * scenario.num_uavs > MAX_POINTS:
        raise ValueError(f"A path file holds up to {MAX_POINTS:,} points. Shorten the flight.")
    begin(job, runner, job.seeds[0])
    names = "true_position", *_KEPT, *_OF_OTHERS
    slots = [
        {name: np.array(info[name]) for name in names if name in info}
        for _, info, _ in runner.slots()
    ]
    time = ((np.arange(len(slots)) + 1) * scenario.slot_duration).round(9)
    return {"time": time} | {name: np.array([slot[name] for slot in slots]) for name in slots[0]}


def _paths(
    scenario: Any, flights: Flights, placed: bool
) -> Iterator[tuple[str, int, dict[str, Any]]]:
    """Each policy's UAVs, with their columns as lists."""
    world = world_of(scenario)
    for label, flight in flights.items():
        for uav in range(scenario.num_uavs):
            path = flight["true_position"][:, uav]
            columns = {"time": flight["time"]} | dict(zip("xyz", path.round(3).T, strict=False))
            if placed or world.mapped:
                columns |= world.require_map("GeoJSON").on_earth(scenario, path, placed)
            columns |= {name: flight[name][:, uav] for name in _KEPT if name in flight}
            # Flags become 0 and 1, since GeoPandas cannot open a list of booleans.
            yield label, uav, {name: (1 * values).tolist() for name, values in columns.items()}


def as_csv(scenario: Any, flights: Flights) -> Iterator[str]:
    rows = (
        {"policy": label, "uav": uav} | dict(zip(columns, values, strict=True))
        for label, uav, columns in _paths(scenario, flights, False)
        for values in zip(*columns.values(), strict=True)
    )
    return to_csv(rows, ["policy", "uav", *next(_paths(scenario, flights, False))[2]])


def as_geojson(scenario: Any, flights: Flights) -> str:
    features, datum = [], world_of(scenario).require_map("GeoJSON").datum(scenario)
    for label, uav, columns in _paths(scenario, flights, True):
        elevations = [round(z + (datum or 0), 3) for z in columns["z"]]
        line = list(zip(columns.pop("longitude"), columns.pop("latitude"), elevations, strict=True))
        del columns["x"], columns["y"]
        geometry = _geometry(line * (2 if len(line) == 1 else 1))
        about = {"policy": label, "uav": uav, "mean_capacity": np.mean(columns["outage_capacity"])}
        features.append({"type": "Feature", "properties": about | columns, "geometry": geometry})
    content = {"type": "FeatureCollection", "datum": datum, "features": features}
    return json.dumps(stamp("paths", _PATHS_VERSION, content), allow_nan=False)


def _geometry(line: list[tuple[float, float, float]]) -> dict[str, Any]:
    """The line, cut wherever it crosses 180°, as RFC 7946 asks."""
    parts = [line[:1]]
    for a, b in pairwise(line):
        if abs(b[0] - a[0]) > 180:
            edge = math.copysign(180, a[0])
            share = (edge - a[0]) / (b[0] + 2 * edge - a[0] or 1)
            latitude, elevation = (round(a[i] + share * (b[i] - a[i]), 8) for i in (1, 2))
            parts[-1].append((edge, latitude, elevation))
            parts.append([(-edge, latitude, elevation)])
        parts[-1].append(b)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": line}
    return {"type": "MultiLineString", "coordinates": parts}
