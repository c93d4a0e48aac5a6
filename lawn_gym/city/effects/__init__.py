"""What can happen in a city beside the fleet's flight. Each effect is off by default."""

from typing import Any

from lawn_gym.city.effects.effect import Effect
from lawn_gym.city.effects.failures import Failures
from lawn_gym.city.effects.intruders import Intruders
from lawn_gym.city.effects.tracking_share import TrackingShare
from lawn_gym.world.layout import Layout

# In the order of their groups and of their work in a slot.
EFFECTS: tuple[type[Effect], ...] = (TrackingShare, Intruders, Failures)


def effects_of(scenario: Any) -> list[type[Effect]]:
    return [effect for effect in EFFECTS if effect.is_on(scenario)]


def with_effects(layout: Layout, scenario: Any) -> Layout:
    effects = effects_of(scenario)
    groups = tuple(effect.observed for effect in effects)
    senses = tuple(name for effect in effects for name in effect.senses)
    appended = sum(group.size for group in groups)
    return layout._replace(
        features=layout.features + appended,
        observes=layout.observes + groups,
        appended=appended,
        senses=senses if scenario.sensing == "agent" else (),
    )
