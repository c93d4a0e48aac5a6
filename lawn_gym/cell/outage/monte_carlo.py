"""Outage by sampling the true position under the true array pattern."""

import numpy as np

from lawn_gym.cell.model.channel import true_quality
from lawn_gym.cell.outage.spread import Spread, offset
from lawn_gym.maths.compiled import Record, kernel
from lawn_gym.maths.noise import normal_pair
from lawn_gym.support.checks import Array


@kernel
def sample_qualities(c: Record, spread: Spread, samples: int, key: np.uint64) -> Array:
    qualities = np.empty(samples)
    for i in range(samples):
        u, v = normal_pair(key, i)
        dx, dy = offset(spread, u, v)
        qualities[i] = true_quality(c, spread.beam, spread.x + dx, spread.y + dy, spread.altitude)
    return qualities
