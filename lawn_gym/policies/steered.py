"""What the policies share that fly the plain task for an agent of one of our wrappers."""

import warnings
from typing import Any, Self

from lawn_gym.policies.calling import Caller
from lawn_gym.support.checks import Array
from lawn_gym.world.policy import Policy
from lawn_gym.world.scenario import BaseScenario


class Steered(Policy):
    """The `agent` decides once in a `period`, and is reset when an episode begins."""

    _seed: int | None = None  # for the agent's next reset

    def __init__(self, scenario: BaseScenario, allocation: str, agent: Any, period: float) -> None:
        super().__init__(scenario, allocation)
        self._agent, self._period = Caller(agent), period

    def __setstate__(self, state: dict[str, Any]) -> None:
        for former in state.keys() & {"_decide", "_choose"}:
            state["_agent"] = Caller(state.pop(former))
        if "_period" not in state:
            state["_period"] = state["pilot"].period
        super().__setstate__(state)

    def reset(self, seed: int | None = None) -> None:
        super().reset()
        self._seed = seed

    def _for(self, scenario: Any) -> Self:
        other = type(self)(scenario, self.allocation, self._agent.policy, self._period)
        other._seed, other.origin = self._seed, self.origin
        return other

    def _act_by_copy(self, blocks: Array) -> Array:
        if len(self._copies) > 1 and self._agent.keeps_memory_itself:
            _warn_of_memory()
        return super()._act_by_copy(blocks)

    def _begin(self, fresh: Array) -> None:
        """`fresh` marks the copies whose episode begins."""
        if fresh.all():
            self._agent.reset(self._seed)
            self._seed = None
        elif self._agent.has_memory:
            _warn_of_memory()


def _warn_of_memory() -> None:
    warnings.warn(
        "The agent has a memory, but the copies of its batch differ in their scenarios or do not "
        "begin together, so that memory mixes them up. Give each environment a policy of its own.",
        stacklevel=2,
    )
