"""What the fleet would have earned without one UAV, which tells that UAV what it costs."""

import math
from collections.abc import Mapping

import numpy as np

from lawn_gym.maths.compiled import kernel
from lawn_gym.support.checks import Array


@kernel
def fill_without(stations: Array, capacity: Array, bandwidth: Array, out: Array) -> None:
    """The others' least capacity, if those on its station took over its band. All are (n, K)."""
    for i in range(len(out)):
        for k in range(out.shape[1]):
            near, far, theirs = math.inf, math.inf, 0.0
            for other in range(out.shape[1]):
                if stations[i, other] != stations[i, k]:
                    far = min(far, capacity[i, other])
                elif other != k:
                    near, theirs = min(near, capacity[i, other]), theirs + bandwidth[i, other]
            out[i, k] = min(far, near * (1 + bandwidth[i, k] / theirs)) if theirs else far


def without_beam(info: Mapping[str, Array]) -> Array:
    """The same, if the interference at each UAV whose loudest source it is also ended."""
    stations, band = info["station"], info["bandwidth"][:, None]
    uavs = np.arange(stations.shape[1])
    others = uavs[:, None] != uavs
    # At [k, j], the band that UAV j would need for its capacity without UAV k.
    needed = band * others
    if "interference" in info:
        sinr = info["sinr"] + 1e-9
        relief = np.log1p(sinr) / np.log1p(sinr * (1 + info["interference"]))
        needed = needed * np.where(
            info["interfering_uav"][:, None] == uavs[:, None], relief[:, None], 1
        )
    together = (stations[:, None] == stations[..., None]).astype(float)
    gain = (band @ together) / np.maximum(needed @ together, 1e-9)
    return np.where(others, info["outage_capacity"][:, None] * gain, np.inf).min(2)
