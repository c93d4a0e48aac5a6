"""Fit a Stable-Baselines3 model that was trained elsewhere to a task, or refuse it."""

import functools
import math
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from lawn_gym.policies.guiding import Guiding
from lawn_gym.policies.manoeuvring import Manoeuvring
from lawn_gym.support.checks import Array
from lawn_gym.tasks import world_of
from lawn_gym.world.guide import guided_layout, read_guided
from lawn_gym.world.pilot import PERIOD

_ADVICE = "Score it through a module:factory that does what its wrappers did."
# So many UAVs are unlikely to have ended a training all in one quadrant by themselves.
_TELLING_BLOCKS = 16
_LATER = 1.25  # Statistics that have seen so many times a model's steps are not its own.


class Misfit(ValueError):
    """A model that cannot be scored on this task as it is."""


def is_model(policy: object) -> bool:
    return hasattr(policy, "get_vec_normalize_env") and hasattr(policy, "predict")


def was_normalised(model: Any) -> bool:
    """Whether it learnt on scaled observations. It keeps one both before and after scaling."""
    raw, seen = model._last_original_obs, model._last_obs
    if not isinstance(raw, np.ndarray) or not isinstance(seen, np.ndarray):
        # An off-policy model keeps both even when nothing scales them.
        return raw is not None and hasattr(model, "rollout_buffer")
    # They may be of different slots, but some features never change. ±10 is a clipped one.
    seen = seen[..., -raw.shape[-1] :]
    return raw.shape != seen.shape or not ((raw == seen) & (raw != 0) & (abs(raw) != 10)).any()


def fit_model(name: object, model: Any, env: Any, normalizer: Any = None) -> Any:
    """The model as a policy. One with discrete actions picks manoeuvres, if the task has none."""
    core = env.unwrapped
    if _is_guided(model, env):
        agent = guided_agent(name, model, core.scenario, normalizer)
        return Guiding(core.scenario, core.allocation, agent)
    if not isinstance(model.action_space, Discrete | MultiDiscrete) or not isinstance(
        env.action_space, Box
    ):
        return Fitted(name, model, env, normalizer)
    agent = manoeuvring_agent(name, model, core.scenario, normalizer)
    return Manoeuvring(core.scenario, core.allocation, agent)


def _is_guided(model: Any, env: Any) -> bool:
    """Whether it takes views of guided flight, perhaps a stack of them, which `env` lacks."""
    core, seen, given = env.unwrapped, model.observation_space, model.action_space
    if core.world.mapped is None or not (isinstance(seen, Box) and isinstance(given, Box)):
        return False
    size, uavs = math.prod(seen.shape), _guided_uavs(model, core.scenario)
    own = getattr(env.observation_space, "shape", None)
    if not uavs or (own and size % math.prod(own) == 0):
        return False
    views, blocks = (uavs * layout.features for layout in (core.world.guide().layout, core.layout))
    return size % views == 0 and size % blocks != 0


def _guided_uavs(model: Any, scenario: Any) -> int:
    """How many UAVs its action would steer by guided flight, or 0."""
    sizes, size = (3, scenario.layout.entries("max-min")), math.prod(model.action_space.shape)
    return 1 if size in sizes else scenario.num_uavs * (size / scenario.num_uavs in sizes)


def guided_agent(name: object, model: Any, scenario: Any, normalizer: Any = None) -> Any:
    guide, uavs = world_of(scenario).guide(), _guided_uavs(model, scenario) or scenario.num_uavs
    senses = model.action_space.shape != (3 * uavs,)
    layout = guided_layout(guide, scenario.layout) if senses else guide.layout
    spaces = layout.observation_space(uavs), layout.action_space(uavs, "max-min")
    agent = _ByRows(name, model, _stand_in(layout, *spaces), normalizer)
    agent.as_rows = functools.partial(_guided_rows, uavs, layout)
    return agent


def _guided_rows(uavs: int, layout: Any, actions: Array) -> Array:
    rows = read_guided(actions, (len(actions),), uavs, layout)
    return rows.reshape(-1, rows.shape[-1])


def manoeuvring_agent(name: object, model: Any, scenario: Any, normalizer: Any = None) -> Any:
    pilot = world_of(scenario).pilot(scenario, "max-min", PERIOD)
    seen, given = pilot.spaces()
    given = Discrete(pilot.manoeuvres) if isinstance(model.action_space, Discrete) else given
    return _ByRows(name, model, _stand_in(scenario.layout, seen, given), normalizer)


def _stand_in(layout: Any, seen: Any, given: Any) -> Any:
    """For a wrapper with these spaces."""
    core = SimpleNamespace(layout=layout, observation_space=None, action_space=None)
    return SimpleNamespace(unwrapped=core, observation_space=seen, action_space=given)


class Fitted:
    """Shows a model what it saw in training: each UAV alone, scaled, or with earlier frames."""

    gives_state = True

    def __init__(self, name: object, model: Any, env: Any, normalizer: Any = None) -> None:
        self.model, self._layout = model, env.unwrapped.layout
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self._normalizer = normalizer or model.get_vec_normalize_env()
        self._streams, self._depth, self._frame = _arrangement(name, model, env)
        if self._normalizer is None and was_normalised(model):
            raise Misfit(
                f"{name} was trained under VecNormalize, and its statistics are missing. Save "
                "them beside the zip as NAME_vecnormalize.pkl, or load the model with that env."
            )
        scaled = self._normalizer and self._normalizer.observation_space.shape
        if self._normalizer and scaled not in (self._frame, model.observation_space.shape):
            raise Misfit(f"The VecNormalize statistics of {name} are another model's.")
        if self._normalizer:
            _warn_if_later(name, model, self._normalizer)
        self._scale_frames = scaled == self._frame
        self._repeats = self._depth > 1 and _pads_by_repeating(name, model, self._depth)
        if self._normalizer is None and self._depth == 1 and _looks_folded(model, env):
            warnings.warn(
                f"{name} seems to have been trained under FoldSymmetry, but is scored without "
                f"it. {_ADVICE}",
                stacklevel=2,
            )

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        frames, memory = state or (None, None)
        seen = observation
        if self._streams > 1 or self._depth > 1:
            seen = np.reshape(seen, (-1, *self._frame))
        if self._scale_frames:
            seen = self._normalizer.normalize_obs(seen)
        if self._depth > 1:
            earlier = frames or [seen if self._repeats else np.zeros_like(seen)] * self._depth
            frames = [*earlier[1:], seen]
            seen = np.stack(frames, 1).reshape(len(seen), *self.model.observation_space.shape)
        if self._normalizer and not self._scale_frames:
            seen = self._normalizer.normalize_obs(seen)
        rows = np.size(seen) // math.prod(self._frame) // self._depth if self._frame else 1
        starts = np.full(rows, state is None)
        action, memory = self.model.predict(
            seen, state=memory, episode_start=starts, deterministic=deterministic
        )
        if self._streams > 1:
            action = self._layout.join_actions(action)
        elif self._depth > 1 and np.shape(observation) == self._frame:
            action = action[0]
        return action, (frames, memory)


class _ByRows(Fitted):
    """It takes a row for each UAV or turn, though the model may take a whole fleet's as one."""

    as_rows: Callable[[Array], Array] = staticmethod(np.asarray)

    def predict(self, observation: Any, state: Any = None, *_: Any, **__: Any) -> tuple[Array, Any]:
        action, state = super().predict(observation.reshape(-1, *self._frame), state)
        return self.as_rows(action), state if any(part is not None for part in state) else None


def _warn_if_later(name: object, model: Any, normalizer: Any) -> None:
    """Statistics count the observations that they have seen, and a model its steps."""
    steps = model.num_timesteps
    if hasattr(model, "rollout_buffer"):  # A second `learn` restarts that count, but not this.
        rollouts = model._n_updates / getattr(model, "n_epochs", 1)
        steps = max(steps, round(rollouts * model.n_steps * model.n_envs))
    count = getattr(getattr(normalizer, "obs_rms", None), "count", 0)
    if steps and count > _LATER * (steps + 2 * model.n_envs):
        warnings.warn(
            f"{name} learnt from {steps:,} steps, but its VecNormalize statistics have seen "
            f"{count:,.0f}. If they are from later in its run, it is not scored as it was saved. "
            "Save them whenever you save the model, as NAME_vecnormalize.pkl.",
            stacklevel=2,
        )


def _arrangement(name: object, model: Any, env: Any) -> tuple[int, int, Any]:
    """How many streams the model makes of the task, how many frames it takes, and their shape."""
    core, seen, given = env.unwrapped, model.observation_space, model.action_space
    if (seen, given) == (env.observation_space, env.action_space):
        return 1, 1, seen.shape
    layout, choices = core.layout, [(1, env.observation_space, env.action_space)]
    if choices[0][1:] == (core.observation_space, core.action_space):
        own = layout.observation_space(1), layout.action_space(1, core.allocation)
        choices.append((core.num_uavs, *own))
    for streams, frame, action in choices:
        boxes = isinstance(given, Box) and isinstance(action, Box)
        if not (isinstance(seen, Box) and isinstance(frame, Box) and (boxes or given == action)):
            continue
        depth = math.prod(seen.shape) // math.prod(frame.shape)
        stacks = (depth * math.prod(frame.shape),), (depth, *frame.shape)
        if given.shape != action.shape or seen.shape not in stacks:
            continue
        for kind, ours, theirs in [("observations", frame, seen), ("actions", action, given)][
            : 1 + boxes
        ]:
            bounds = zip((ours.low, ours.high), (theirs.low, theirs.high), strict=True)
            if any((b.reshape(-1, a.size) != a.ravel()).any() for a, b in bounds):
                raise Misfit(
                    f"{name} has {kind} from {theirs.low.min():g} to {theirs.high.max():g}, but "
                    f"the task's are from {ours.low.min():g} to {ours.high.max():g}. {_ADVICE}"
                )
        return streams, depth, frame.shape
    raise Misfit(
        f"{name} takes observations {seen.shape} and gives actions {given.shape}, but the task has "
        f"{env.observation_space.shape} and {env.action_space.shape}. Match num_uavs and "
        "allocation to its training, and in the city the radio (-v0 or -v1). Or undo its wrappers "
        "in a module:factory."
    )


def _pads_by_repeating(name: object, model: Any, depth: int) -> bool:
    """Whether an episode's stack begins with copies of the first frame, rather than zeros."""
    last = model._last_obs
    if last is not None and not was_normalised(model):
        frames = np.reshape(last, (len(last), depth, -1))
        if not frames[:, 0].any(axis=1).all():
            return False
        if (frames[:, 0] == frames[:, 1]).all(axis=1).any():
            return True
    repeats = len(model.observation_space.shape) > 1
    usual = "its first frame, as FrameStackObservation" if repeats else "zeros, as VecFrameStack"
    warnings.warn(
        f"{name} is taken for a stack of {depth} frames that an episode begins with {usual} does. "
        "If it is not, score it through a module:factory.",
        stacklevel=2,
    )
    return repeats


def _looks_folded(model: Any, env: Any) -> bool:
    if (core := env.unwrapped) is not env:  # A task of the user's own may fold.
        return False
    last, features = model._last_obs, core.layout.features
    if not isinstance(last, np.ndarray) or last.ndim != 2 or last.shape[1] % features:
        return False
    return last.size >= _TELLING_BLOCKS * features and np.allclose(
        core.world.fold(last, core.layout)[0], last
    )
