"""The state of a UAV, and the kernels that start an episode and play one slot.

A slot is `aim`, then one of the `promise` kernels, then `fly`. Each leaves finished copies alone.
"""

import math

import numpy as np

from lawn_gym.cell.model import channel, covariance, motion, sensing, tracking
from lawn_gym.cell.observation import write_block
from lawn_gym.cell.outage.exact import exact_probability, exact_quality
from lawn_gym.cell.outage.grid import make_scratch
from lawn_gym.cell.outage.sectors import sector_quality
from lawn_gym.cell.outage.spread import Spread, spread_at
from lawn_gym.maths import shannon
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.maxmin import make_workspace, max_min_shares
from lawn_gym.maths.noise import derive, normal_pair, uniform
from lawn_gym.maths.shares import from_action
from lawn_gym.support.checks import Array

UAV = np.dtype(
    [
        ("key", "u8"),
        ("altitude", "f8"),
        ("epsilon", "f8"),
        ("destination", "f8", 2),
        ("estimated_position", "f8", 2),
        # The truth less the estimate. The estimated velocity cancels out, so it is not kept.
        ("error", "f8", 4),
        ("factor", "f8", 10),  # of the coming slot's Mᵖ
        ("predicted_position", "f8", 2),
        ("quality", "f8"),
        ("true_position", "f8", 2),
        ("position_covariance", "f8", (2, 2)),
        ("power", "f8"),
        ("bandwidth", "f8"),
        ("outage_capacity", "f8"),
        ("rate", "f8"),
        ("nees", "f8"),
        ("prior_error", "f8", 4),  # the truth less the prediction
        ("echoes", "f8", 2),
        ("echo_variances", "f8", 2),
        ("outage", "?"),
    ],
    align=True,
)


@inner
def store(array: Array, values: tuple[float, ...]) -> None:
    for i in range(len(values)):
        array[i] = values[i]


@inner
def _begin(c: Record, uav: Record, start: Array, destination: Array) -> None:
    """NaN in `start` or `destination` asks for a random one."""
    key = derive(uav.key, 0)
    x, y = start[0], start[1]
    if math.isnan(x):
        radius = c.min_start + (c.max_start - c.min_start) * uniform(key, 0)
        bearing = 2 * math.pi * uniform(key, 1)
        x, y = radius * math.cos(bearing), radius * math.sin(bearing)
    store(uav.destination, (destination[0], destination[1]))
    if math.isnan(destination[0]):
        turn = math.radians(30.0) * (2 * uniform(key, 2) - 1)
        cos, sin = math.cos(turn), math.sin(turn)
        store(uav.destination, (sin * y - cos * x, -sin * x - cos * y))
    p, v = c.position_deviation, c.velocity_deviation
    (ex, ey), (vx, vy) = normal_pair(key, 3), normal_pair(key, 4)
    store(uav.true_position, (x, y))
    store(uav.estimated_position, (x - p * ex, y - p * ey))
    store(uav.error, (p * ex, p * ey, v * vx, v * vy))
    store(uav.factor, covariance.predict(c, (p, 0.0, p, 0.0, 0.0, v, 0.0, 0.0, 0.0, v)))


@kernel
def begin(
    constants: Array,
    indices: Array,
    starts: Array,
    destinations: Array,
    copies: Array,
    uavs: Array,
    blocks: Array,
) -> None:
    """Start the next episode of the copies that `indices` lists."""
    for i in indices:
        c, copy = constants[i], copies[i]
        key = derive(copy.key, copy.episode)
        copy.episode += 1
        copy.slots_left = c.num_slots
        for k in range(uavs.shape[1]):
            uavs[i, k].key = derive(key, k)
            _begin(c, uavs[i, k], starts[i, k], destinations[i, k])
            write_block(c, uavs[i, k], copy.slots_left, blocks[i, k])


@kernel
def aim(constants: Array, indices: Array, copies: Array, uavs: Array, moves: Array) -> None:
    """Turn moves into predicted positions."""
    for i in indices:
        c = constants[i]
        for k in range(uavs.shape[1] if copies[i].slots_left else 0):
            uav = uavs[i, k]
            u, v = moves[i, k, 0], moves[i, k, 1]
            scale = c.reach / max(abs(u), abs(v), 1.0)  # so that no square overflows
            x, y = uav.estimated_position[0], uav.estimated_position[1]
            variance = covariance.position_variance(covariance.load(uav.factor))
            dx, dy = motion.allowed_move(
                motion.into_disc((u * scale, v * scale), (0.0, 0.0), c.reach),
                c.reach,
                (uav.destination[0] - x, uav.destination[1] - y),
                motion.leash(c, copies[i].slots_left, variance),
            )
            store(uav.predicted_position, (x + dx, y + dy))


@inner
def _spread(uav: Record) -> Spread:
    at = uav.predicted_position[0], uav.predicted_position[1]
    return spread_at(at, covariance.load(uav.factor), uav.altitude)


@kernel
def promise_by_sectors(
    constants: Array, grid: Array, indices: Array, copies: Array, uavs: Array
) -> None:
    scratch = make_scratch(constants[indices[0]])
    for i in indices:
        c = constants[i]
        for k in range(uavs.shape[1] if copies[i].slots_left else 0):
            uav = uavs[i, k]
            uav.quality = sector_quality(c, grid, _spread(uav), uav.epsilon, 0.0, scratch)


@kernel
def promise_exactly(constants: Array, indices: Array, copies: Array, uavs: Array) -> None:
    """Replace the IWS quality, which serves as the first guess."""
    for i in indices:
        for k in range(uavs.shape[1] if copies[i].slots_left else 0):
            uav = uavs[i, k]
            uav.quality = exact_quality(constants[i], _spread(uav), uav.epsilon, uav.quality)


@kernel
def exact_risks(constants: Array, uavs: Array, out: Array) -> None:
    """After a slot, the probability that each of one copy's promises would have failed."""
    for k in range(len(uavs)):
        uav, spread = uavs[k], uavs[k].position_covariance
        a = math.sqrt(spread[0, 0])
        b = spread[0, 1] / a
        d = math.sqrt(max(spread[1, 1] - b * b, 1e-15 * spread[1, 1]))
        at = uav.predicted_position[0], uav.predicted_position[1]
        spread = spread_at(at, (a, b, d), uav.altitude)
        out[k] = exact_probability(constants[0], spread, uav.quality) if uav.quality > 0 else 0.0


@inner
def adopt(c: Record, uav: Record, factor: covariance.Factor, correction: motion.State) -> None:
    """Take in a filter's update, and predict the next covariance."""
    for i in range(2):
        uav.estimated_position[i] = uav.predicted_position[i] + correction[i]
    for i in range(4):
        uav.error[i] = uav.prior_error[i] - correction[i]
    store(uav.factor, covariance.predict(c, factor))


@inner
def carry(uav: Record, quality: float) -> None:
    """Score the link at its true quality."""
    uav.rate = shannon.rate(quality, uav.power, uav.bandwidth)
    uav.outage = uav.rate < uav.outage_capacity


@inner
def _fly(c: Record, uav: Record, age: int) -> None:
    """Move the truth, score the link, take the echo, and predict the next covariance."""
    key = derive(uav.key, age + 1)
    at = uav.predicted_position[0], uav.predicted_position[1]
    factor = covariance.load(uav.factor)
    error = uav.error[0], uav.error[1], uav.error[2], uav.error[3]
    error = motion.drift(c, error, normal_pair(key, 0), normal_pair(key, 1))
    x, y = at[0] + error[0], at[1] + error[1]
    store(uav.true_position, (x, y))
    store(uav.prior_error, error)

    quality = channel.true_quality(c, channel.bearing_cosine(at[0], at[1]), x, y, uav.altitude)
    uav.outage_capacity = shannon.rate(uav.quality, uav.power, uav.bandwidth)
    carry(uav, quality)
    a, b, d = factor[0], factor[1], factor[2]
    uav.position_covariance[0, 0], uav.position_covariance[1, 1] = a * a, b * b + d * d
    uav.position_covariance[0, 1] = uav.position_covariance[1, 0] = a * b
    uav.nees = (error[0] / a) ** 2 + ((error[1] - b * error[0] / a) / d) ** 2

    variance = sensing.variances(c, x, y, uav.altitude, uav.power, uav.bandwidth)
    draws = normal_pair(key, 2)
    noise = math.sqrt(variance[0]) * draws[0], math.sqrt(variance[1]) * draws[1]
    echo, foreseen = (
        sensing.measure(x, y, uav.altitude),
        sensing.measure(at[0], at[1], uav.altitude),
    )
    store(uav.echoes, (sensing.wrap(echo[0] + noise[0]), echo[1] + noise[1]))
    store(uav.echo_variances, variance)
    residual = echo[0] - foreseen[0] + noise[0], echo[1] - foreseen[1] + noise[1]
    factor, correction = tracking.take_echo(c, factor, at, uav.altitude, variance, residual, age)
    adopt(c, uav, factor, correction)


@kernel
def fly(
    constants: Array, indices: Array, copies: Array, uavs: Array, entries: Array, blocks: Array
) -> None:
    """Allocate, fly and observe. `entries` is `Actions.allocation`."""
    count = uavs.shape[1]
    workspace, rows = make_workspace(count), make_workspace(count)
    quality, power, bandwidth = rows[0], rows[1], rows[2]
    for i in indices:
        c, copy = constants[i], copies[i]
        if not copy.slots_left:
            continue
        if entries.shape[1]:
            from_action(entries[i, 0], c.min_power_share, c.max_power_share, power)
            from_action(entries[i, 1], c.min_bandwidth_share, c.max_bandwidth_share, bandwidth)
        else:
            for k in range(count):
                quality[k] = uavs[i, k].quality
            max_min_shares(c, quality, power, bandwidth, workspace)
        copy.slots_left -= 1
        copy.least_capacity = math.inf
        for k in range(count):
            uav = uavs[i, k]
            uav.power, uav.bandwidth = power[k] * c.total_power, bandwidth[k] * c.total_bandwidth
            _fly(c, uav, c.num_slots - copy.slots_left - 1)
            write_block(c, uav, copy.slots_left, blocks[i, k])
            copy.least_capacity = min(copy.least_capacity, uav.outage_capacity)
