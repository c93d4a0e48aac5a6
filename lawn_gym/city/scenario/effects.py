"""The fields of the effects, whose defaults leave them off."""

from contextlib import suppress
from typing import Any, Literal, cast

from pydantic import Field

from lawn_gym.city.effects import with_effects
from lawn_gym.city.effects.tracking_share import MOST_SHARE
from lawn_gym.city.maps.library import MapMissing
from lawn_gym.city.model.ground import MAX_STATIONS
from lawn_gym.city.observation.block import make_layout
from lawn_gym.city.scenario import radar
from lawn_gym.settings.fields import quantity
from lawn_gym.world.layout import Layout

_LONGEST = 1e9  # s
SHAPES = radar.SHAPES | {
    "tracking_share": "one number, or a list with one per UAV",
    "sensing": "fixed or agent",
    "station_schedule": "a list of [station, start, end, share]",
}


class EffectFields(radar.RadarFields):
    # fmt: off
    tracking_share: float | tuple[float, ...] | None = quantity(
        None, "fraction", "A UAV's airtime as a radar, τ: one value, or one per UAV; free if unset",
        0, MOST_SHARE)
    sensing: Literal["fixed", "agent"] = Field(
        "fixed", description="Whether the shares of sensing are fixed, or part of the action")
    num_failures: int = quantity(
        0, "", "Stations that fail, each at a random time from 10% to 50% of the episode",
        0, MAX_STATIONS)
    failure_duration: float | None = quantity(
        None, "s", "How long a random failure lasts; to the end if unset", 1e-6, _LONGEST)
    failure_share: float = quantity(
        0.0, "fraction", "The airtime that a station keeps in a random failure", 0, 1)
    station_schedule: tuple[tuple[float, float, float, float], ...] | None = quantity(
        None, "", "[station, start, end, share] of each known event, with times in seconds",
        -_LONGEST, _LONGEST)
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
        if self.num_failures or self.station_schedule:
            with suppress(MapMissing):
                self._check_failures(len(cast(Any, self).site.stations))

    def _check_failures(self, stations: int) -> None:
        if self.num_failures > stations:
            raise ValueError(
                f"num_failures: {self.num_failures} is more than the {stations} stations, and each "
                "fails once at most. Lower it, or add stations."
            )
        for event in self.station_schedule or ():
            station, start, end, share = event
            if station % 1 or not 0 <= station < stations:
                fault = f"names no station. Give a whole number from 0 to {stations - 1}"
            elif not 0 <= start <= end:
                fault = "must start at 0 s or later, and end after its start"
            elif not 0 <= share <= 1:
                fault = "needs a share from 0, for a station that is down, to 1"
            else:
                continue
            written = ", ".join(f"{number:g}" for number in event)
            raise ValueError(
                f"station_schedule: [{written}] {fault}. An event is [station, start, end, share]."
            )
