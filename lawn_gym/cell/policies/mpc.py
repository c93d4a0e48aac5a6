"""A receding-horizon planner over the covariance recursion, by beam search.

Each UAV plans alone, at an even share of the budgets, and flies the first move of its best plan.
"""

import math

import numpy as np

from lawn_gym.cell.model import covariance, tracking
from lawn_gym.cell.model.motion import Point
from lawn_gym.cell.outage.spread import offset, quality_off, spread_at
from lawn_gym.cell.policies.objectives import peak_quality
from lawn_gym.cell.policies.optimizer import Optimizer
from lawn_gym.cell.policies.situation import (
    Situation,
    allow,
    echo_variances,
    read_situation,
    target,
)
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

HORIZON = 8
WIDTH = 12
# The slots for which a plan's last state is taken to persist.
_AFTERWARDS = 2
# Hovering, 12 headings at full speed and 4 at a third of it; the last 3 land on the array axis.
_HEADINGS = [(0.0, 0), *((1.0, 30 * j) for j in range(12)), *((1 / 3, 90 * j) for j in range(4))]
_MOVES = np.array([(r * np.cos(np.radians(a)), r * np.sin(np.radians(a))) for r, a in _HEADINGS])
_CHOICES = len(_MOVES) + 3
# The columns of a plan: its rank, its cost so far, its first move, where it ends, and Mᵖ there.
_RANK, _COST, _FIRST, _END, _FACTOR = 0, 1, 2, 4, 6


class Mpc(Optimizer):
    def _moves(self, blocks: Array) -> Array:
        return _plan_all(self._constants, self._fleet, blocks)


@inner
def _cost(c: Record, s: Situation, move: Point, deviations: float) -> float:
    """−ln(α/peak), where α is the worst of three points that stand in for the IWS quantile."""
    x, y = target(s, move)
    spread = spread_at((x, y), s.factor, s.altitude)
    worst = math.inf
    for u, v in ((-y, x), (y, -x), (x, y)):
        u, v = offset(spread, u + 1e-9, v)
        scale = deviations / math.sqrt(u * u + v * v)
        dx, dy = offset(spread, u * scale, v * scale)
        worst = min(worst, quality_off(c, spread, dx, dy))
    share = worst / peak_quality(c, s)
    if share > 0.1:
        return -math.log(share)
    # A lost link still costs more the further it is from recovery, which shows the way back.
    return math.log(10.0) + 3 * math.log1p((0.1 - share) / 0.3)


@inner
def _choice(c: Record, s: Situation, index: int) -> Point:
    if index < len(_MOVES):
        return _MOVES[index, 0] * c.reach, _MOVES[index, 1] * c.reach
    y = s.position[1]
    if abs(y) >= c.reach:
        return math.nan, math.nan
    return (index - len(_MOVES) - 1) * math.sqrt(c.reach**2 - y * y), -y


@inner
def _slot_for(plans: Array, rank: float, end: Point, reach: float) -> int:
    """The plan that a new one replaces, or −1. Plans that end together compete with each other."""
    worst = 0
    for j in range(len(plans)):
        if (plans[j, _END] - end[0]) ** 2 + (plans[j, _END + 1] - end[1]) ** 2 < (0.1 * reach) ** 2:
            worst = j
            break
        if plans[j, _RANK] > plans[worst, _RANK]:
            worst = j
    return worst if rank < plans[worst, _RANK] else -1


@inner
def _extend(c: Record, now: Situation, depth: int, plan: Array, plans: Array) -> None:
    """Offer each continuation of `plan` to `plans`."""
    x, y = plan[_END], plan[_END + 1]
    way = now.way[0] + now.position[0] - x, now.way[1] + now.position[1] - y
    left, factor = now.slots_left - depth, covariance.load(plan[_FACTOR:])
    s = Situation((x, y), factor, left, way, now.altitude, now.epsilon)
    # Close to the two-sided normal quantile of ε.
    tail = -2 * math.log(s.epsilon)
    deviations = math.sqrt(tail - math.log1p(tail))
    for index in range(_CHOICES):
        move = _choice(c, s, index)
        if math.isnan(move[0]):
            continue
        move = allow(c, s, move)
        cost, end = plan[_COST] + _cost(c, s, move, deviations), target(s, move)
        noise = echo_variances(c, s, end)
        factor = tracking.update(
            c, s.factor, end, s.altitude, noise, (0.0, 0.0), c.num_slots - left
        )[0]
        factor = covariance.predict(c, factor)
        after = Situation(end, factor, left - 1, way, s.altitude, s.epsilon)
        rank = cost + min(_AFTERWARDS, left - 1) * _cost(c, after, (0.0, 0.0), deviations)
        j = _slot_for(plans, rank, end, c.reach)
        if j >= 0:
            first = move if depth == 0 else (plan[_FIRST], plan[_FIRST + 1])
            row = (rank, cost) + first + end + factor  # noqa: RUF005 (numba cannot unpack here)
            for column in range(len(row)):
                plans[j, column] = row[column]


@kernel
def _plan_all(constants: Array, fleet: Array, blocks: Array) -> Array:
    c, moves = constants[0], np.zeros((len(blocks), len(fleet), 2))
    plans, longer = np.empty((WIDTH, _FACTOR + 10)), np.empty((WIDTH, _FACTOR + 10))
    for i in range(len(blocks)):
        for k in range(len(fleet)):
            s = read_situation(c, blocks[i, k], fleet[k])
            plans.fill(math.inf)
            root = (0.0, 0.0, 0.0, 0.0) + s.position + s.factor  # noqa: RUF005
            for column in range(len(root)):
                plans[0, column] = root[column]
            for depth in range(min(HORIZON, s.slots_left)):
                longer.fill(math.inf)
                for plan in plans:
                    if plan[_RANK] < math.inf:
                        _extend(c, s, depth, plan, longer)
                plans, longer = longer, plans
            least = math.inf
            for plan in plans:
                if plan[_RANK] < least:
                    least = plan[_RANK]
                    moves[i, k, 0] = plan[_FIRST] / c.reach
                    moves[i, k, 1] = plan[_FIRST + 1] / c.reach
    return moves
