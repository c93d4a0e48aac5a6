"""PCRB-Min: each UAV minimises the trace of its PCRB, and the allocation the largest trace.

The trace is not convex in power and bandwidth, but its sublevel sets are. So a bisection on the
level finds the global optimum, with a price on bandwidth to tell whether a level is affordable.
"""

import math

import numpy as np

from lawn_gym.cell.model import covariance, sensing, tracking
from lawn_gym.cell.model.channel import OVERHEAD_SQUARED
from lawn_gym.cell.model.motion import Point
from lawn_gym.cell.policies import objectives
from lawn_gym.cell.policies.optimizer import Optimizer
from lawn_gym.cell.policies.situation import Situation, allow, read_situation, target
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.shares import spend
from lawn_gym.support.checks import Array

# With shares p and b, an echo lowers the trace from `prior` by tr(S⁻¹ H Mᵖ Mᵖ Hᵀ). Written out for
# the 2 × 2 innovation covariance S, that is the ratio
#     (drop + drop_azimuth/p + drop_range/(pb))
#     / (det + det_azimuth/p + det_range/(pb) + det_both/(p²b)),
# where a suffix names the measurement whose noise brings the term.
_DROP = ("drop", "drop_azimuth", "drop_range")
_DETERMINANT = ("det", "det_azimuth", "det_range", "det_both")
_TERMS = np.dtype([(name, "f8") for name in ("prior", *_DROP, *_DETERMINANT)], align=True)


class PcrbMin(Optimizer):
    _objective = objectives.PCRB

    def _shares(self, blocks: Array, moves: Array) -> tuple[Array, Array]:
        shares = _min_max_trace(self._constants, self._fleet, blocks, moves)
        return shares[0], shares[1]


@inner
def _describe(c: Record, s: Situation, at: Point, terms: Record) -> None:
    """Fill in the terms of an echo from `at`."""
    terms.prior = covariance.trace(s.factor)
    if at[0] ** 2 + at[1] ** 2 <= OVERHEAD_SQUARED:
        terms.drop = terms.drop_azimuth = terms.drop_range = 0.0
        terms.det = terms.det_azimuth = terms.det_range = terms.det_both = 1.0
        return
    (f00, f01, f10, f11), curvature, _ = tracking.linearise(c, s.factor, at, s.altitude)
    l00, l10, l11, l20, l21, _, l30, l31, _, _ = s.factor
    n00 = n01 = n11 = 0.0
    for first, second in ((l00, 0.0), (l10, l11), (l20, l21), (l30, l31)):
        u, v = first * f00 + second * f01, first * f10 + second * f11
        n00, n01, n11 = n00 + u * u, n01 + u * v, n11 + v * v
    s00, s11 = f00**2 + f01**2 + curvature.azimuth, f10**2 + f11**2 + curvature.range
    s01 = f00 * f10 + f01 * f11 + curvature.shared
    a, r = sensing.variances(c, at[0], at[1], s.altitude, c.total_power, c.total_bandwidth)
    terms.drop = s11 * n00 + s00 * n11 - 2 * s01 * n01
    terms.drop_azimuth, terms.drop_range = a * n11, r * n00
    terms.det = s00 * s11 - s01**2
    terms.det_azimuth, terms.det_range, terms.det_both = a * s11, r * s00, a * r


@inner
def _power_for(terms: Record, level: float, b: float) -> tuple[float, float]:
    """The share of power that brings the trace down to `level` at bandwidth b, and −dp/db."""
    gain = terms.prior - level
    if gain <= 0:
        return 0.0, 0.0
    # The root of square·p² − linear·p − constant.
    square = terms.drop - gain * terms.det
    by_range = (gain * terms.det_range - terms.drop_range) / b
    if square <= 0:
        return math.inf, math.inf
    linear = gain * terms.det_azimuth - terms.drop_azimuth + by_range
    constant = gain * terms.det_both / b
    root = math.sqrt(linear * linear + 4 * square * constant)
    p = (linear + root) / (2 * square) if linear > 0 else 2 * constant / (root - linear)
    return p, (by_range * p + constant) / (b * root)


@inner
def _cheapest(c: Record, terms: Record, level: float, price: float) -> tuple[float, float]:
    """The shares (p, b) that reach `level` at the least p + price·b; p is infinite if none do."""
    low, high = c.min_bandwidth_share, c.max_bandwidth_share
    for _ in range(24):
        b = math.sqrt(low * high)
        p, saving = _power_for(terms, level, b)
        if p > c.max_power_share or (p > c.min_power_share and saving > price):
            low = b
        else:
            high = b
    p = _power_for(terms, level, high)[0]
    b = low if low == c.min_bandwidth_share else high
    return max(p, c.min_power_share) if p <= c.max_power_share else math.inf, b


@inner
def _affordable(c: Record, terms: Array, level: float, power: Array, bandwidth: Array) -> bool:
    low, high = -60.0, 20.0  # bounds on the logarithm of the price
    for _ in range(24):
        middle, total_power, total_bandwidth = 0.5 * (low + high), 0.0, 0.0
        for k in range(len(terms)):
            power[k], bandwidth[k] = _cheapest(c, terms[k], level, math.exp(middle))
            total_power, total_bandwidth = total_power + power[k], total_bandwidth + bandwidth[k]
        power_fits, bandwidth_fits = total_power <= 1 + 1e-12, total_bandwidth <= 1 + 1e-12
        if power_fits == bandwidth_fits or total_power == math.inf:
            return power_fits
        low, high = (middle, high) if power_fits else (low, middle)
    return False


@kernel
def _min_max_trace(constants: Array, fleet: Array, blocks: Array, moves: Array) -> Array:
    c, count = constants[0], len(fleet)
    shares = np.full((2, len(blocks), count), 1 / count)
    terms, trial = np.empty(count, _TERMS), np.empty((2, count))
    for i in range(len(blocks) if count > 1 else 0):
        low = high = 0.0
        for k in range(count):
            s = read_situation(c, blocks[i, k], fleet[k])
            move = allow(c, s, (moves[i, k, 0] * c.reach, moves[i, k, 1] * c.reach))
            _describe(c, s, target(s, move), terms[k])
            high = max(high, terms[k].prior)
        while high - low > 1e-8 * high:
            level = 0.5 * (low + high)
            if _affordable(c, terms, level, trial[0], trial[1]):
                high = level
                for k in range(count):
                    shares[0, i, k], shares[1, i, k] = trial[0, k], trial[1, k]
            else:
                low = level
        spend(shares[0, i], c.min_power_share, c.max_power_share, 1.0)
        spend(shares[1, i], c.min_bandwidth_share, c.max_bandwidth_share, 1.0)
    return shares
