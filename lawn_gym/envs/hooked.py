"""One slot of a batch, in which a user's hooks stand in for some stages."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lawn_gym.envs.hooks import Hooks
from lawn_gym.support.checks import Array
from lawn_gym.tasks import world_of
from lawn_gym.world.draws import Draws
from lawn_gym.world.layout import Actions
from lawn_gym.world.physics import Physics, State
from lawn_gym.world.records import PromiseSlot, RealiseSlot, UpdateSlot
from lawn_gym.world.stages import Stages

# The hooks' method that stands in for each stage.
_METHODS = {"promise": "promise", "realise": "realise", "track": "update"}
# Each method has random numbers of its own, so that a promise cannot foresee the fading.
_PROMISE, _REALISE, _UPDATE = range(3)


class HookedSlot:
    """Hooks run in the calling thread, once for each scenario that is being played."""

    def __init__(
        self, hooks: Hooks, state: State, before: State, playing: Sequence[Physics] = ()
    ) -> None:
        """`before` is a copy of `state`, which stays as the slot found it."""
        self.hooks, self.state, self.before = hooks, state, before
        self._members: dict[Physics, list[int]] = {}
        for i, physics in enumerate(playing):
            if state.copies["slots_left"][i]:
                self._members.setdefault(physics, []).append(i)

    def replaces(self, stage: str) -> bool:
        return stage in _METHODS and self.hooks.replaces(_METHODS[stage])

    def play(self, stage: str, actions: Actions) -> None:
        for physics, indices in self._members.items():
            stages = world_of(physics.scenario).stages(physics)
            getattr(self, stage)(stages, np.array(indices), actions)

    def check(self) -> None:
        state = self.state
        if not (np.isfinite(state.blocks).all() and np.isfinite(state.uavs["rate"]).all()):
            raise ValueError("The hooks' answers overflow the model. Check their units.")

    def promise(self, stages: Stages, indices: Array, actions: Actions) -> None:
        for _ in stages.promising(self.state, indices, actions):
            told = self._tell(stages, indices, _PROMISE, "epsilon", *stages.promised)
            axes = told["predicted_position"].shape[-1]
            spread = stages.covariance(self.before.uavs[indices])[..., :axes, :axes].copy()
            slot = PromiseSlot(position_covariance=spread, **told)
            self.state.uavs["quality"][indices] = self.hooks.quality("promise", slot)

    def realise(self, stages: Stages, indices: Array, _: Actions) -> None:
        names = "true_position", "power", "bandwidth", *stages.realised
        slot = RealiseSlot(**self._tell(stages, indices, _REALISE, *names))
        stages.carry(self.state, indices, self.hooks.quality("realise", slot))

    def track(self, stages: Stages, indices: Array, _: Actions) -> None:
        told = self._tell(stages, indices, _UPDATE, "power", "bandwidth", *stages.measured)
        before = self.before.uavs[indices]
        move = told["predicted_position"] - before["estimated_position"]
        velocity = move / stages.physics.scenario.slot_duration
        slot = UpdateSlot(predicted_velocity=velocity, covariance=stages.covariance(before), **told)
        stages.adopt(self.state, indices, *self.hooks.update(slot))

    def _tell(self, stages: Stages, indices: Array, stream: int, *names: str) -> dict[str, Any]:
        """What every record holds, and these fields of the UAVs. All are copies."""
        uavs = self.state.uavs
        index = stages.physics.scenario.num_slots - self.before.copies["slots_left"][indices]
        return {name: uavs[name][indices] for name in ("predicted_position", *names)} | {
            "copies": indices.copy(),
            "index": index,
            **stages.network(self.state, indices),
            "random": Draws(uavs["key"][indices], index.copy(), stream),
            "_stages": stages,
        }
