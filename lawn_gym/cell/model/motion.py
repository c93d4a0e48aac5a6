"""Where a UAV may fly in one slot, and how gusts move it."""

import math

from lawn_gym.maths.compiled import Record, inner

Point = tuple[float, float]
# (x, y, v_x, v_y)
State = tuple[float, float, float, float]


@inner
def gust_factor(c: Record) -> tuple[float, float, float]:
    """The Cholesky factor [[a, 0], [b, d]] of Qᵖ on one axis, as (a, b, d)."""
    root = math.sqrt(c.process_noise * c.slot_duration)
    return root * c.slot_duration / math.sqrt(3.0), root * math.sqrt(0.75), root * 0.5


@inner
def drift(c: Record, error: State, first: Point, second: Point) -> State:
    """G·error + gust: the truth less the prediction. The gust takes two standard normal pairs."""
    a, b, d = gust_factor(c)
    return (
        error[0] + c.slot_duration * error[2] + a * first[0],
        error[1] + c.slot_duration * error[3] + a * first[1],
        error[2] + b * first[0] + d * second[0],
        error[3] + b * first[1] + d * second[1],
    )


@inner
def leash(c: Record, slots_left: int, position_variance: float) -> float:
    """How far from its destination a UAV may end this slot; infinite without one.

    The margin is the speed above cruise, plus three deviations of the position.
    """
    if not c.has_destinations:
        return math.inf
    return max(c.cruise * c.reach * (slots_left - 1) - 3 * math.sqrt(position_variance), 0.0)


@inner
def into_disc(point: Point, centre: Point, radius: float) -> Point:
    x, y = point[0] - centre[0], point[1] - centre[1]
    distance = math.sqrt(x * x + y * y)
    if distance <= radius:
        return point
    return centre[0] + x * radius / distance, centre[1] + y * radius / distance


@inner
def allowed_move(move: Point, reach: float, way: Point, radius: float) -> Point:
    """The nearest move that is within `reach` and ends within `radius` of the end of `way`.

    If there is none, the move at full speed along `way`.
    """
    origin = (0.0, 0.0)
    near = into_disc(move, origin, reach)
    if (near[0] - way[0]) ** 2 + (near[1] - way[1]) ** 2 <= radius * radius:
        return near
    distance = math.sqrt(way[0] ** 2 + way[1] ** 2)
    if distance >= reach + radius:
        return into_disc(way, origin, reach)
    near = into_disc(move, way, radius)
    if near[0] ** 2 + near[1] ** 2 <= reach * reach or distance < 1e-12:
        return into_disc(near, origin, reach)
    # Both limits bind, so the answer is a point where the two circles cross.
    x, y = way[0] / distance, way[1] / distance
    along = min((distance**2 + reach**2 - radius**2) / (2 * distance), reach)
    across = math.copysign(math.sqrt(max(reach**2 - along**2, 0.0)), x * move[1] - y * move[0])
    return along * x - across * y, along * y + across * x
