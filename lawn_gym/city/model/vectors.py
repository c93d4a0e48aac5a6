"""Vectors and matrices of size three, as tuples, which kernels keep in registers."""

import math

from lawn_gym.maths.compiled import inlined, inner
from lawn_gym.support.checks import Array

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]  # by rows

ZERO: Vector = (0.0, 0.0, 0.0)


@inner
def load(array: Array) -> Vector:
    return array[0], array[1], array[2]


@inner
def store(array: Array, a: Vector) -> None:
    array[0], array[1], array[2] = a


@inlined
def load_column(rows: Array, j: int) -> Vector:
    """From vectors that lie side by side, (3, n), for a loop that uses SIMD."""
    return rows[0, j], rows[1, j], rows[2, j]


@inlined
def store_column(rows: Array, j: int, a: Vector) -> None:
    rows[0, j], rows[1, j], rows[2, j] = a


@inner
def load_matrix(array: Array) -> Matrix:
    return load(array[0]), load(array[1]), load(array[2])


@inner
def store_matrix(array: Array, m: Matrix) -> None:
    store(array[0], m[0])
    store(array[1], m[1])
    store(array[2], m[2])


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inner
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def times(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inner
def moved(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner
def apply(m: Matrix, a: Vector) -> Vector:
    return dot(m[0], a), dot(m[1], a), dot(m[2], a)


@inner
def diagonal(value: float) -> Matrix:
    return (value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value)


@inner
def trace(m: Matrix) -> float:
    return m[0][0] + m[1][1] + m[2][2]


@inner
def transposed(m: Matrix) -> Matrix:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@inner
def summed(m: Matrix, n: Matrix, factor: float) -> Matrix:
    """m + factor·n."""
    return moved(m[0], n[0], factor), moved(m[1], n[1], factor), moved(m[2], n[2], factor)


@inner
def with_outer(m: Matrix, a: Vector, weight: float) -> Matrix:
    """m + weight·a aᵀ."""
    b = times(a, weight)
    return moved(m[0], a, b[0]), moved(m[1], a, b[1]), moved(m[2], a, b[2])


@inner
def times_transposed(m: Matrix, n: Matrix) -> Matrix:
    """m nᵀ."""
    return apply(n, m[0]), apply(n, m[1]), apply(n, m[2])


@inner
def inverse(m: Matrix) -> Matrix:
    """Of a positive definite matrix, by LDLᵀ, which keeps the result positive definite too."""
    first = 1 / m[0][0]
    yx, zx = m[1][0] * first, m[2][0] * first
    second = 1 / max(m[1][1] - yx * m[1][0], 1e-15 * m[1][1])
    rest = m[2][1] - zx * m[1][0]
    zy = rest * second
    third = 1 / max(m[2][2] - zx * m[2][0] - zy * rest, 1e-15 * m[2][2])
    result = with_outer(((first, 0.0, 0.0), ZERO, ZERO), (-yx, 1.0, 0.0), second)
    return with_outer(result, (yx * zy - zx, -zy, 1.0), third)
