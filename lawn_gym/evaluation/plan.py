"""What a leaderboard will run. Everything that can be refused is refused here, before the run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.evaluation import sources
from lawn_gym.evaluation.episodes import Job, begin, code_digest, make_actor
from lawn_gym.evaluation.sources import Entrant
from lawn_gym.policies.catalogue import check_fit, shipped
from lawn_gym.policies.foreign import Misfit
from lawn_gym.support.checks import choose, whole
from lawn_gym.support.modules import Missing
from lawn_gym.support.storage import digest, installed, versions
from lawn_gym.tasks import world_of
from lawn_gym.world.scenario import BaseScenario

BASELINE = "iws"
MAX_EPISODES = 1_000_000
_LEARNING = ("torch", "stable-baselines3", "sb3-contrib", "jax", "tensorflow", "onnxruntime")


class Case(NamedTuple):
    """One table of a leaderboard. In a sweep, `value` is that of the swept field."""

    task: str
    scenario: BaseScenario
    value: float | str | None = None

    def describe(self) -> dict[str, Any]:
        scenario = self.scenario.model_dump(mode="json")
        ceiling = world_of(self.task).physics(self.scenario).ceiling
        return self._asdict() | {"scenario": scenario, "ceiling": ceiling}


class Run(NamedTuple):
    """One policy on one case: a job over all the seeds, and a key for all that decides it."""

    case: int
    job: Job
    key: str


def shipped_for(case: Case) -> list[Entrant]:
    """The shipped policies, less those that would repeat another's row."""
    entries = shipped(case.task).items()
    return [sources.enter(name) for name, entry in entries if entry.suits(case.scenario)]


def with_baseline(entrants: Sequence[Entrant]) -> list[Entrant]:
    if any(entrant.label == BASELINE and entrant.source != BASELINE for entrant in entrants):
        raise ValueError(f"The label {BASELINE!r} belongs to the baseline. Choose another.")
    # One policy given twice is not two runs.
    unique = {(e.label, sources.identity(e)): e for e in (*entrants, sources.enter(BASELINE))}
    return list(unique.values())


def seed_range(first: int, episodes: int) -> range:
    first = whole("seed", first, 0, 2**53)
    return range(first, first + whole("episodes", episodes, 1, MAX_EPISODES))


def plan_run(
    index: int, case: Case, entrant: Entrant, seeds: range, allocation: str, reward: str
) -> Run:
    if entrant.kind == "shipped":
        known = shipped(case.task)
        if known[choose(f"policy for {case.task}:", entrant.source, known)].must_allocate:
            allocation = "agent"
    scenario = case.scenario.model_dump(mode="json")
    job = Job(case.task, scenario, allocation, reward, entrant, seeds, code_digest())
    # The first action also tells apart the versions of a module that loads weights of its own.
    first_action = _try_out(job)
    job = job._replace(files=sources.fingerprint(entrant))
    libraries = installed(*_LEARNING) if entrant.kind in ("zip", "module") else []
    decisive = [*job[:4], job.code, job.files, versions(*libraries), first_action]
    decisive += [entrant.name, sources.surroundings(entrant)]
    return Run(index, job, digest(decisive))


def _try_out(job: Job) -> str:
    """Check that the policy fits, and compile it once for all workers. Returns its first action."""
    job = job._replace(seeds=range(1))
    env, name = job.make_env(), job.entrant.name
    try:
        actor = make_actor(job)
    except (Exception, SystemExit) as error:
        if job.entrant.kind != "module" or isinstance(error, Missing | Misfit):
            raise
        return ""  # Its own row will fail, with the cause.
    shapes = [
        getattr(getattr(actor.policy, space, None), "shape", getattr(env, space).shape)
        for space in ("observation_space", "action_space")
    ]
    check_fit(name, (shapes[0], shapes[1]), env.scenario, job.allocation)
    try:
        action = np.asarray(actor(begin(job, actor, env, 0)[0]), float)
    except (Exception, SystemExit):
        return ""
    if action.shape != (env.num_uavs, env.world.layout.axes) or job.allocation == "agent":
        check_fit(name, (shapes[0], action.shape), env.scenario, job.allocation)
    env.step(env.action_space.sample())
    return action.tobytes().hex() if job.entrant.kind == "module" else ""
