"""Make the PettingZoo interface, for the plain task or for guided flight."""

from typing import TYPE_CHECKING, Any

from lawn_gym.support.checks import require_extra, switch
from lawn_gym.tasks import DEFAULT_TASK
from lawn_gym.wrappers.guided import Guided

if TYPE_CHECKING:
    from lawn_gym.envs.parallel import LawnParallelEnv


def parallel_env(
    task: str = DEFAULT_TASK, *, rewards: str | None = None, guided: bool = False, **keywords: Any
) -> "LawnParallelEnv":
    """A PettingZoo `ParallelEnv` with one agent for each UAV.

    `rewards` is "team", the smallest capacity over the ceiling, or "own", each UAV's capacity
    over the ceiling. The default is "team", but with an `objective` it is "own", which then pays
    each UAV its own entry. With `guided`, the agents fly as in `wrappers.Guided`, and the default
    is "own", which pays that wrapper's reward. Other keywords are those of `gym.make`.

    Example:
        >>> env = lawn_gym.parallel_env("LAWN-v0")
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents, observations["uav_0"].shape
        (['uav_0', 'uav_1', 'uav_2', 'uav_3'], (21,))
    """
    require_extra("multiagent", "pettingzoo")
    from lawn_gym.envs.parallel import LawnParallelEnv

    return LawnParallelEnv(task, rewards, Guided if switch("guided", guided) else None, **keywords)
