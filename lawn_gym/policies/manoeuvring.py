"""A chooser of manoeuvres as a policy for the plain task."""

from typing import Any

from lawn_gym.policies.steered import Steered
from lawn_gym.support.checks import Array
from lawn_gym.tasks import world_of
from lawn_gym.world.pilot import PERIOD
from lawn_gym.world.scenario import BaseScenario


class Manoeuvring(Steered):
    """Flies as `wrappers.Manoeuvres` does. Give it the slots of an episode in their order."""

    def __init__(
        self, scenario: BaseScenario, allocation: str, choose: Any, period: float = PERIOD
    ) -> None:
        super().__init__(scenario, allocation, choose, period)
        self.pilot = world_of(scenario).pilot(scenario, allocation, period)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.pilot.reset()

    def _act(self, blocks: Array) -> Array:
        pilot = self.pilot
        if (fresh := pilot.read(blocks)).any():
            self._begin(fresh)
        while len(due := pilot.due()):
            choices = self._agent.ask(pilot.look(due), len(due), due.shape)
            pilot.hold(due, pilot.read_choices(choices, due.shape))
        return pilot.fly()
