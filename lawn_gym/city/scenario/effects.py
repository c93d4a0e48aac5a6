"""The fields of the effects, whose defaults leave them off."""

import math
from contextlib import suppress
from typing import Any, Literal, cast

import numpy as np
from pydantic import Field

from lawn_gym.city.effects import with_effects
from lawn_gym.city.effects.intruders import count_of
from lawn_gym.city.effects.intruders.state import MAX_INTRUDERS
from lawn_gym.city.effects.tracking_share import MOST_SHARE
from lawn_gym.city.maps.library import MapMissing
from lawn_gym.city.maps.site import MAX_HEIGHT, span
from lawn_gym.city.model.ground import MAX_STATIONS
from lawn_gym.city.observation.block import make_layout
from lawn_gym.city.scenario import radar
from lawn_gym.settings.fields import quantity
from lawn_gym.world.layout import Layout
from lawn_gym.world.scenario import MAX_DISTANCE

_LONGEST, _FASTEST = 1e9, 200.0  # s and m/s
SHAPES = radar.SHAPES | {
    "tracking_share": "one number, or a list with one per UAV",
    "sensing": "fixed or agent",
    "intruders": "a list of [x, y, z, vx, vy, vz]",
    "intruder_speed": "[lowest, highest]",
    "intruder_altitude": "[lowest, highest]",
    "surveillance": "fixed or spare",
    "station_schedule": "a list of [station, start, end, share]",
}


class EffectFields(radar.RadarFields):
    # fmt: off
    tracking_share: float | tuple[float, ...] | None = quantity(
        None, "fraction", "A UAV's airtime as a radar, τ: one value, or one per UAV; free if unset",
        0, MOST_SHARE)
    sensing: Literal["fixed", "agent"] = Field(
        "fixed", description="Whether the shares of sensing are fixed, or part of the action")
    num_intruders: int = quantity(
        0, "", "Intruders in the area at all times; at least those listed", 0, MAX_INTRUDERS)
    intruders: tuple[tuple[float, float, float, float, float, float], ...] | None = quantity(
        None, "", "[x, y, z, vx, vy, vz] of the first intruders, in m and m/s; random if unset",
        -MAX_DISTANCE, MAX_DISTANCE)
    intruder_speed: tuple[float, float] = quantity(
        (8.0, 25.0), "m/s", "Range of a random intruder's speed", 0.1, _FASTEST)
    intruder_altitude: tuple[float, float] = quantity(
        (60.0, 150.0), "m", "Range of a random intruder's altitude", 1, MAX_HEIGHT)
    intruder_separation: float = quantity(
        50.0, "m", "Distance that a UAV must keep from an intruder", 0, 1000)
    surveillance: Literal["fixed", "spare"] = Field(
        "fixed", description="Whether stations also scan in the airtime that they can spare")
    surveillance_share: float = quantity(
        0.1, "fraction", "A station's airtime in the scan, s; the least under \"spare\"",
        0, MOST_SHARE)
    max_surveillance_share: float = quantity(
        0.5, "fraction", "The most airtime that a station gives to the scan", 1e-6, MOST_SHARE)
    surveillance_range: float = quantity(
        600.0, "m", "How far a station would see if it only scanned", 1, MAX_DISTANCE,
        usual=(20, MAX_DISTANCE))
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
                "such as 0.1, or num_intruders. The action then scales their shares."
            )
        if count_of(self):
            self._check_intruders()
        if self.num_failures or self.station_schedule:
            with suppress(MapMissing):
                self._check_failures(len(cast(Any, self).site.stations))

    def _check_intruders(self) -> None:
        if not self.radar:
            raise ValueError(
                "radar: without it no intruder is tracked, and nothing is earned. Leave it on."
            )
        if count_of(self) > MAX_INTRUDERS:
            raise ValueError(f"intruders: list at most {MAX_INTRUDERS}, not {count_of(self)}.")
        for name in ("intruder_speed", "intruder_altitude"):
            if getattr(self, name)[0] > getattr(self, name)[1]:
                raise ValueError(
                    f"{name}: write the lowest first, not {list(getattr(self, name))}."
                )
        if self.surveillance_share > self.max_surveillance_share:
            raise ValueError(
                f"surveillance_share: {self.surveillance_share:g} is above max_surveillance_share, "
                f"{self.max_surveillance_share:g}. Raise that too."
            )
        with suppress(MapMissing):
            for one in self.intruders or ():
                site, start = cast(Any, self).site, np.array([one[:3]])
                if (abs(start[0, :2]) > site.size / 2).any():
                    fault = f"starts outside the area, {span(site)}"
                elif not site.under(site.heights, start)[0] < one[2] <= MAX_HEIGHT:
                    fault = f"must start above the roofs, and under {MAX_HEIGHT:g} m"
                elif math.hypot(*one[3:]) > _FASTEST:
                    fault = f"is faster than {_FASTEST:g} m/s"
                else:
                    continue
                raise ValueError(f"intruders: {list(one)} {fault}. Write [x, y, z, vx, vy, vz].")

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
