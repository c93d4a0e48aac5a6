"""Everything that needs torch: the Stable-Baselines3 interface of the batch, and training runs."""

from typing import TYPE_CHECKING, Any, cast

import gymnasium

from lawn_gym.support.checks import choose, require_extra, switch
from lawn_gym.tasks import DEFAULT_TASK, TASKS

if TYPE_CHECKING:
    from lawn_gym.training.vec_env import BatchVecEnv

__all__ = ["sb3_vec_env"]


def sb3_vec_env(
    task: str | gymnasium.vector.VectorEnv = DEFAULT_TASK,
    num_envs: int = 1,
    *,
    guided: bool = False,
    **keywords: Any,
) -> "BatchVecEnv":
    """A Stable-Baselines3 `VecEnv` over the native batch.

    Give a task with the keywords of `gym.make_vec`, or a batch, perhaps wrapped, that was made
    with `autoreset_mode="SameStep"`. With `guided`, each UAV of each copy is a stream of
    `wrappers.VectorGuided`, with its own reward.

    Example:
        >>> lawn_gym.sb3_vec_env("LAWN-v0", num_envs=8).reset().shape
        (8, 84)
        >>> lawn_gym.sb3_vec_env("LAWN-City-v1", num_envs=2, guided=True).reset().shape
        (12, 248)
    """
    require_extra("train", "stable_baselines3")
    from lawn_gym.envs.base import common
    from lawn_gym.envs.cities import warn_if_for_testing
    from lawn_gym.training.vec_env import BatchVecEnv
    from lawn_gym.wrappers import VectorGuided
    from lawn_gym.wrappers.base import layers

    guided = switch("guided", guided)
    if isinstance(task, gymnasium.vector.VectorEnv):
        if keywords or num_envs not in (1, task.num_envs):
            raise ValueError("This batch is already made; pass its keywords to gym.make_vec.")
        batch = task
    else:
        task = choose("task", task, TASKS)
        batch = gymnasium.make_vec(task, num_envs, autoreset_mode="SameStep", **keywords)
    if (mapped := common(batch, "world").mapped) and not common(batch, "cities"):
        scenarios = cast(Any, batch.unwrapped).get_attr("scenario")
        warn_if_for_testing(max(getattr(scenario, mapped.seed_field) for scenario in scenarios))
    if guided and not any(isinstance(layer, VectorGuided) for layer in layers(batch)):
        batch = VectorGuided(batch)
    return BatchVecEnv(batch, per_uav=guided)
