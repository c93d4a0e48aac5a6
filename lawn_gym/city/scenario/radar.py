"""The fields of the radar."""

import math
from typing import Literal

from pydantic import Field

from lawn_gym.city.scenario import link
from lawn_gym.settings.fields import quantity

SHAPES = link.SHAPES | {
    **dict.fromkeys(("radar", "cooperative", "echo_follows_beam"), "true or false"),
    "cross_section_model": "fixed or 3gpp",
}


class RadarFields(link.LinkFields):
    """The radar shares the link's panels and beams."""

    # fmt: off
    radar: bool = Field(True, description="Whether the stations take echoes")
    cooperative: bool = Field(True, description="Whether other stations listen, too")
    radar_noise: float = quantity(
        1e-11, "W", "Noise power at the radar, σ_r²", 1e-20, 1e3, usual=(0, 1e-3))
    radar_cross_section: float = quantity(
        10**-1.281, "m2", "Cross-section of a UAV, σ_rcs", 1e-9, 1e6)
    matched_filter_gain: float = quantity(300.0, "gain", "Matched-filter gain, G_mf", 1e-3, 1e9)
    detection_threshold: float = quantity(0.0, "dB", "The least SNR of an echo that counts", 0, 100)
    echo_follows_beam: bool = Field(False, description="Whether a beam that misses dims the echo")
    cross_section_model: Literal["fixed", "3gpp"] = Field(
        "fixed", description="Whether the cross-section is fixed, or 3gpp, which fluctuates")
    angle_floor: float = quantity(
        0.0, "fraction", "Least deviation of an angle, over the half-power beamwidth", 0, 1)
    range_floor: float = quantity(0.0, "m", "Least deviation of a two-leg range", 0, 1e3)
    search_beams: int = quantity(0, "", "Beams in the square that seeks a lost UAV", 0, 1 << 20)
    search_after: float = quantity(
        1.0, "s", "Time without an echo before a search", 0, 1e6, usual=(0, 60))
    search_cost: float = quantity(0.1, "fraction", "Share of airtime that a search takes", 0, 1)
    # fmt: on

    @property
    def can_miss(self) -> bool:
        """Whether the radar has any of the parts that deal with missed echoes."""
        return bool(self.detection_threshold or self.echo_follows_beam or self.search_beams)

    def _check(self) -> None:
        super()._check()
        if (side := math.isqrt(self.search_beams)) ** 2 != self.search_beams:
            raise ValueError(
                f"search_beams: {self.search_beams} beams make no square. Choose {side**2} or "
                f"{(side + 1) ** 2}, or 0 for no search."
            )
