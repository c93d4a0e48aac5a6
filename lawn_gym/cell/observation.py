"""One UAV's block of the observation: how it is written, read back and mirrored.

docs/environment.md lists the features. Their scales are the same in every task.
"""

import math

import numpy as np

from lawn_gym.cell.model.channel import OVERHEAD_SQUARED
from lawn_gym.cell.model.covariance import Factor, load, rotate
from lawn_gym.cell.model.motion import Point
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Layout

FEATURES = 21
BOUND = 10.0
LAYOUT = Layout(FEATURES, BOUND, axes=2, allocates=("power", "bandwidth"))
_METRES = 10.0

# The features that change sign when x, or y, does. A mirror also reverses the tangential axis.
_HANDED = [7, 10, 12, 14]
_MIRRORED = np.zeros((2, FEATURES), bool)
_MIRRORED[0, [0, 2, 18, *_HANDED]] = _MIRRORED[1, [1, 3, 4, 19, *_HANDED]] = True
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
    block[0], block[1] = _squash(x / _METRES), _squash(y / _METRES)
    block[2], block[3] = cos, sin
    block[4], block[5] = 0.5 * _squash(y / 0.05), _squash(radius) - 1
    block[6], block[8] = (math.log(l00) + 5) / 3, (math.log(l11) + 5) / 3
    block[11], block[15] = (math.log(l22) + 2) / 3, (math.log(l33) + 2) / 3
    block[7], block[9], block[10] = _squash(l10 / l11), _squash(l20 / l22), _squash(l21 / l22)
    block[12], block[13], block[14] = _squash(l30 / l33), _squash(l31 / l33), _squash(l32 / l33)
    block[16] = -math.log(uav.epsilon) / (3 * math.log(10.0)) - 1
    block[17] = 2 * _squash(slots_left * c.slot_duration)
    block[18] = block[19] = block[20] = 0.0
    if c.has_destinations:
        x, y = uav.destination[0] - x, uav.destination[1] - y
        block[18], block[19] = _squash(x / _METRES), _squash(y / _METRES)
        block[20] = min(math.sqrt(x * x + y * y) / (c.reach * max(slots_left, 1)), 2.0)
    for i in range(FEATURES):
        block[i] = min(max(block[i], np.float32(-BOUND)), np.float32(BOUND))


@inner
def read_block(c: Record, block: Array) -> tuple[Point, Factor, int, Point]:
    """The estimated position, the factor of Mᵖ, the slots left and the way to the destination."""
    l00, l11 = math.exp(3 * block[6] - 5), math.exp(3 * block[8] - 5)
    l22, l33 = math.exp(3 * block[11] - 2), math.exp(3 * block[15] - 2)
    factor = (
        l00, l11 * _stretch(block[7]), l11,
        l22 * _stretch(block[9]), l22 * _stretch(block[10]), l22,
        l33 * _stretch(block[12]), l33 * _stretch(block[13]), l33 * _stretch(block[14]), l33,
    )  # fmt: skip
    angle = math.atan2(block[3], block[2])
    return (
        (_METRES * _stretch(block[0]), _METRES * _stretch(block[1])),
        rotate(factor, math.cos(angle), -math.sin(angle)),
        max(round(math.sinh(block[17]) / c.slot_duration), 1),
        (_METRES * _stretch(block[18]), _METRES * _stretch(block[19])),
    )


def fold(observation: Array) -> tuple[Array, Array]:
    """Mirror each UAV into the first quadrant. Also returns the signs for `unfold`, (..., 2K)."""
    blocks = observation.reshape(-1, FEATURES)
    signs = _SIGNS[(blocks[:, 0] < 0) + 2 * (blocks[:, 1] < 0)]
    return (
        (blocks * signs).reshape(observation.shape),
        signs[:, :2].reshape(*observation.shape[:-1], -1),
    )


def unfold(action: Array, signs: Array) -> Array:
    """The true action for one chosen on a folded observation. Allocation entries pass through."""
    moves = signs.shape[-1]
    return np.concatenate([action[..., :moves] * signs, action[..., moves:]], axis=-1)
