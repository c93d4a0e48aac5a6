"""The shipped policies by name, and how one is fitted to an environment."""

from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from lawn_gym.cell.policies.mpc import Mpc
from lawn_gym.cell.policies.objectives import IWS
from lawn_gym.cell.policies.pcrb_min import PcrbMin
from lawn_gym.cell.policies.r_max import RMax
from lawn_gym.cell.policies.robust import Ce, Iws
from lawn_gym.cell.policies.scripted import Hover, Random, StraightLine
from lawn_gym.cell.policies.search import best_moves
from lawn_gym.cell.scenario import Scenario
from lawn_gym.envs.simulator import action_space, observation_space
from lawn_gym.policies.base import Policy
from lawn_gym.policies.network import Network, Trained
from lawn_gym.support.checks import Array, choose

WEIGHTS = Path(__file__).with_name("weights")


class _IwsMoves(Policy):
    def _moves(self, blocks: Array) -> Array:
        return best_moves(self._constants, self._grid, IWS, self._fleet, blocks)


class _IwsRMax(_IwsMoves, RMax):
    pass


class _IwsPcrbMin(_IwsMoves, PcrbMin):
    pass


class Entry(NamedTuple):
    summary: str
    kind: type[Policy]
    must_allocate: bool = False


POLICIES = {
    "iws": Entry("The paper's IWS scheme, by projected gradient", Iws),
    "ce": Entry("The paper's confidence-ellipse scheme, by BSCA", Ce),
    "r-max": Entry("Maximises the rate of a perfect beam", RMax),
    "pcrb-min": Entry("Minimises the tracking error bound", PcrbMin),
    "iws+r-max": Entry("IWS positions with R-Max's allocation", _IwsRMax, True),
    "iws+pcrb-min": Entry("IWS positions with PCRB-Min's allocation", _IwsPcrbMin, True),
    "mpc": Entry("Plans eight slots ahead over the covariance recursion", Mpc),
    "ppo": Entry("A network trained on the task, shared by all UAVs", Trained),
    "straight-line": Entry("Flies straight to the destination at an even speed", StraightLine),
    "hover": Entry("Stays where it is", Hover),
    "random": Entry("Uniform over the action space", Random),
}


def make(name: str | PathLike[str], env: Any) -> Policy:
    """A policy for `env`, which may be single, batched, wrapped or from PettingZoo.

    `name` is a shipped policy, an exported `.npz` file, or a training run's folder.
    """
    core = getattr(env, "unwrapped", env)
    fields = ("task", "scenario", "allocation")
    try:
        if hasattr(core, "get_attr") and not hasattr(core, "scenario"):  # Stable-Baselines3
            values = [core.get_attr(field)[0] for field in fields]
        else:
            values = [getattr(core, field) for field in fields]
    except AttributeError:
        raise ValueError(
            'env must be a lawn-gym environment, such as gym.make("LAWN-v0").'
        ) from None
    return build(name, *values)


def build(name: str | PathLike[str], task: str, scenario: Scenario, allocation: str) -> Policy:
    if name == "ppo":
        name = WEIGHTS / f"{task}.npz"
    if isinstance(name, str | PathLike) and name not in POLICIES:
        path = Path(name)
        if path.suffix == ".npz" or path.is_dir():
            return fit_network(name, Network.load(weights_file(path)), scenario, allocation)
    entry = POLICIES[choose("policy", name, POLICIES)]
    if entry.must_allocate and allocation != "agent":
        raise ValueError(f'{name} sets the allocation, so pass allocation="agent" to gym.make.')
    return entry.kind(scenario, allocation)


def fit_network(name: object, network: Network, scenario: Scenario, allocation: str) -> Policy:
    count = scenario.num_uavs
    observation, action = network.shapes(count)
    if action == (2 * count,) and allocation == "agent":  # `Trained` adds the allocation.
        action = (4 * count,)
    check_fit(name, (observation, action), scenario, allocation)
    return Trained(scenario, allocation, network)


def weights_file(path: Path) -> Path:
    return path / "weights.npz" if path.is_dir() else path


def check_fit(name: object, shapes: tuple[Any, Any], scenario: Scenario, allocation: str) -> None:
    """Refuse a policy whose shapes of observation and action are not the task's."""
    count = scenario.num_uavs
    needed = observation_space(count).shape, action_space(count, allocation).shape
    if shapes != needed:
        raise ValueError(
            f"{name} takes observations {shapes[0]} and gives actions {shapes[1]}, but the task "
            f"has {needed[0]} and {needed[1]}. Match num_uavs and allocation to its training."
        )
