"""A job: a few episodes of one policy, which any process on any machine can play."""

import functools
import hashlib
import math
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.envs.own import OwnTask, make_env
from lawn_gym.evaluation import sources
from lawn_gym.evaluation.distributions import MOST_SAMPLES, QUANTITIES, quantiles
from lawn_gym.evaluation.episode_runner import EpisodeRunner
from lawn_gym.evaluation.generators import restoring_globals, seed_globals
from lawn_gym.evaluation.risk import Tails
from lawn_gym.evaluation.sources import Actor, Entrant
from lawn_gym.support.checks import Array
from lawn_gym.support.parcels import Parcel
from lawn_gym.tasks import restore, world_of
from lawn_gym.world.scenario import MAX_SLOTS

# Over an episode's UAVs and slots. Older results lack them.
MEANS = ("sum_rate", "tracking_rmse")
# What is kept of each episode, in SI units, before the world's totals. Those have one entry for
# each UAV, as have `outages` and the second line. Older results have only `miss` of that line.
COLUMNS = (
    *("seed", "capacity", "outages", "nees", "decision_time"),
    *("miss", "risk", "nees_tails", "largest_error"),
    *MEANS,
)
# And of a registered id, whose wrappers may pay otherwise, or end an episode early.
OWN_COLUMNS = ("return", "slots")
# And of a world with a meter: its result.
MEASURES = "measures"
# And of an objective: the mean of each of its named numbers.
NUMBERS = "numbers"
# And of a run over several cities, as scenarios name it.
CITY = "city_seed"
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
    own: OwnTask | None = None
    maps: dict[str, Any] | None = None  # so that a worker needs no map file
    times_setup: bool = False  # whether its episodes get a `setup_time` and a `mean_reward`

    @property
    def columns(self) -> tuple[str, ...]:
        columns = (
            COLUMNS + world_of(self.task).totals + ("setup_time", "mean_reward") * self.times_setup
        )
        columns += (MEASURES,) * bool(world_of(self.task).meter())
        own = self.own
        if own and own.has_objective:
            return (*columns, *OWN_COLUMNS, NUMBERS)
        return columns + (OWN_COLUMNS if own and own.name else ())

    @property
    def foreign(self) -> bool:
        """Whether it runs code of the user's, which may draw from the global generators."""
        return bool(self.own) or self.entrant.kind not in ("shipped", "weights")

    def __reduce__(self) -> tuple[Any, ...]:
        """Pools use plain pickle, which cannot carry a notebook's classes or a lambda."""
        return _unpack, (Parcel(tuple(self)),)

    def make_env(self) -> Any:
        if mapped := world_of(self.task).mapped:
            mapped.receive(self.maps or {})
        scenario = restore(self.task, self.scenario)
        return make_env(self.task, scenario, self.own, self.allocation, self.reward)


class _Trace(NamedTuple):
    """What the figures take from an episode."""

    capacities: Array
    path: list[Array]
    links: Array  # (QUANTITIES, samples)


def _unpack(parcel: Parcel) -> Job | str:
    """The job, or why it cannot be read. An error raised here would end the whole pool."""
    try:
        return Job(*parcel.open())
    except Exception as error:  # It runs anyone's code.
        return f"A worker cannot unpickle it: {type(error).__name__}: {error}"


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
    if job.foreign:
        seed_globals(job.seeds[0])
    env = job.make_env()
    if job.entrant.kind == "module":  # Its import may bring torch, and happens only once.
        sources.find_factory(job.entrant, job.files)
    if job.foreign:
        seed_globals(job.seeds[0])
    core = env.unwrapped
    start = time.perf_counter()
    actor = Actor(sources.load(job.entrant, env, job.files), core.num_uavs, core.layout.axes)
    actor.making_time = time.perf_counter() - start
    return actor


def begin(job: Job, runner: EpisodeRunner, seed: int) -> tuple[Any, dict[str, Any]]:
    if job.foreign:
        seed_globals(seed)
    return runner.reset(seed)


def play(job: Job | str) -> dict[str, Any]:
    """The episodes' columns and traces, or {"error": cause} if the policy fails."""
    if isinstance(job, str):
        return {"error": job}
    if job.code != code_digest():
        raise RuntimeError("A worker has another lawn-gym. Install the same one on every machine.")
    if not job.foreign:
        return _play(job)
    with restoring_globals():
        return _play(job)


def _play(job: Job) -> dict[str, Any]:
    when, episodes, traces = "While loading", [], []
    try:
        actor = make_actor(job)
        runner = EpisodeRunner(job.make_env(), actor)
        if sources.fingerprint(job.entrant) != job.files:
            raise ValueError(
                "its file changed during the run, or differs on a worker. Score a copy, or a "
                "finished run."
            )
        for seed in job.seeds:
            when = f"On seed {seed}"
            episode, trace = _episode(job, runner, seed)
            episodes.append(episode)
            traces.append(trace)
    except (Exception, SystemExit) as error:  # The policy is anyone's code.
        return {"error": f"{when}: {type(error).__name__}: {' '.join(str(error).split())}"}
    links = np.hstack([trace.links for trace in traces])
    return {
        "episodes": {name: [episode[name] for episode in episodes] for name in job.columns},
        "capacity_sum": np.sum([trace.capacities for trace in traces], axis=0).tolist(),
        "path": np.round(traces[0].path, 3).tolist(),
        "quantiles": dict(zip(QUANTITIES, map(quantiles, links), strict=True)),
        "samples": links.shape[1],
    }


def _episode(job: Job, runner: EpisodeRunner, seed: int) -> tuple[dict[str, Any], _Trace]:
    begin(job, runner, seed)
    core, info = runner.core, runner.truth()
    traced, ceiling = traced_slots(core.scenario.num_slots), core.ceiling
    capacities, path = np.zeros(len(traced)), [info["true_position"][:_TRACE_UAVS]]
    errors = squares = np.zeros(core.num_uavs)
    summed = ("outage", "nees", "rate", *core.world.totals)
    sums = dict.fromkeys(summed, np.zeros(core.num_uavs))
    sampler, tails = runner.sample_risk(seed), Tails(core.layout.axes, core.num_uavs)
    meter = runner.measure()
    sampled = range(0, MAX_SLOTS, math.ceil(core.scenario.num_slots * core.num_uavs / MOST_SAMPLES))
    total, paid, slots, links = 0.0, 0.0, 0, []
    for slot in runner.slots():
        reward, info, more = slot
        total, paid = total + reward, paid + slot.paid
        sums = {name: value + info[name] for name, value in sums.items()}
        tails.see(info["nees"])
        error = more["tracking_error"]
        errors, squares = np.maximum(errors, error), squares + error**2
        if slots in traced:
            capacities[traced.index(slots)] = reward * ceiling
            path.append(info["true_position"][:_TRACE_UAVS])
        if slots in sampled:
            links.append([more["sinr"], info["rate"], error])
        slots += 1
    miss = None
    if "destination" in info:
        way = info["destination"] - info["true_position"]
        miss = np.linalg.norm(way, axis=1).round(4).tolist()
    measures = meter and meter.result()
    if measures and "paid_share" in more:
        measures["mean_reward"] = float(paid / slots)
    episode = {
        "seed": seed,
        "capacity": total / slots * ceiling,
        "outages": sums["outage"].astype(int).tolist(),
        "nees": float(sums["nees"].mean()) / slots,
        "decision_time": runner.seconds,
        "setup_time": runner.actor.making_time / len(job.seeds) + runner.reset_time,
        "mean_reward": paid / slots,
        "miss": miss,
        "risk": sampler.means(),
        "nees_tails": tails.counts.tolist(),
        "largest_error": errors.round(3).tolist(),
        "sum_rate": float(sums["rate"].sum()) / slots,
        "tracking_rmse": math.sqrt(squares.mean() / slots),
        **{name: sums[name].round(3).tolist() for name in core.world.totals},
        "return": runner.reward if runner.paid else None,
        "slots": slots,
        NUMBERS: runner.numbers,
        MEASURES: measures,
    }
    return episode, _Trace(capacities, path, np.hstack(links))
