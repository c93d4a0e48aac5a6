"""The four one-slot objectives of the paper, each to be maximised over a UAV's move."""

import math

import numpy as np

from lawn_gym.cell.model import channel, covariance, tracking
from lawn_gym.cell.model.motion import Point
from lawn_gym.cell.outage.ellipse import ellipse_worst
from lawn_gym.cell.outage.grid import make_scratch
from lawn_gym.cell.outage.sectors import sector_quality
from lawn_gym.cell.outage.spread import spread_at
from lawn_gym.cell.policies.situation import (
    Situation,
    allow,
    echo_variances,
    read_situation,
    target,
)
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

# A switch, since a cached kernel cannot take a function as an argument.
IWS, CE, PERFECT_BEAM, PCRB = range(4)

# The objective, the IWS grid and its scratch array.
Judge = tuple[int, Array, Array]


@inner
def peak_quality(c: Record, s: Situation) -> float:
    return c.link_gain / s.altitude**2


@inner
def score(c: Record, judge: Judge, s: Situation, move: Point, floor: float) -> float:
    """A channel quality over its peak, or −ln tr(PCRB). Scores below `floor` may come out as it."""
    objective, grid, scratch = judge
    at = target(s, move)
    if objective == PCRB:
        bound = tracking.bound(c, s.factor, at, s.altitude, echo_variances(c, s, at))
        return -math.log(covariance.trace(bound))
    spread, peak = spread_at(at, s.factor, s.altitude), peak_quality(c, s)
    if objective == IWS:
        quality = sector_quality(c, grid, spread, s.epsilon, floor * peak, scratch)
        return quality / peak if quality > floor * peak else floor
    if objective == CE:
        return ellipse_worst(c, spread, s.epsilon)[0] / peak
    return channel.taylor_quality(c, spread.beam, spread.x, spread.y, s.altitude) / peak


@kernel
def qualities(
    constants: Array, grid: Array, objective: int, fleet: Array, blocks: Array, moves: Array
) -> Array:
    """Each UAV's channel quality after its move, as this objective sees it."""
    c = constants[0]
    judge, out = (objective, grid, make_scratch(c)), np.empty(blocks.shape[:2])
    for i in range(len(blocks)):
        for k in range(len(fleet)):
            s = read_situation(c, blocks[i, k], fleet[k])
            move = allow(c, s, (moves[i, k, 0] * c.reach, moves[i, k, 1] * c.reach))
            out[i, k] = score(c, judge, s, move, 0.0) * peak_quality(c, s)
    return out
