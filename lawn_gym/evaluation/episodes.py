"""A job: a few episodes of one policy, which any process on any machine can play."""

import functools
import hashlib
import random
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.envs.single import LawnEnv
from lawn_gym.evaluation import sources
from lawn_gym.evaluation.sources import Actor, Entrant
from lawn_gym.support.checks import Array
from lawn_gym.tasks import restore, world_of

# What is kept of each episode, in SI units, before the world's totals. Those have one entry for
# each UAV, as have `outages` and `miss`.
COLUMNS = ("seed", "capacity", "outages", "nees", "decision_time", "miss")
# The pictures of a report keep no more than this.
_TRACE_POINTS, _TRACE_UAVS = 150, 16


class Job(NamedTuple):
    task: str
    scenario: dict[str, Any]
    allocation: str
    reward: str
    entrant: Entrant
    seeds: range
    code: str  # the digest of lawn-gym's source
    files: str = ""  # the fingerprint of the policy's

    @property
    def columns(self) -> tuple[str, ...]:
        return COLUMNS + world_of(self.task).totals

    def make_env(self) -> LawnEnv:
        scenario = restore(self.task, self.scenario)
        return LawnEnv(self.task, scenario=scenario, allocation=self.allocation, reward=self.reward)


@functools.cache
def code_digest() -> str:
    """A hash of this installation's source and weights."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.npz")]):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def traced_slots(num_slots: int, most: int = _TRACE_POINTS) -> range:
    """Up to `most` evenly spaced slots, counted from 0. The last is among them."""
    stride = -(-num_slots // most)
    return range((num_slots - 1) % stride, num_slots, stride)


def make_actor(job: Job) -> Actor:
    """The policy, made from an environment of its own so that it cannot disturb the scored one."""
    _seed_globals(job, job.seeds[0])
    env = job.make_env()
    return Actor(sources.load(job.entrant, env, job.files), env.num_uavs, env.world.layout.axes)


def begin(job: Job, actor: Actor, env: LawnEnv, seed: int) -> tuple[Array, dict[str, Any]]:
    _seed_globals(job, seed)
    actor.reset(seed)
    return env.reset(seed=seed)


def play(job: Job) -> dict[str, Any]:
    """The episodes' columns and traces, or {"error": cause} if the policy fails."""
    if job.code != code_digest():
        raise RuntimeError("A worker has another lawn-gym. Install the same one on every machine.")
    env, stage = job.make_env(), "While loading"
    episodes, traces = [], []
    try:
        actor = make_actor(job)
        if sources.fingerprint(job.entrant) != job.files:
            raise ValueError(
                "its file changed during the run, or differs on a worker. Score a copy, or a "
                "finished run."
            )
        for seed in job.seeds:
            stage = f"On seed {seed}"
            episode, capacity, path = _episode(job, actor, env, seed)
            episodes.append(episode)
            traces.append((capacity, path))
    except (Exception, SystemExit) as error:  # The policy is anyone's code.
        return {"error": f"{stage}: {type(error).__name__}: {' '.join(str(error).split())}"}
    return {
        "episodes": dict(zip(job.columns, map(list, zip(*episodes, strict=True)), strict=True)),
        "capacity_sum": np.sum([capacity for capacity, _ in traces], axis=0).tolist(),
        "path": np.round(traces[0][1], 3).tolist(),
    }


def _episode(job: Job, actor: Actor, env: LawnEnv, seed: int) -> tuple[Any, Any, Any]:
    slots = env.scenario.num_slots
    observation, info = begin(job, actor, env, seed)
    traced, capacities, path = traced_slots(slots), [], [info["true_position"][:_TRACE_UAVS]]
    outages, nees = np.zeros(env.scenario.num_uavs, int), np.zeros(env.scenario.num_uavs)
    totals = dict.fromkeys(env.world.totals, np.zeros(env.num_uavs))
    total = seconds = 0.0
    for slot in range(slots):
        start = time.perf_counter()
        action = actor(observation)
        seconds += time.perf_counter() - start
        observation, reward, _, _, info = env.step(action)
        total += reward
        outages += info["outage"]
        nees += info["nees"]
        totals = {name: value + info[name] for name, value in totals.items()}
        if slot in traced:
            capacities.append(reward * env.ceiling)
            path.append(info["true_position"][:_TRACE_UAVS])
    miss = None
    if "destination" in info:
        way = info["destination"] - info[env.world.arriving]
        miss = np.linalg.norm(way, axis=1).round(4).tolist()
    capacity, mean_nees = total / slots * env.ceiling, float(nees.mean()) / slots
    sums = [value.round(3).tolist() for value in totals.values()]
    kept = seed, capacity, outages.tolist(), mean_nees, seconds / slots, miss, *sums
    return kept, capacities, path


def _seed_globals(job: Job, seed: int) -> None:
    """A module's policy may draw from the global generators, and must repeat on any worker."""
    if job.entrant.kind == "module":
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        if "torch" in sys.modules:
            sys.modules["torch"].manual_seed(seed)
