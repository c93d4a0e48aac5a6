"""The six-state extended Kalman filter. The state is the position in m, then the velocity in m/s.

It predicts Mᵖ = G M Gᵀ + Q, and updates Λ⁻¹ += Σ HᵀR⁻¹H. Echoes and reports measure the position
alone, so that sum has three dimensions, and the velocity follows by its regression on the position.
"""

import math

from lawn_gym.city.model.ground import station_position
from lawn_gym.city.model.link import antenna
from lawn_gym.city.model.radar import echoes
from lawn_gym.city.model.vectors import (
    ZERO,
    Matrix,
    Vector,
    apply,
    diagonal,
    dot,
    inverse,
    load,
    load_matrix,
    minus,
    moved,
    norm,
    store,
    store_matrix,
    summed,
    times,
    times_transposed,
    trace,
    transposed,
    with_outer,
)
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array

# The curvature that a linear filter ignores is neither white nor Gaussian, so it counts as a noise
# of this many times its size.
CURVATURE = 10.0
# As shares of the distance from a station: a larger error is linearised about a station's own
# fix, and an echo of a still larger one is dropped.
WIDE, TOO_WIDE = 0.05, 0.2


@inner
def _linearisation_point(c: Record, target: Record) -> tuple[Vector, float]:
    """The point to linearise about, and its variance summed over the axes."""
    aim, variance_sum = load(target.predicted_position), trace(load_matrix(target.covariance))
    anchor, least = aim, variance_sum
    for place in range(echoes.MAX_LISTENERS):
        listener = target.listeners[place]
        if listener < 0:
            break
        site = station_position(c, listener)
        monostatic = target.station < 0 or listener == target.station
        if monostatic and variance_sum > WIDE**2 * dot(minus(aim, site), minus(aim, site)):
            panel, echo = antenna.facing(c, minus(aim, site)), load(target.echoes[place])
            fix, spread = echoes.position_fix(panel, site, echo, load(target.echo_variances[place]))
            if spread < least:
                anchor, least = fix, spread
    return anchor, least


@inner
def echo_weights(variance: Vector, variance_sum: float, outward: float, back: float) -> Vector:
    """The inverse variances, with curvature, for an error at these distances from both stations."""
    if not variance_sum < (TOO_WIDE * min(outward, back)) ** 2:
        return ZERO
    angle = CURVATURE * variance_sum / back**2
    distance = CURVATURE * variance_sum * 0.5 * (1 / outward + 1 / back)
    weight = 1 / (variance[0] + angle**2)
    return weight, weight, 1 / (variance[2] + distance**2)


@inner
def _information(c: Record, target: Record, navigation_weight: float) -> tuple[Matrix, Vector]:
    """Σ HᵀR⁻¹H and Σ HᵀR⁻¹·innovation, over the navigation report and the echoes."""
    aim = load(target.predicted_position)
    information = diagonal(navigation_weight)
    information_vector = times(minus(load(target.navigation), aim), navigation_weight)
    anchor, variance_sum = _linearisation_point(c, target)
    for place in range(echoes.MAX_LISTENERS):
        if target.listeners[place] < 0:
            break
        sender = echoes.sender_of(c, target, target.listeners[place])
        listener = station_position(c, target.listeners[place])
        outward, back = norm(minus(anchor, sender)), norm(minus(anchor, listener))
        weights = echo_weights(load(target.echo_variances[place]), variance_sum, outward, back)
        if not weights[2]:
            continue
        panel = antenna.facing(c, minus(aim, listener))
        slopes = echoes.jacobian(panel, sender, listener, anchor)
        expected = echoes.measure(panel, sender, listener, anchor)
        expected = moved(expected, apply(slopes, minus(aim, anchor)), 1.0)
        innovation = minus(load(target.echoes[place]), expected)
        for row in range(3):
            information = with_outer(information, slopes[row], weights[row])
            information_vector = moved(
                information_vector, slopes[row], weights[row] * innovation[row]
            )
    return information, information_vector


@inner
def update(c: Record, target: Record, navigation_weight: float) -> None:
    """Write the `correction` of the prediction, and turn `covariance` into the posterior."""
    information, information_vector = _information(c, target, navigation_weight)
    matrix = target.covariance
    prior, cross = load_matrix(matrix), load_matrix(matrix[3:])
    precision = inverse(prior)
    regression = times_transposed(cross, precision)
    unexplained = summed(load_matrix(matrix[3:, 3:]), times_transposed(regression, cross), -1.0)
    posterior = inverse(summed(precision, information, 1.0))
    correction = apply(posterior, information_vector)
    store(target.correction, correction)
    store(target.correction[3:], apply(regression, correction))
    cross = times_transposed(regression, posterior)
    store_matrix(matrix, posterior)
    store_matrix(matrix[3:], cross)
    store_matrix(matrix[:, 3:], transposed(cross))
    store_matrix(matrix[3:, 3:], summed(unexplained, times_transposed(cross, regression), 1.0))


@inner
def predict(c: Record, matrix: Array, process_noise: float) -> None:
    """Turn a posterior covariance into the next slot's: G M Gᵀ + Qᵖ."""
    slot, gust_variance = c.slot_duration, process_noise * c.slot_duration
    for i in range(3):
        for j in range(i + 1):
            diagonal_entry = 1.0 if i == j else 0.0
            lower = matrix[3 + i, j]
            upper = matrix[3 + j, i]
            velocity_variance = matrix[3 + i, 3 + j]
            position_variance = (
                matrix[i, j]
                + slot * (lower + upper)
                + slot**2 * (velocity_variance + diagonal_entry * gust_variance / 3)
            )
            cross_growth = slot * (velocity_variance + diagonal_entry * gust_variance / 2)
            matrix[i, j] = matrix[j, i] = position_variance
            matrix[3 + i, j] = matrix[j, 3 + i] = lower + cross_growth
            matrix[3 + j, i] = matrix[i, 3 + j] = upper + cross_growth
            matrix[3 + i, 3 + j] = matrix[3 + j, 3 + i] = (
                velocity_variance + diagonal_entry * gust_variance
            )


@inner
def initialise(c: Record, matrix: Array) -> None:
    """Write the covariance of an episode's first slot."""
    for i in range(6):
        for j in range(6):
            matrix[i, j] = 0.0
        matrix[i, i] = c.initial_position_variance if i < 3 else c.initial_velocity_variance
    predict(c, matrix, c.process_noise)


@inner
def gust(c: Record, noise: float, draws: tuple[float, float]) -> tuple[float, float]:
    """What white acceleration adds on one axis: to a slot's mean velocity, and to its last."""
    root = math.sqrt(noise * c.slot_duration)
    return root * draws[0] / math.sqrt(3.0), root * (math.sqrt(0.75) * draws[0] + 0.5 * draws[1])


@inner
def propagate_error(c: Record, error: Array, axis: int, draws: tuple[float, float]) -> None:
    """Carry one axis of the truth less the estimate into the next slot, with its gust."""
    mean, last = gust(c, c.process_noise, draws)
    error[axis] += c.slot_duration * (error[3 + axis] + mean)
    error[3 + axis] += last
