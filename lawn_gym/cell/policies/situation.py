"""What a policy knows of one UAV before a slot, and where that UAV may go."""

from typing import NamedTuple

from lawn_gym.cell.model import covariance, motion, sensing
from lawn_gym.cell.model.covariance import Factor
from lawn_gym.cell.model.motion import Point
from lawn_gym.cell.model.sensing import Echo
from lawn_gym.cell.observation import read_block
from lawn_gym.maths.compiled import Record, inner
from lawn_gym.support.checks import Array


class Situation(NamedTuple):
    position: Point  # estimated
    factor: Factor  # of the coming slot's Mᵖ
    slots_left: int
    way: Point  # to the destination
    altitude: float
    epsilon: float


@inner
def read_situation(c: Record, block: Array, uav: Array) -> Situation:
    """`uav` holds the altitude and ε."""
    position, factor, slots_left, way = read_block(c, block)
    return Situation(position, factor, slots_left, way, uav[0], uav[1])


@inner
def allow(c: Record, s: Situation, move: Point) -> Point:
    """The nearest move, in m, that the environment would leave as it is."""
    radius = motion.leash(c, s.slots_left, covariance.position_variance(s.factor))
    return motion.allowed_move(move, c.reach, s.way, radius)


@inner
def target(s: Situation, move: Point) -> Point:
    return s.position[0] + move[0], s.position[1] + move[1]


@inner
def echo_variances(c: Record, s: Situation, at: Point) -> Echo:
    """Those of an echo from exactly `at`, with an even share of both budgets."""
    power, bandwidth = c.total_power / c.num_uavs, c.total_bandwidth / c.num_uavs
    return sensing.variances(c, at[0], at[1], s.altitude, power, bandwidth)
