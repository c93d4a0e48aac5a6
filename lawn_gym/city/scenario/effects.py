"""The fields of the effects, whose defaults leave them off."""

from typing import Literal

from pydantic import Field

from lawn_gym.city.effects import with_effects
from lawn_gym.city.effects.tracking_share import MOST_SHARE
from lawn_gym.city.observation.block import make_layout
from lawn_gym.city.scenario import radar
from lawn_gym.settings.fields import quantity
from lawn_gym.world.layout import Layout

SHAPES = radar.SHAPES | {
    "tracking_share": "one number, or a list with one per UAV",
    "sensing": "fixed or agent",
}


class EffectFields(radar.RadarFields):
    # fmt: off
    tracking_share: float | tuple[float, ...] | None = quantity(
        None, "fraction", "A UAV's airtime as a radar, τ: one value, or one per UAV; free if unset",
        0, MOST_SHARE)
    sensing: Literal["fixed", "agent"] = Field(
        "fixed", description="Whether the shares of sensing are fixed, or part of the action")
    # fmt: on

    @property
    def layout(self) -> Layout:
        """The block grows once the radio has any of the parts that its group describes."""
        widths = self.beam_widths > 1
        return with_effects(make_layout(self.shared_band or widths or self.can_miss, widths), self)

    def _check(self) -> None:
        super()._check()
        if self.sensing == "agent" and not self.layout.senses:
            raise ValueError(
                'sensing: "agent" has nothing to choose while sensing is free. Set tracking_share, '
                "such as 0.1, which the action then scales."
            )
