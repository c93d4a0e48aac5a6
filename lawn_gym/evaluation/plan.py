"""What a leaderboard will run. Everything that can be refused is refused here, before the run."""

import itertools
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from lawn_gym.envs.cities import read_cities
from lawn_gym.envs.own import OwnTask, find_task, is_reshaped
from lawn_gym.evaluation import sources
from lawn_gym.evaluation.episode_runner import EpisodeRunner
from lawn_gym.evaluation.episodes import CITY, Job, begin, code_digest, make_actor
from lawn_gym.evaluation.generators import restoring_globals
from lawn_gym.evaluation.sources import Entrant
from lawn_gym.policies.catalogue import check_fit, shipped
from lawn_gym.policies.foreign import Misfit
from lawn_gym.support.checks import choose, is_list, whole
from lawn_gym.support.modules import Missing
from lawn_gym.support.reads import noting_reads
from lawn_gym.support.storage import digest, installed, versions
from lawn_gym.tasks import world_of
from lawn_gym.world.policy import Policy
from lawn_gym.world.scenario import BaseScenario

BASELINE = "iws"
MAX_EPISODES = 1_000_000
_MOST_REFUSALS = 100  # of cities, beyond those that can be flown
_LEARNING = ("torch", "stable-baselines3", "sb3-contrib", "jax", "tensorflow", "onnxruntime")
# The files that each module's policy has read. Those of its import are read only once.
_DATA: dict[tuple[str, str], dict[Path, str]] = {}


class Case(NamedTuple):
    """One table of a leaderboard.

    In a sweep, `value` is that of the swept field. It and `written` are lists if the sweep is one.
    """

    task: str
    scenario: BaseScenario
    value: Any = None
    own: OwnTask | None = None
    written: Any = None  # the value and a unit, if the user named one
    cities: tuple[int, ...] = ()  # those that share the episodes; `scenario` is in the first
    settings: tuple[tuple[str, str, Any], ...] = ()  # swept ones, as (label, name, value)

    @classmethod
    @restoring_globals()
    def find(
        cls, name: str, source: object, fields: Mapping[str, Any], hooks: Mapping[str, Any]
    ) -> Self:
        task, scenario, own = find_task(name, source, fields, hooks)
        return cls(task, scenario, None, own)

    def in_cities(self, given: Any, episodes: int, named: Collection[str] = ()) -> Self:
        """Over as many of these cities as there are episodes. `named` are the user's fields."""
        if (seeds := read_cities(given, self.scenario, learns=False)) is None:
            return self
        if CITY in named:
            raise ValueError(f"{CITY} and cities both choose the city. Keep one.")
        cities, refusals = list[int](), list[str]()
        for city in (city for city, _ in itertools.groupby(seeds)):
            try:
                self._in_city(city)
                cities.append(city)
            except ValueError as error:
                refusals.append(f"city {city} is refused: {error}")
            if len(cities) == episodes or len(refusals) > _MOST_REFUSALS + len(cities):
                break
        if not cities:
            raise ValueError(f"cities: none can be flown. For example, {refusals[0]}")
        if refusals:
            warnings.warn(
                f"cities: {len(refusals)} left out. For example, {refusals[0]}", stacklevel=2
            )
        return self._replace(scenario=self._in_city(cities[0]), cities=tuple(cities))

    def _in_city(self, city: int) -> BaseScenario:
        return self.scenario.replace(**{CITY: city})

    def describe(self) -> dict[str, Any]:
        scenario = self.scenario.model_dump(mode="json")
        flown = map(self._in_city, self.cities) if self.cities else [self.scenario]
        ceilings = [world_of(self.task).physics(one).ceiling for one in flown]
        own = {"own": self.own.describe()} if self.own else {}
        return (
            {
                "task": self.task,
                "scenario": scenario,
                "value": self.value,
                "ceiling": float(np.mean(ceilings)),
                "miss_position": "true",
            }
            | own
            | ({"written": list(self.written)} if self.written else {})
            | ({"cities": list(self.cities), "ceilings": ceilings} if self.cities else {})
        )


class Run(NamedTuple):
    """One policy on one case: a job over all the seeds, and a key for all that decides it."""

    case: int
    job: Job
    key: str
    misfit: str | None = None  # why the policy cannot fly this case
    origin: Mapping[str, Any] | None = None  # the record of its training, if that was ours
    cities: tuple[int, ...] = ()


class Refitted:
    """One of our policy objects holds a map, so this makes it anew for each city."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def __call__(self, env: Any) -> Policy:
        return self.policy._for(env.unwrapped.scenario)


def for_any_city(entrant: Entrant) -> Entrant:
    ours = isinstance(entrant.source, Policy)
    return entrant._replace(source=Refitted(entrant.source)) if ours else entrant


def name_of(case: Case) -> str:
    return (case.own and case.own.name) or case.task


def shipped_for(case: Case) -> list[Entrant]:
    """The shipped policies, less those that would repeat another's row."""
    # An id of the user's own has settled who allocates.
    settled = case.own and case.own.name and case.own.allocation != "agent"
    return [
        sources.enter(name)
        for name, entry in shipped(case.task).items()
        if entry.suits(case.scenario) and not (settled and entry.must_allocate)
    ]


def entrants_of(policy: Any) -> list[Entrant]:
    """One policy, or a dictionary of them by label, in which a list holds training runs."""
    labelled = policy.items() if isinstance(policy, Mapping) else [(None, policy)]
    entrants = [
        sources.enter(source, label)
        for label, runs in labelled
        for source in (runs if is_list(runs) else [runs])
    ]
    if not entrants:
        raise ValueError("Give at least one policy.")
    return entrants


def with_baseline(entrants: Sequence[Entrant], names: Sequence[str] = (BASELINE,)) -> list[Entrant]:
    baselines = {name: sources.enter(name) for name in names}
    for entrant in entrants:
        if sources.identity(entrant) != sources.identity(baselines.get(entrant.label, entrant)):
            raise ValueError(
                f"The label {entrant.label!r} belongs to the baseline. Choose another."
            )
    # One policy given twice is not two runs.
    unique = {(e.label, sources.identity(e)): e for e in (*entrants, *baselines.values())}
    return list(unique.values())


def seed_range(first: int, episodes: int) -> range:
    first = whole("seed", first, 0, 2**53)
    return range(first, first + whole("episodes", episodes, 1, MAX_EPISODES))


def _make_job(
    case: Case, entrant: Entrant, seeds: range, allocation: str | None, reward: str | None
) -> Job:
    """None leaves the allocation or the reward as the task has it."""
    swept = tuple((name, value) for label, name, value in case.settings if label == entrant.label)
    entrant = entrant._replace(settings=entrant.settings + swept)
    entrant = for_any_city(entrant) if case.cities else entrant
    if allocation is None:
        allocation = case.own.allocation if case.own else "max-min"
    if reward is None:
        reward = case.own.reward if case.own else "iws"
    if entrant.kind == "shipped":
        known, name = shipped(case.task), sources.split_settings(entrant.source)[0]
        if known[choose(f"policy for {case.task}:", name, known)].must_allocate:
            allocation = "agent"
    scenario = case.scenario.model_dump(mode="json")
    job = Job(case.task, scenario, allocation, reward, entrant, seeds, code_digest(), own=case.own)
    mapped = world_of(case.task).mapped
    return job._replace(maps=mapped.maps(case.scenario) if mapped else {})


def plan_run(
    index: int,
    case: Case,
    entrant: Entrant,
    seeds: range,
    allocation: str | None,
    reward: str | None,
) -> Run:
    job = _make_job(case, entrant, seeds, allocation, reward)
    entrant = job.entrant
    data = _DATA.setdefault((entrant.home, entrant.name), {}) if entrant.kind == "module" else {}
    with noting_reads(data) if job.foreign else nullcontext():
        # The first action may tell apart the versions of data that was read unseen.
        first_action, origin = _try_out(job)
    job = job._replace(files=sources.fingerprint(entrant))
    libraries = installed(*_LEARNING) if case.own or entrant.kind in ("zip", "module") else []
    decisive: list[object] = [*job[:4], job.code, job.files, versions(*libraries), first_action]
    decisive += [entrant.name, sources.surroundings(entrant), case.own and case.own.fingerprint()]
    key = digest([*decisive, sorted(data.values())])
    return Run(index, job, key, origin=origin, cities=case.cities)


def plan_where_fit(
    cases: Sequence[Case],
    entrant: Entrant,
    seeds: range,
    allocation: str | None,
    reward: str | None,
) -> list[Run]:
    """A run for each case. A policy is refused only if it fits none of them."""
    runs, errors = [], []
    for index, case in enumerate(cases):
        try:
            runs.append(plan_run(index, case, entrant, seeds, allocation, reward))
        except ValueError as error:
            job = _make_job(case, entrant, seeds, allocation, reward)
            runs.append(Run(index, job, "", " ".join(str(error).split())))
            errors.append(error)
    if len(errors) == len(cases):
        raise errors[0]
    return runs


def plan_board(
    cases: Sequence[Case],
    entrants: Sequence[Entrant],
    seeds: range,
    allocation: str | None,
    reward: str | None,
) -> list[Run]:
    """The runs of a leaderboard, case by case. Without `entrants`, all that ship take part."""
    runs: list[Run] = []
    for name in dict.fromkeys(map(name_of, cases)):
        places: dict[tuple[str, object], tuple[Entrant, list[int]]] = {}
        for index in (i for i, case in enumerate(cases) if name_of(case) == name):
            for entrant in with_baseline(entrants or shipped_for(cases[index])):
                key = entrant.label, sources.identity(entrant)
                places.setdefault(key, (entrant, []))[1].append(index)
        for entrant, indices in places.values():
            found = plan_where_fit([cases[i] for i in indices], entrant, seeds, allocation, reward)
            runs += [run._replace(case=indices[run.case]) for run in found]
    return sorted(runs, key=lambda run: run.case)


@restoring_globals()
def _try_out(job: Job) -> tuple[str, Any]:
    """Check that the policy fits, and compile it once for all workers.

    Returns how it starts, and its `origin`.
    """
    job = job._replace(seeds=range(1))
    env, name = job.make_env(), job.entrant.name
    try:
        actor = make_actor(job)
    except (Exception, SystemExit) as error:
        made = job.entrant.kind == "module" or sources.is_factory(job.entrant.source)
        if not made or isinstance(error, Missing | Misfit):
            raise
        return "", None  # Its own row will fail, with the cause.
    stage, core, plain = EpisodeRunner(env, actor), env.unwrapped, not is_reshaped(env)
    origin = actor.policy.origin if isinstance(actor.policy, Policy) else None
    shapes = [
        getattr(getattr(actor.policy, space, None), "shape", getattr(env, space).shape)
        for space in ("observation_space", "action_space")
    ]
    if plain:
        check_fit(name, (shapes[0], shapes[1]), core.scenario, job.allocation)
    try:
        begin(job, stage, 0)
        action = stage.decide()
        numbers = np.asarray(action, float) if plain else np.zeros(0)
    except (Exception, SystemExit):
        return "", origin
    moves = (core.num_uavs, core.layout.axes)
    if plain and (numbers.shape != moves or job.allocation == "agent"):
        check_fit(name, (shapes[0], numbers.shape), core.scenario, job.allocation)
    start = numbers.tobytes().hex() if job.entrant.kind == "module" else ""
    with suppress(Exception, SystemExit):
        step = stage.step(action)
        if job.own:  # This tells apart the versions of a task that loads data of its own.
            start += repr([step.reward, [slot.info["rate"].tolist() for slot in step.slots]])
    return start, origin
