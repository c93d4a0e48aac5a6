"""Turning and mirroring each UAV's block, so that its destination lies just north of east.

The turn is a multiple of 45°, which maps the rings onto themselves. A frame holds the number of
those turns, and the sign of the mirror.
"""

import functools
import math

import numpy as np

from lawn_gym.city.observation.block import BEARINGS, COMMON
from lawn_gym.maths.compiled import kernel
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Layout

_STEP = 2 * math.pi / BEARINGS
_PLACES = np.arange(COMMON.size, dtype=np.float32).view(COMMON.dtype)[0]
_WAY, _ELLIPSE = int(_PLACES["way"][0]), int(_PLACES["ellipse"][0])


@functools.cache
def _firsts(layout: Layout) -> tuple[Array, Array]:
    """Where each vector and each ring begins in a block."""
    places = layout.named(np.arange(layout.features, dtype=np.float32))

    def firsts(kind: str) -> Array:
        names = (name for group in layout.observes for name in getattr(group, kind))
        return np.concatenate([places[name][..., 0].ravel() for name in names]).astype(np.int64)

    return firsts("vectors"), firsts("rings")


@kernel
def _fold(blocks: Array, vectors: Array, rings: Array, out: Array, frames: Array) -> None:
    for i in range(len(blocks)):
        block, folded = blocks[i], out[i]
        bearing = math.atan2(block[_WAY + 1], block[_WAY]) / _STEP
        turns = math.floor(bearing + 0.5)
        sign = 1 if bearing >= turns else -1
        frames[i, 0], frames[i, 1] = turns, sign
        cos, sin = math.cos(turns * _STEP), math.sin(turns * _STEP)
        for first in vectors:
            x, y = block[first], block[first + 1]
            folded[first], folded[first + 1] = cos * x + sin * y, sign * (cos * y - sin * x)
        x, y = block[_ELLIPSE], block[_ELLIPSE + 1]
        cos, sin = cos * cos - sin * sin, 2 * cos * sin  # An ellipse turns twice as fast.
        folded[_ELLIPSE], folded[_ELLIPSE + 1] = cos * x + sin * y, sign * (cos * y - sin * x)
        for first in rings:
            for j in range(BEARINGS):
                folded[first + j] = block[first + (turns + sign * j) % BEARINGS]


def fold(observation: Array, layout: Layout) -> tuple[Array, Array]:
    features = layout.features
    blocks = np.ascontiguousarray(observation, np.float32).reshape(-1, features)
    folded, frames = blocks.copy(), np.empty((len(blocks), 2))
    _fold(blocks, *_firsts(layout), folded, frames)
    count = observation.shape[-1] // features
    return folded.reshape(observation.shape), frames.reshape(*observation.shape[:-1], count, 2)


def unfold(action: Array, frames: Array) -> Array:
    end, action = 3 * frames.shape[-2], np.array(action, np.float64)
    x, y = action[..., 0:end:3].copy(), action[..., 1:end:3] * frames[..., 1]
    cos, sin = np.cos(frames[..., 0] * _STEP), np.sin(frames[..., 0] * _STEP)
    action[..., 0:end:3], action[..., 1:end:3] = cos * x - sin * y, sin * x + cos * y
    return action
