"""One UAV's block of the observation: how it is written, read back and mirrored.

docs/cell.md lists the features. Their scales are the same in every task.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from lawn_gym.cell.model.channel import OVERHEAD_SQUARED
from lawn_gym.cell.model.covariance import Factor, load, rotate
from lawn_gym.cell.model.motion import Point
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Layout


class _Places(NamedTuple):
    """Where each feature stands in a block."""

    x: int = 0
    y: int = 1
    cos: int = 2  # of the bearing
    sin: int = 3
    off_axis: int = 4  # y again, on a finer scale
    radius: int = 5
    # The factor of Mᵖ, in radial and tangential axes.
    l00: int = 6
    l10: int = 7
    l11: int = 8
    l20: int = 9
    l21: int = 10
    l22: int = 11
    l30: int = 12
    l31: int = 13
    l32: int = 14
    l33: int = 15
    epsilon: int = 16
    time_left: int = 17
    way_x: int = 18
    way_y: int = 19
    pace: int = 20  # the share of the top speed that arriving on time takes


_AT = _Places()
FEATURES = len(_AT)
BOUND = 10.0
LAYOUT = Layout(FEATURES, BOUND, axes=2, allocates=("power", "bandwidth"))
_METRES = 10.0

# The features that change sign when x, or y, does. A mirror also reverses the tangential axis.
_HANDED = [_AT.l10, _AT.l21, _AT.l30, _AT.l32]
_MIRRORED = np.zeros((2, FEATURES), bool)
_MIRRORED[0, [_AT.x, _AT.cos, _AT.way_x, *_HANDED]] = True
_MIRRORED[1, [_AT.y, _AT.sin, _AT.off_axis, _AT.way_y, *_HANDED]] = True
_QUADRANTS = np.array([[False, False], [True, False], [False, True], [True, True]])
_SIGNS = np.where(_QUADRANTS.astype(int) @ _MIRRORED % 2, -1, 1).astype(np.float32)


@inner
def _squash(value: float) -> float:
    """asinh(value)/2; this form is quicker than the C library's, and exact enough for float32."""
    return math.copysign(0.5 * math.log(abs(value) + math.sqrt(value * value + 1)), value)


@inner
def _stretch(feature: float) -> float:
    return math.sinh(2.0 * feature)


@inner
def write_block(c: Record, uav: Record, slots_left: int, block: Array) -> None:
    x, y = uav.estimated_position[0], uav.estimated_position[1]
    square = x * x + y * y
    radius = math.sqrt(square)
    cos, sin = (x / radius, y / radius) if square > OVERHEAD_SQUARED else (0.0, 1.0)
    l00, l10, l11, l20, l21, l22, l30, l31, l32, l33 = rotate(load(uav.factor), cos, sin)
    block[_AT.x], block[_AT.y] = _squash(x / _METRES), _squash(y / _METRES)
    block[_AT.cos], block[_AT.sin] = cos, sin
    block[_AT.off_axis], block[_AT.radius] = 0.5 * _squash(y / 0.05), _squash(radius) - 1
    block[_AT.l00], block[_AT.l11] = (math.log(l00) + 5) / 3, (math.log(l11) + 5) / 3
    block[_AT.l22], block[_AT.l33] = (math.log(l22) + 2) / 3, (math.log(l33) + 2) / 3
    block[_AT.l10] = _squash(l10 / l11)
    block[_AT.l20], block[_AT.l21] = _squash(l20 / l22), _squash(l21 / l22)
    block[_AT.l30], block[_AT.l31] = _squash(l30 / l33), _squash(l31 / l33)
    block[_AT.l32] = _squash(l32 / l33)
    block[_AT.epsilon] = -math.log(uav.epsilon) / (3 * math.log(10.0)) - 1
    block[_AT.time_left] = 2 * _squash(slots_left * c.slot_duration)
    block[_AT.way_x] = block[_AT.way_y] = block[_AT.pace] = 0.0
    if c.has_destinations:
        x, y = uav.destination[0] - x, uav.destination[1] - y
        block[_AT.way_x], block[_AT.way_y] = _squash(x / _METRES), _squash(y / _METRES)
        block[_AT.pace] = min(math.sqrt(x * x + y * y) / (c.reach * max(slots_left, 1)), 2.0)
    for i in range(FEATURES):
        block[i] = min(max(block[i], np.float32(-BOUND)), np.float32(BOUND))


def warn_if_scaled(blocks: Array) -> None:
    """The bearing of a plain block is a unit vector."""
    if blocks.size and abs(np.hypot(blocks[..., _AT.cos], blocks[..., _AT.sin]) - 1).max() > 0.01:
        warnings.warn(
            "The observation is not one that the task gives. If a wrapper has scaled it, pass the "
            "plain one from beneath that wrapper.",
            stacklevel=2,
        )


@inner
def read_slots_left(c: Record, block: Array) -> int:
    return max(round(math.sinh(block[_AT.time_left]) / c.slot_duration), 0)


@inner
def read_block(c: Record, block: Array) -> tuple[Point, Factor, int, Point]:
    """The estimated position, the factor of Mᵖ, the slots left and the way to the destination."""
    l00, l11 = math.exp(3 * block[_AT.l00] - 5), math.exp(3 * block[_AT.l11] - 5)
    l22, l33 = math.exp(3 * block[_AT.l22] - 2), math.exp(3 * block[_AT.l33] - 2)
    factor = (
        l00, l11 * _stretch(block[_AT.l10]), l11,
        l22 * _stretch(block[_AT.l20]), l22 * _stretch(block[_AT.l21]), l22,
        l33 * _stretch(block[_AT.l30]), l33 * _stretch(block[_AT.l31]),
        l33 * _stretch(block[_AT.l32]), l33,
    )  # fmt: skip
    angle = math.atan2(block[_AT.sin], block[_AT.cos])
    return (
        (_METRES * _stretch(block[_AT.x]), _METRES * _stretch(block[_AT.y])),
        rotate(factor, math.cos(angle), -math.sin(angle)),
        max(read_slots_left(c, block), 1),
        (_METRES * _stretch(block[_AT.way_x]), _METRES * _stretch(block[_AT.way_y])),
    )


def fold(observation: Array) -> tuple[Array, Array]:
    """Mirror each UAV into the first quadrant. Also returns the signs for `unfold`, (..., 2K)."""
    blocks = observation.reshape(-1, FEATURES)
    signs = _SIGNS[(blocks[:, _AT.x] < 0) + 2 * (blocks[:, _AT.y] < 0)]
    return (
        (blocks * signs).reshape(observation.shape),
        signs[:, _AT.x : _AT.y + 1].reshape(*observation.shape[:-1], -1),
    )


def unfold(action: Array, signs: Array) -> Array:
    """The true action for one chosen on a folded observation. Allocation entries pass through."""
    moves = signs.shape[-1]
    return np.concatenate([action[..., :moves] * signs, action[..., moves:]], axis=-1)
