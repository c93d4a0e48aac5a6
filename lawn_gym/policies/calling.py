"""Call anyone's agent: a function, or an object with `predict`."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from lawn_gym.support.checks import Array


def owner(policy: Any) -> Any:
    """The model, if this is its `predict`. It has more to tell, such as its statistics."""
    return policy.__self__ if inspect.ismethod(policy) and policy.__name__ == "predict" else policy


def signature(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def parameters(function: Any) -> set[str] | None:
    """The names that it takes, or None if it takes any keyword or will not say."""
    try:
        known = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return None
    return None if any(p.kind is p.VAR_KEYWORD for p in known.values()) else set(known)


class Caller:
    """It carries the `state` of `predict` from call to call, and starts each episode afresh."""

    def __init__(self, policy: Any) -> None:
        self.policy, self._state, self._first = owner(policy), None, True
        if not callable(getattr(self.policy, "predict", self.policy)):
            raise ValueError(
                f"An agent needs a predict method, or must be callable; not {policy!r}."
            )
        self._takes = parameters(self.policy.predict) if hasattr(self.policy, "predict") else set()

    @property
    def has_memory(self) -> bool:
        return self._state is not None or self.keeps_memory_itself

    @property
    def keeps_memory_itself(self) -> bool:
        return hasattr(self._holder, "reset")

    @property
    def _holder(self) -> Any:
        """Whose `reset` is meant: a method's object has it, unless that needs arguments."""
        if inspect.ismethod(self.policy):
            needs = signature(getattr(self.policy.__self__, "reset", None)).values()
            if all(p.default is not p.empty or p.name == "seed" for p in needs):
                return self.policy.__self__
        return self.policy

    def reset(self, seed: int | None) -> None:
        self._state, self._first = None, True
        if reset := getattr(self._holder, "reset", None):
            takes = parameters(reset)
            seeded = seed is not None and (takes is None or "seed" in takes)
            reset(**({"seed": seed} if seeded else {}))

    def ask(self, observation: Array, rows: int, shape: tuple[int, ...]) -> Any:
        """The action for so many `rows` of observations. One of this `shape` may be a tuple."""
        start, self._first = np.full(rows, self._first), False
        offered = {"state": self._state, "episode_start": start, "deterministic": True}
        taken = {k: v for k, v in offered.items() if self._takes is None or k in self._takes}
        action = getattr(self.policy, "predict", self.policy)(observation, **taken)
        if self._has_state(action, shape):
            action, self._state = action
        return action

    def _has_state(self, result: Any, shape: tuple[int, ...]) -> bool:
        """Whether this is an action and a state, and not two numbers or the moves of two UAVs."""
        if not isinstance(result, tuple) or len(result) != 2:
            return False
        if result[1] is None or getattr(self.policy, "gives_state", False):
            return True
        return np.ndim(result[0]) > 0 and (2, *np.shape(result[0])) != shape
