"""The scenarios that an environment is playing now, for whatever must follow them."""

import uuid
from typing import Any

import numpy as np

from lawn_gym.support.checks import Array


class Running:
    """One simulator's, with an entry for each copy. Unlike the simulator, it holds no truth."""

    blocks: Array | None = None  # the latest observation, where it shows a network that changes

    def set(self, scenarios: tuple[Any, ...], blocks: Array) -> None:
        self.scenarios, self.version = scenarios, uuid.uuid4().int
        self.blocks = blocks if scenarios[0].layout.appended else None


class Watch:
    """Call it for each copy's running scenario, in any batch and in any process."""

    def __init__(self, env: Any) -> None:
        core = getattr(env, "unwrapped", env)
        self._remote = None
        if hasattr(core, "_running"):
            self._parts = [core._running]
            return
        self._parts = list(dict.fromkeys(core.get_attr("_running")))
        if core.get_attr("_running")[0] is not self._parts[0]:  # They are copies, from workers.
            self._remote = core

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_remote": None}

    def __call__(self) -> tuple[Any, ...]:
        if self._remote is not None and not self._remote.closed:
            # A scenario can hold a large map, so it is fetched only after a change.
            versions = list(self._remote.get_attr("_running_version"))
            if versions != [part.version for part in self._parts]:
                self._parts = list(self._remote.get_attr("_running"))
        if len(self._parts) == 1:
            return self._parts[0].scenarios
        return tuple(scenario for part in self._parts for scenario in part.scenarios)

    def blocks(self) -> Array | None:
        """Each copy's latest observation, in a scenario with effects."""
        if self._parts[0].blocks is None:
            return None
        if self._remote is not None and not self._remote.closed:
            self._parts = list(self._remote.get_attr("_running"))
        return np.concatenate([part.blocks for part in self._parts])
