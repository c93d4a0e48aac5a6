"""What the shipped policies share: Stable-Baselines3's `predict`, and the layout of an action."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Layout


class Policy:
    """Acts from the observation and the scenario alone."""

    origin: Mapping[str, Any] | None = None  # the record of the run that trained it
    _watch: Callable[[], tuple[Any, ...]] | None = None
    _seen: tuple[Any, ...] = ()  # what `_watch` last gave
    _copies: tuple[Any, ...] = ()  # one for each copy of a batch, once their scenarios differ

    def __init__(self, scenario: Any, allocation: str) -> None:
        self.scenario, self.allocation = scenario, allocation
        self.layout: Layout = scenario.layout
        self._prepare()
        self.observation_space = self.layout.observation_space(scenario.num_uavs)
        self.action_space = self.layout.action_space(scenario.num_uavs, allocation)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, layout=state["scenario"].layout)
        self._prepare()  # An earlier release may have packed the scenario in another way.

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """The action for one observation or a batch of them, and no state."""
        array = self.layout.read_blocks(observation, self.scenario.num_uavs, "policy")
        blocks = np.ascontiguousarray(array.reshape(-1, *array.shape[-2:]))
        if self._watch:
            self._catch_up(self._watch())
        action = self._act_by_copy(blocks) if self._copies else self._act(blocks)
        shape = (*array.shape[:-2], action.shape[-1])
        return np.clip(action, -1, 1).astype(np.float32).reshape(shape), None

    def reset(self, seed: int | None = None) -> None:
        """Begin an episode. Only a policy that draws random numbers uses the seed."""
        self._copies, self._seen = (), ()

    def follow(self, watch: Callable[[], tuple[Any, ...]] | None) -> Self:
        """From now on, act in the scenario that `watch` gives for each copy of an environment."""
        self._watch = watch
        return self

    def allocate(self, blocks: Array, moves: Array) -> list[Array]:
        """The entries that follow the moves in an action, each (n, K)."""
        raise NotImplementedError

    def sense(self, blocks: Array) -> list[Array]:
        """The entries of sensing, each (n, K), once the moves are made. 0 keeps the scenario's."""
        return [np.zeros(blocks.shape[:2]) for _ in self.layout.senses]

    def _prepare(self) -> None:
        """Work out whatever follows from the scenario."""

    def _for(self, scenario: Any) -> Self:
        """This policy in another scenario with the same spaces, before its first slot."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), scenario=scenario, _watch=None)
        other._prepare()
        other.reset()
        return other

    def _catch_up(self, scenarios: tuple[Any, ...]) -> None:
        if scenarios is self._seen or scenarios == self._seen:
            return
        if self._copies or len(set(scenarios)) > 1:
            pairs = zip(self._copies or [None] * len(scenarios), scenarios, strict=True)
            self._copies = tuple(p if p and p.scenario == s else self._for(s) for p, s in pairs)
        elif scenarios[0] != self.scenario:
            self.__dict__ = vars(self._for(scenarios[0])) | {"_watch": self._watch}
        self._seen = scenarios

    def _act_by_copy(self, blocks: Array) -> Array:
        if len(blocks) != len(self._copies):
            raise ValueError(
                f"The {len(self._copies)} copies of this policy's environment differ in their "
                f"scenarios, so give it an observation of each, not {len(blocks)}."
            )
        return np.concatenate([p._act(blocks[i : i + 1]) for i, p in enumerate(self._copies)])

    def _act(self, blocks: Array) -> Array:
        moves = self._moves(blocks)
        parts = [moves.reshape(len(blocks), self.layout.axes * self.scenario.num_uavs)]
        if self.allocation == "agent":
            parts += self.allocate(blocks, moves)
        parts += self.sense(blocks)
        return np.concatenate(parts, axis=1)

    def _moves(self, blocks: Array) -> Array:
        """Moves (n, K, axes), in the units of an action, for blocks (n, K, features)."""
        raise NotImplementedError


class Hovering(Policy):
    def _moves(self, blocks: Array) -> Array:
        return np.zeros((*blocks.shape[:2], self.layout.axes))


class Uniform(Policy):
    """Uniform over the action space. It starts from seed 0, so that a run repeats."""

    def __init__(self, scenario: Any, allocation: str) -> None:
        super().__init__(scenario, allocation)
        self.reset(0)

    def reset(self, seed: int | None = None) -> None:
        super().reset()
        if seed is not None:
            self._generator = np.random.default_rng(seed)

    def _act(self, blocks: Array) -> Array:
        return self._generator.uniform(-1, 1, (len(blocks), *self.action_space.shape))


class Entry(NamedTuple):
    """A shipped policy."""

    summary: str
    kind: Callable[..., Policy]  # takes the scenario and the allocation
    must_allocate: bool = False
    # Whether its row would tell a leaderboard of this scenario something new.
    suits: Callable[[Any], bool] = lambda scenario: True
    settings: tuple[str, ...] = ()  # further keywords of `kind`
