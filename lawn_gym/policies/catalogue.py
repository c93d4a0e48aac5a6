"""The shipped policies by name, and how one is fitted to an environment."""

import functools
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from lawn_gym import moved
from lawn_gym.envs.own import stretch, wrapper_names
from lawn_gym.envs.running import Watch
from lawn_gym.policies.calling import owner
from lawn_gym.policies.foreign import guided_agent, is_model, manoeuvring_agent
from lawn_gym.policies.guiding import Guiding
from lawn_gym.policies.manoeuvring import Manoeuvring
from lawn_gym.policies.network import GuidedNetwork, Network, Scorer, Trained
from lawn_gym.support.checks import choose
from lawn_gym.tasks import TASKS, world_of
from lawn_gym.world import guide
from lawn_gym.world.pilot import PERIOD
from lawn_gym.world.policy import Entry, Policy
from lawn_gym.world.scenario import BaseScenario

WEIGHTS = Path(__file__).with_name("weights")
# The agents that fly another's network, by the names that their files would have.
BORROWED = {
    "LAWN-CityDenied-v0": "LAWN-City-v0",
    "LAWN-CityMidBand-v1": "LAWN-CityDenied-v1",
    "LAWN-CityDenied-v0-manoeuvres": "LAWN-City-v0-manoeuvres",
    "LAWN-CityFleet-v0-manoeuvres": "LAWN-City-v0-manoeuvres",
    "LAWN-CityDenied-v1-manoeuvres": "LAWN-City-v1-manoeuvres",
    "LAWN-CityFleet-v1-manoeuvres": "LAWN-City-v1-manoeuvres",
    "LAWN-CityMidBand-v1-manoeuvres": "LAWN-City-v1-manoeuvres",
    "LAWN-CityDenied-v1-guided": "LAWN-City-v1-guided",
    "LAWN-CityFleet-v1-guided": "LAWN-City-v1-guided",
    "LAWN-CityMidBand-v1-guided": "LAWN-City-v1-guided",
    **{
        f"{task}{end}": f"LAWN-City-v1{end}"
        for task in ("LAWN-CityFailure-v1", "LAWN-CityWatch-v1")
        for end in ("", "-guided", "-manoeuvres")
    },
    **{
        f"{task}-scratch": "LAWN-City-v1-scratch"
        for task in TASKS
        if task.endswith("-v1") and task != "LAWN-City-v1"
    },
}
TRAINED = {
    "ppo": Entry("A network trained on the task, shared by all UAVs", Trained),
    "ppo-guided": Entry("A network for guided flight, flown with the guard's help", Guiding),
    "ppo-manoeuvres": Entry(
        "A network that picks each UAV's manoeuvres, flown with the guard's help", Manoeuvring
    ),
    "ppo-scratch": Entry(
        "A network that picks manoeuvres, learnt from random weights on all -v1 tasks", Manoeuvring
    ),
}
# What follows the task's id in the name of each one's weights.
_SUFFIXES = {name: name.removeprefix("ppo") for name in TRAINED}

__getattr__ = moved.names(
    __name__, _IwsRMax="cell.policies.catalogue", _IwsPcrbMin="cell.policies.catalogue"
)


def shipped_weights(name: str, task: str) -> Path:
    agent = task + _SUFFIXES[name]
    return WEIGHTS / f"{BORROWED.get(agent, agent)}.npz"


def shipped(task: str) -> dict[str, Entry]:
    """The policies that ship for a task."""
    trained = {n: entry for n, entry in TRAINED.items() if shipped_weights(n, task).exists()}
    return {**world_of(task).policies, **trained}


@functools.cache
def summaries() -> dict[str, str]:
    """What each shipped name stands for, in the first world that has it."""
    known: dict[str, str] = {}
    for task in TASKS:
        for name, entry in shipped(task).items():
            known.setdefault(name, entry.summary)
    return known


def make(name: str | PathLike[str], env: Any, **settings: Any) -> Policy:
    """A policy for `env`, which may be single, batched, wrapped or from PettingZoo.

    `name` is a shipped policy, an exported `.npz` file, or a training run's folder. `settings`
    are the policy's own, such as the `rollouts` of the city's `mpc`. The policy follows
    `env` into any scenario that it plays later.

    Example:
        >>> env = gym.make("LAWN-v0")
        >>> action, _ = lawn_gym.policies.make("ppo", env).predict(env.reset(seed=0)[0])
        >>> action in env.action_space
        True
    """
    task, scenario, allocation, watch = _described(env)
    return build(name, task, scenario, allocation, **settings).follow(watch)


def from_manoeuvres(choose: Any, env: Any, period: float = PERIOD) -> Policy:
    """A policy for the plain task of `env`, from an agent for `wrappers.Manoeuvres`.

    `choose` takes a batch of that wrapper's observations, and returns a manoeuvre for each. It
    may have `predict` and `reset`, as in `from_guided`.

    Example:
        Manoeuvre 0 flies toward the destination at top speed.

        >>> env = gym.make("LAWN-City-v1")
        >>> policy = lawn_gym.policies.from_manoeuvres(lambda seen: [0] * len(seen), env)
        >>> policy.predict(env.reset(seed=0)[0])[0].shape
        (18,)
    """
    _, scenario, allocation, watch = _described(env)
    if is_model(owner(choose)):
        choose = manoeuvring_agent("The model", owner(choose), scenario)
    return Manoeuvring(scenario, allocation, choose, period).follow(watch)


def from_guided(decide: Any, env: Any, period: float = guide.PERIOD) -> Policy:
    """A policy for the plain task of `env`, from an agent for guided flight.

    `decide` takes a row for each UAV of each fleet, with its part of the observation of
    `wrappers.Guided`. It returns a row of three entries for each. It may also be an object with
    `predict`, whose state is carried along. Its `reset`, if any, is called as an episode begins.

    Example:
        An action of zero flies the route.

        >>> env = gym.make("LAWN-City-v1")
        >>> policy = lawn_gym.policies.from_guided(lambda seen: [[0, 0, 0]] * len(seen), env)
        >>> policy.predict(env.reset(seed=0)[0])[0].shape
        (18,)
    """
    _, scenario, allocation, watch = _described(env)
    if is_model(owner(decide)):
        decide = guided_agent("The model", owner(decide), scenario)
    return Guiding(scenario, allocation, decide, period).follow(watch)


def _described(env: Any) -> tuple[str, BaseScenario, str, Watch | None]:
    """The task, the first copy's scenario and the allocation, and a watch on the scenarios."""
    core = getattr(env, "unwrapped", env)
    try:
        task, scenario, allocation = (
            core.get_attr(field)[0] if hasattr(core, "get_attr") else getattr(core, field)
            for field in ("task", "scenario", "allocation")
        )
    except AttributeError:
        raise ValueError(
            'env must be a lawn-gym environment, such as gym.make("LAWN-v0").'
        ) from None
    try:
        return task, scenario, allocation, Watch(core)
    except AttributeError:  # A stand-in for an environment has nothing to follow.
        return task, scenario, allocation, None


def build(
    name: str | PathLike[str],
    task: str,
    scenario: BaseScenario,
    allocation: str,
    /,
    **settings: Any,
) -> Policy:
    known = shipped(task)
    for setting in settings:
        if not (own := known[name].settings if isinstance(name, str) and name in known else ()):
            raise ValueError(f"{name} takes no settings on {task}. Leave out {setting}.")
        choose(f"setting of {name}", setting, own)
    if isinstance(name, str) and name in TRAINED and name in known:
        name = shipped_weights(name, task)
    if isinstance(name, str | PathLike) and name not in known:
        path = Path(name)
        if path.suffix == ".npz" or path.is_dir():
            return fit_network(name, Network.load(weights_file(path)), scenario, allocation)
    entry = known[choose("policy", name, known)]
    if entry.must_allocate and allocation != "agent":
        raise ValueError(f'{name} sets the allocation, so pass allocation="agent" to gym.make.')
    return entry.kind(scenario, allocation, **settings)


def fit_network(name: object, network: Network, scenario: BaseScenario, allocation: str) -> Policy:
    policy = _fit_network(name, network, scenario, allocation)
    policy.origin = network.origin
    return policy


def _fit_network(name: object, network: Network, scenario: BaseScenario, allocation: str) -> Policy:
    if (own := network.origin.get("own") or {}).get("reshaped"):
        raise _other_spaces(name, own)
    if isinstance(network, Scorer):
        policy = Manoeuvring(scenario, allocation, network.choose, network.period)
        if network.sizes() != (sizes := (policy.pilot.own, policy.pilot.each)):
            raise ValueError(
                f"{name} takes {network.sizes()} numbers on the UAV and on each manoeuvre, but "
                f"the task gives {sizes}. Train it again on this task."
            )
        return policy
    if isinstance(network, GuidedNetwork):
        guided = Guiding(scenario, allocation, network.decide, network.period)
        if network.features() != (features := guided.guide.layout.features):
            raise ValueError(
                f"{name} takes views of {network.features()} numbers, but guided flight gives "
                f"{features}. Train it again."
            )
        return guided
    count, layout = scenario.num_uavs, scenario.layout
    observation, action = network.shapes(count)
    if network.groups(layout, count, allocation) is not None:  # `Trained` adds the others.
        action = (layout.entries(allocation) * count,)
    if observation == ((layout.features - layout.appended) * count,):  # It knows of no effect.
        observation = (layout.features * count,)
    check_fit(name, (observation, action), scenario, allocation)
    return Trained(scenario, allocation, network)


def fit_to(name: object, network: Network, env: Any) -> Any:
    """A network as a policy for one environment, which may be a task of the user's own."""
    core, own = env.unwrapped, network.origin.get("own") or {}
    if not own.get("reshaped"):
        if own.get("wrappers") and not {*own["wrappers"]} <= {*wrapper_names(env)}:
            warnings.warn(
                f"{name} was trained on {own['id']}, but is scored without its wrappers.",
                stacklevel=2,
            )
        return fit_network(name, network, core.scenario, core.allocation)
    seen, given = env.observation_space, env.action_space
    fits = network.shapes(1) == ((spaces.flatdim(seen),), (spaces.flatdim(given),))
    if not fits or wrapper_names(env) != own["wrappers"]:
        raise _other_spaces(name, own)
    return lambda observation: stretch(
        network(np.asarray(spaces.flatten(seen, observation))[None], core.world, core.layout)[0],
        given,
    )


def _other_spaces(name: object, own: dict[str, Any]) -> ValueError:
    return ValueError(f"{name} needs the spaces of {own['id']}. Score it on that task.")


def weights_file(path: Path) -> Path:
    return path / "weights.npz" if path.is_dir() else path


def check_fit(
    name: object, shapes: tuple[Any, Any], scenario: BaseScenario, allocation: str
) -> None:
    """Refuse a policy whose shapes of observation and action are not the task's."""
    count, layout = scenario.num_uavs, scenario.layout
    needed = layout.observation_space(count).shape, layout.action_space(count, allocation).shape
    if shapes != needed:
        raise ValueError(
            f"{name} takes observations {shapes[0]} and gives actions {shapes[1]}, but the task "
            f"has {needed[0]} and {needed[1]}. Match num_uavs and allocation to its training, and "
            "in the city the radio: a -v1 task has a longer observation than a -v0 task."
        )
