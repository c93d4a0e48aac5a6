"""The step of `sca` that improves the fleet's paths. docs/policies.md gives the convex problem."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from lawn_gym.city.forward import CityModel
from lawn_gym.city.policies.sca.grid import Grid
from lawn_gym.support.checks import Array
from lawn_gym.world.forward import FleetBelief

# The exponent of the smooth minimum of the capacities, whose root is so many square roots.
SQUARINGS = 4
SHARPNESS = 2**SQUARINGS
# The shares of the limits that a plan may use, and its margins in m.
SPEED, ACCELERATION = 0.95, 0.8
ZONE_MARGIN, _PAIR_MARGIN = 10.0, 8.0
# The radius of each iteration, as a share of a step at top speed.
_RADII = (0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15)
_FRACTIONS = (1.0, 0.5, 0.25)  # of the way to a solution, which the line search tries
_PROXIMITY = 3.0  # A waypoint with a usual slope moves by the radius over this.
_TOLERANCE = 0.1  # m, by which an inaccurate solution may pass a limit
_PENALTY = 0.05  # in ceilings, for each metre by which a constraint is missed
# For a large fleet Clarabel would choose another factorisation, which is four times slower here.
_SOLVER = {
    "tol_gap_abs": 1e-3,
    "tol_gap_rel": 1e-4,
    "tol_feas": 1e-5,
    "direct_solve_method": "qdldl",
}


def along(paths: Array, steps: Any) -> Array:
    """The points after so many steps, which need not be whole."""
    before = np.clip(np.floor(steps), 0, len(paths) - 2).astype(int)
    part = np.clip(steps - before, 0, 1).reshape(np.shape(steps) + (1,) * (paths.ndim - 1))
    return (1 - part) * paths[before] + part * paths[before + 1]


class PathProblem:
    """Paths are waypoints (steps + 1, K, 3), `step` seconds apart. The last is held for `stay`."""

    def __init__(
        self, model: CityModel, grid: Grid, now: FleetBelief, step: float, stay: float
    ) -> None:
        self.model, self.scenario, self.now, self.step = model, model.scenario, now, step
        self.grid, self._stay, self._stride = grid, stay, self.scenario.max_speed * step
        # A radius is that many times smaller upward, since a UAV climbs slowly.
        self._shape = np.array([1, 1, min(2 * self.scenario.max_climb * step / self._stride, 1)])

    def improve(self, anchors: Array) -> tuple[Array, float]:
        """Flyable paths from near `anchors`, and their value, which is −∞ if no solve succeeds."""
        paths, value, stations = anchors, -np.inf, None
        for radius in self._stride * np.array([_RADII[0], *_RADII]):
            if stations is None:
                tried = self._solve(paths, np.zeros_like(paths), radius)
                fractions = np.ones(1)
            else:
                tried = self._solve(paths, self._slopes(paths, stations, radius), radius)
                fractions = np.array(_FRACTIONS)
            if tried is not None:
                trials = paths + fractions[:, None, None, None] * (tried - paths)
                values, served = self._values(trials)
                if values[best := values.argmax()] > value:
                    paths, value, stations = trials[best], values[best], served[best]
        return paths, value

    def _least(self, fleets: Array, covariance: Array, stations: Array) -> tuple[Array, Array]:
        """The smooth minimum of each fleet's capacities, in ceilings, and its stations."""
        links = self.model.links(fleets, covariance, stations)
        shares = np.maximum(links["outage_capacity"] / self.model.physics.ceiling, 1e-3)
        return np.sum(shares**-SHARPNESS, -1) ** (-1 / SHARPNESS), links["station"]

    def worth(self, trials: Array, samples: int) -> tuple[Array, Array]:
        """Each trial's sum over time, with so many samples a step, and its waypoints' stations."""
        total, served = np.zeros(len(trials)), [np.tile(self.now.station, (len(trials), 1))]
        times = np.arange(1, samples * (trials.shape[1] - 1) + 1) / samples
        places = along(trials.swapaxes(0, 1), times)
        for fleets, covariance in zip(places, self.grid.covariance(places), strict=True):
            least, stations = self._least(fleets, covariance, served[-1])
            total += least / samples
            served.append(stations)
        return total + least * self._stay / self.step, np.stack(served[::samples], 1)

    def _values(self, trials: Array) -> tuple[Array, Array]:
        """Their `worth`, less the penalties."""
        total, stations = self.worth(trials, 2)
        for i, paths in enumerate(trials):
            rows, least = self._clearances(paths, 0.0)
            total[i] -= _PENALTY * np.maximum(least - rows @ paths.ravel(), 0).sum()
            total[i] -= _PENALTY * np.nansum(abs(paths[-1] - self.now.destination))
        return total, stations

    def _slopes(self, paths: Array, stations: Array, radius: float) -> Array:
        """Of the smooth minimum at each waypoint, by central differences over the radius."""
        count, sizes = paths.shape[1], radius * self._shape
        shifts = np.eye(3 * count).reshape(-1, count, 3) * sizes
        shifts, slopes = np.concatenate([shifts, -shifts]), np.zeros_like(paths)
        for t in range(1, len(paths)):
            fleets = paths[t] + shifts
            fleets[..., 2] = fleets[..., 2].clip(*self.scenario.corridor)
            least, _ = self._least(fleets, self.grid.covariance(fleets), stations[t - 1][None])
            ahead, behind = least.reshape(2, count, 3)
            slopes[t] = (ahead - behind) / (2 * sizes)
        return slopes

    def _clearances(self, paths: Array, radius: float) -> tuple[Any, Array]:
        """Tangents A·q ≥ b to those distances, from zones and between UAVs, that may bind."""
        site, count = self.scenario.site, paths.shape[1]
        places = np.arange(paths.size).reshape(paths.shape)
        # Zones, at each waypoint and halfway to it.
        times = np.arange(1, 2 * len(paths) - 1) / 2
        points = along(paths, times).reshape(-1, 3)
        room = site.zone_distance(points)
        near = np.flatnonzero(room < ZONE_MARGIN + 2 * radius)
        points, (when, who) = points[near], np.divmod(near, count)
        ways = site.cell * np.eye(3)
        slopes = [site.zone_distance(points + w) - site.zone_distance(points - w) for w in ways]
        normals = _unit(np.stack(slopes, -1))
        zones = _rows(places, when // 2, times[when] - when // 2, who, normals)
        least = ZONE_MARGIN - room[near] + np.sum(normals * points, -1)
        # Pairs, where they pass closest within each step.
        first, second = np.triu_indices(count, 1)
        apart = paths[:, first] - paths[:, second]
        change = np.diff(apart, axis=0)
        part = (-np.sum(apart[:-1] * change, -1) / (np.sum(change**2, -1) + 1e-9)).clip(0, 1)
        miss, gap = apart[:-1] + part[..., None] * change, self.scenario.separation + _PAIR_MARGIN
        t, pair = np.nonzero(np.linalg.norm(miss, axis=-1) < gap + 2 * radius)
        normals = _unit(miss[t, pair])
        one, other = (_rows(places, t, part[t, pair], k[pair], normals) for k in (first, second))
        return sparse.vstack([zones, one - other]), np.r_[least, np.full(len(t), gap)]

    def _solve(self, paths: Array, slopes: Array, radius: float) -> Array | None:
        """The solution of the convex problem about these paths, or None."""
        import cvxpy as cp  # It takes a second to load.

        scenario, now, step, count = self.scenario, self.now, self.step, paths.shape[1]
        # Rows are waypoints by UAVs. The variable is in radii, so that all its entries are near 1.
        sizes = np.tile(radius * self._shape, (paths.size // 3, 1))
        shift = cp.Variable(sizes.shape)
        q = paths.reshape(-1, 3) + cp.multiply(sizes, shift)
        moves = q[count:] - q[:-count]
        level, turn = moves[:, :2], ACCELERATION * scenario.max_acceleration * step**2
        corner = np.array([*scenario.site.size / 2, scenario.corridor[1]])
        lowest = np.array([*-corner[:2], scenario.corridor[0]])
        constraints = [
            q[:count] == now.position,
            cp.norm(level, axis=1) <= SPEED * self._stride,
            cp.abs(moves[:, 2]) <= SPEED * scenario.max_climb * step,
            cp.norm(level[:count] - step * now.velocity[:, :2], axis=1) <= turn / 2,
            cp.norm(level[count:] - level[:-count], axis=1) <= turn,
            q[count:] <= np.tile(np.maximum(corner, now.position), (len(paths) - 1, 1)),
            q[count:] >= np.tile(np.minimum(lowest, now.position), (len(paths) - 1, 1)),
        ]
        rows, least = self._clearances(paths, radius)
        missed = cp.sum(cp.pos(least - rows @ cp.vec(q, order="C"))) if len(least) else 0.0
        if scenario.destinations is not None:
            missed += cp.sum(cp.abs(q[-count:] - now.destination))
            constraints.append(cp.norm(level[-count:], axis=1) <= turn / 2)
        gains = slopes.reshape(-1, 3) * sizes
        scale = max(np.sqrt(np.mean(gains**2)) * _PROXIMITY, 1e-3)
        surrogate = cp.sum(cp.multiply(gains, shift)) - scale / 2 * cp.sum_squares(shift)
        problem = cp.Problem(cp.Maximize((surrogate - _PENALTY * missed) / scale), constraints)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(cp.CLARABEL, **_SOLVER)
        except cp.SolverError:
            return None
        if problem.status == cp.OPTIMAL_INACCURATE:
            # The line search judges a solution's worth, but trusts it to keep the limits.
            usable = max(np.max(limit.violation(), initial=0) for limit in constraints) < _TOLERANCE
        else:
            usable = problem.status == cp.OPTIMAL
        return q.value.reshape(paths.shape) if usable else None


def _unit(vectors: Array) -> Array:
    """A zero vector has no direction, and any will do."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 1e-9, vectors / np.maximum(lengths, 1e-9), [1.0, 0.0, 0.0])


def _rows(places: Array, t: Array, part: Array, k: Array, normals: Array) -> Any:
    """Rows that give normal·position of UAV k, at this part of the way from waypoint t on."""
    columns = np.hstack([places[t, k], places[t + 1, k]]).ravel()
    entries = np.hstack([(1 - part[:, None]) * normals, part[:, None] * normals]).ravel()
    return sparse.csr_array(
        (entries, (np.arange(len(t)).repeat(6), columns)), (len(t), places.size)
    )
