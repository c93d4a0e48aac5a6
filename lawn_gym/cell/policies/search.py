"""The best move for one slot: the paper's local methods, with restarts and a final polish."""

import math

import numpy as np

from lawn_gym.cell.model.motion import Point
from lawn_gym.cell.outage.ellipse import ellipse_worst
from lawn_gym.cell.outage.grid import make_scratch
from lawn_gym.cell.outage.spread import quality_off, spread_at
from lawn_gym.cell.policies.objectives import CE, PCRB, Judge, score
from lawn_gym.cell.policies.situation import Situation, allow, read_situation, target
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.support.checks import Array

MAX_ITERATIONS = 20
# A step that gains less than this share of the peak quality ends the ascent.
_GAIN = 1e-6

# A score and the move that earns it.
Scored = tuple[float, Point]


@inner
def _gradient(c: Record, judge: Judge, s: Situation, here: Scored) -> Point:
    """The direction of ascent, by forward differences.

    PGD differences the objective. BSCA first solves its block of the worst-case offset, globally,
    and then linearises the position block with that offset held.
    """
    value, (x, y) = here
    step = 1e-4 * c.reach
    if judge[0] != CE:
        return (
            score(c, judge, s, (x + step, y), -math.inf) - value,
            score(c, judge, s, (x, y + step), -math.inf) - value,
        )
    spread = spread_at(target(s, (x, y)), s.factor, s.altitude)
    worst, (dx, dy) = ellipse_worst(c, spread, s.epsilon)
    return (
        quality_off(c, spread_at(target(s, (x + step, y)), s.factor, s.altitude), dx, dy) - worst,
        quality_off(c, spread_at(target(s, (x, y + step)), s.factor, s.altitude), dx, dy) - worst,
    )


@inner
def _better(c: Record, judge: Judge, s: Situation, best: Scored, move: Point) -> Scored:
    move = allow(c, s, move)
    value = score(c, judge, s, move, best[0])
    return (value, move) if value > best[0] else best


@inner
def _ascend(c: Record, judge: Judge, s: Situation, here: Scored, path: Array) -> Scored:
    """Projected ascent with a line search. Each iterate goes in a row of `path`: x, y, score.

    A projected step also maximises BSCA's quadratic surrogate; a shorter one is more curvature.
    """
    length = 2 * c.reach
    for iteration in range(len(path)):
        before, (x, y) = here
        path[iteration, 0], path[iteration, 1], path[iteration, 2] = x, y, before
        if iteration and before - path[iteration - 1, 2] < _GAIN:
            break
        gx, gy = _gradient(c, judge, s, here)
        norm = math.sqrt(gx * gx + gy * gy)
        while here[0] == before and length > 2e-3 * c.reach and norm > 0:
            here = _better(c, judge, s, here, (x + length * gx / norm, y + length * gy / norm))
            length *= 0.4 if here[0] == before else 2.0
        if here[0] == before:
            break
    return here


@inner
def _scan(c: Record, judge: Judge, s: Situation, best: Scored) -> Scored:
    """Try rings of the disc, and the array axis, whose ridge is too narrow for the rings to hit."""
    rings = 8 if judge[0] == PCRB else 2  # The PCRB is cheap, and has more local optima.
    for ring in range(rings, 0, -1):
        radius, count = c.reach * ring / rings, 8 * ring
        for j in range(count):
            angle = 2 * math.pi * j / count
            best = _better(c, judge, s, best, (radius * math.cos(angle), radius * math.sin(angle)))
    y = s.position[1]
    if abs(y) < c.reach:
        for j in range(-2, 3):
            best = _better(c, judge, s, best, (0.5 * j * math.sqrt(c.reach**2 - y * y), -y))
    return best


@inner
def _polish(c: Record, judge: Judge, s: Situation, best: Scored) -> Scored:
    """Compass search, which follows the kinks at which a gradient stalls."""
    step = c.reach / 4
    for _ in range(16):
        before, (x, y) = best
        for dx, dy in ((step, 0.0), (-step, 0.0), (0.0, step), (0.0, -step)):
            best = _better(c, judge, s, best, (x + dx, y + dy))
        if best[0] - before < _GAIN:
            step *= 0.35
            if step < 2e-3 * c.reach:
                break
    return best


@kernel
def search(c: Record, judge: Judge, s: Situation, paths: Array) -> Scored:
    """The best move found. `paths[0]` gets the iterates from hovering, `paths[1]` a restart's."""
    hover = _better(c, judge, s, (-math.inf, (0.0, 0.0)), (0.0, 0.0))
    best = _ascend(c, judge, s, hover, paths[0])
    restart = _scan(c, judge, s, best)
    if restart[0] > best[0]:
        best = _ascend(c, judge, s, restart, paths[1])
    return _polish(c, judge, s, best)


@kernel
def best_moves(constants: Array, grid: Array, objective: int, fleet: Array, blocks: Array) -> Array:
    c = constants[0]
    judge, paths = (objective, grid, make_scratch(c)), np.empty((2, MAX_ITERATIONS, 3))
    moves = np.empty((len(blocks), len(fleet), 2))
    for i in range(len(blocks)):
        for k in range(len(fleet)):
            x, y = search(c, judge, read_situation(c, blocks[i, k], fleet[k]), paths)[1]
            moves[i, k, 0], moves[i, k, 1] = x / c.reach, y / c.reach
    return moves
