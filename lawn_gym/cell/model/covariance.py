"""A covariance of (x, y, v_x, v_y), held as its Cholesky factor L.

So it stays positive definite although the range is known a million times better than the bearing.
"""

import math

from lawn_gym.cell.model.motion import Point, State, gust_factor
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array

# The lower triangle of L by rows: 00, 10, 11, 20, 21, 22, 30, 31, 32, 33.
# Its first three entries are the Cholesky factor of Λ.
Factor = tuple[float, ...]
_Row = tuple[float, ...]


@inner
def load(a: Array) -> Factor:
    return a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9]


@inner
def trace(factor: Factor) -> float:
    total = 0.0
    for entry in factor:
        total += entry * entry
    return total


@inner
def position_variance(factor: Factor) -> float:
    """tr Λ."""
    return factor[0] ** 2 + factor[1] ** 2 + factor[2] ** 2


@inner
def _dot(a: _Row, b: _Row) -> float:
    first = (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])
    return first + ((a[4] * b[4] + a[5] * b[5]) + (a[6] * b[6] + a[7] * b[7]))


@inner
def _reject(a: _Row, b: _Row, length: float) -> tuple[float, _Row]:
    """The component of `a` along `b`, which has the given length, and the rest of `a`."""
    along = _dot(a, b) / length
    s = along / length
    return along, (
        a[0] - s * b[0], a[1] - s * b[1], a[2] - s * b[2], a[3] - s * b[3],
        a[4] - s * b[4], a[5] - s * b[5], a[6] - s * b[6], a[7] - s * b[7],
    )  # fmt: skip


@inner
def predict(c: Record, factor: Factor) -> Factor:
    """The factor of G M Gᵀ + Qᵖ, by Gram–Schmidt on the rows of [G L, √Qᵖ]."""
    l00, l10, l11, l20, l21, l22, l30, l31, l32, l33 = factor
    t = c.slot_duration
    a, b, d = gust_factor(c)
    x: _Row = (l00 + t * l20, t * l21, t * l22, 0.0, a, 0.0, 0.0, 0.0)
    y: _Row = (l10 + t * l30, l11 + t * l31, t * l32, t * l33, 0.0, a, 0.0, 0.0)
    u: _Row = (l20, l21, l22, 0.0, b, 0.0, d, 0.0)
    v: _Row = (l30, l31, l32, l33, 0.0, b, 0.0, d)
    l00 = math.sqrt(_dot(x, x))
    l10, y = _reject(y, x, l00)
    l20, u = _reject(u, x, l00)
    l30, v = _reject(v, x, l00)
    l11 = math.sqrt(_dot(y, y))
    l21, u = _reject(u, y, l11)
    l31, v = _reject(v, y, l11)
    l22 = math.sqrt(_dot(u, u))
    l32, v = _reject(v, u, l22)
    return l00, l10, l11, l20, l21, l22, l30, l31, l32, math.sqrt(_dot(v, v))


@inner
def _turn(cos: float, sin: float, a: float, b: float) -> Point:
    return cos * a + sin * b, cos * b - sin * a


@inner
def rotate(factor: Factor, cos: float, sin: float) -> Factor:
    """The factor in the frame whose first axis points along (cos, sin)."""
    l00, l10, l11, l20, l21, l22, l30, l31, l32, l33 = factor
    m00, m10 = _turn(cos, sin, l00, l10)
    m20, m30 = _turn(cos, sin, l20, l30)
    m21, m31 = _turn(cos, sin, l21, l31)
    m22, m32 = _turn(cos, sin, l22, l32)
    m01, m11, m23, m33 = sin * l11, cos * l11, sin * l33, cos * l33
    # Turning each pair of columns restores the triangle; the determinants give its diagonal.
    p, v = math.sqrt(m00 * m00 + m01 * m01), math.sqrt(m22 * m22 + m23 * m23)
    m20, m21 = _turn(m00 / p, m01 / p, m20, m21)
    m30, m31 = _turn(m00 / p, m01 / p, m30, m31)
    m10, m32 = (m00 * m10 + m01 * m11) / p, (m22 * m32 + m23 * m33) / v
    return p, m10, l00 * l11 / p, m20, m21, v, m30, m31, m32, l22 * l33 / v


@inner
def absorb(factor: Factor, slope: State, z0: float, z1: float) -> tuple[Factor, State]:
    """The Kalman update for z = F·w + standard normal noise, where the position error is L·w.

    `slope` is F by rows. Returns the new factor and the correction to the state.
    """
    f00, f01, f10, f11 = slope
    # The information on w is I + FᵀF. This form of its determinant has no cancellation.
    det_f = f00 * f11 - f01 * f10
    n11 = 1 + f01 * f01 + f11 * f11
    det = n11 + f00 * f00 + f10 * f10 + det_f * det_f
    w0 = (f00 * z0 + f10 * z1 + det_f * (f11 * z0 - f01 * z1)) / det
    w1 = (f01 * z0 + f11 * z1 + det_f * (f00 * z1 - f10 * z0)) / det
    # [[a, 0], [b, d]] is the Cholesky factor of its inverse.
    a, d = math.sqrt(n11 / det), 1 / math.sqrt(n11)
    b = -(f00 * f01 + f10 * f11) * a / n11
    l00, l10, l11, l20, l21, l22, l30, l31, l32, l33 = factor
    return (
        (l00 * a, l10 * a + l11 * b, l11 * d, l20 * a + l21 * b, l21 * d, l22,
         l30 * a + l31 * b, l31 * d, l32, l33),
        (l00 * w0, l10 * w0 + l11 * w1, l20 * w0 + l21 * w1, l30 * w0 + l31 * w1),
    )  # fmt: skip
