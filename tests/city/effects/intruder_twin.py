"""One intruder and its track in plain NumPy, from docs/sensing.md and the simulator's noise."""

import numpy as np

from lawn_gym.city.effects.effect import stream
from lawn_gym.city.model.draws import LISTENERS
from lawn_gym.maths.noise import derive, normal_pair, seed_key
from tests.city.twin import LIGHT, Radio, length, turn, unit


def _pairs(seed, path, indices):
    with np.errstate(over="ignore"):
        key = derive(derive(seed_key(seed), 0), stream("intruders"))
        for index in path:
            key = derive(key, index)
        return np.array([normal_pair(key, j) for j in indices])


class IntruderTwin:
    """It must stay within the area, and above all roofs."""

    def __init__(self, scenario, number, seed):
        self.s, self.radio, self.number, self.seed = scenario, Radio(scenario), number, seed
        self.truth, self.heard = np.array(scenario.intruders[number]), []
        self.estimate, self.confirmed, self.slot = None, False, 0
        t = scenario.slot_duration
        self.motion = np.kron([[1, t], [0, 1]], np.eye(3))
        self.gusts = np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])

    def step(self, scanning):
        """`scanning` is each station's a·s."""
        self.slot += 1
        draws = _pairs(self.seed, (self.number, self.slot, 0), (8, 9))
        self.truth = self.motion @ self.truth
        self.truth[[0, 1, 3, 4]] += (np.linalg.cholesky(0.2 * self.gusts) @ draws.T).ravel()
        if self.estimate is not None:
            self.estimate = self.motion @ self.estimate
            self.covariance = self.motion @ self.covariance @ self.motion.T
            self.covariance += np.kron(2 * self.gusts, np.eye(3))
        heard = self.listen(scanning)
        self.heard.append(heard)
        self.confirmed |= sum(self.heard[-4:]) >= 3
        if not any(self.heard[-10:]):
            self.estimate, self.confirmed = None, False
        self.track = self.estimate[:3] if self.confirmed else np.zeros(3)
        self.tracked = self.confirmed and length(self.track - self.truth[:3]) <= 10

    def echo(self, panels, point):
        offsets = self.radio.offsets(point)
        return np.column_stack([turn(panels, unit(offsets))[:, 1:], 2 * length(offsets)])

    def listen(self, scanning):
        s, radio, point = self.s, self.radio, self.truth[:3]
        indices = range(LISTENERS, LISTENERS + 2 * len(scanning))
        draws = _pairs(self.seed, (self.number, self.slot, 1), indices).reshape(-1, 4)
        gain = radio.spreading(radio.panels(point), point) * radio.seen(point)
        decibels = 3.74 * np.minimum(draws[:, 3], 3) - np.log(10) / 20 * 3.74**2
        margin = scanning * (s.surveillance_range**2 * gain) ** 2 * 10 ** (decibels / 10)
        if not (heard := margin >= 1).any():
            return False
        snr = np.maximum(margin, 1) * 10 ** (s.detection_threshold / 10)
        angle, floor = 6 / (np.pi**2 * (radio.count**2 - 1)), s.angle_floor * 1.772 / radio.count
        bounds = [angle, angle, 3 * LIGHT**2 / (2 * np.pi**2 * s.total_bandwidth**2)]
        variances = bounds / snr[:, None] + np.square([floor, floor, s.range_floor])
        panels = radio.panels(point if self.estimate is None else self.estimate[:3])
        echoes = self.echo(panels, point) + draws[:, :3] * np.sqrt(variances)

        # The most exact position that one station's echo gives.
        forward = np.sqrt(np.maximum(1 - (echoes[:, :2] ** 2).sum(1), 1e-12))
        toward = turn(panels.mT, np.column_stack([forward, echoes[:, :2]]))
        fixes = radio.stations + toward * echoes[:, 2:] / 2
        spreads = echoes[:, 2] ** 2 / 4 * variances[:, 0] * (1 + forward**-2) + variances[:, 2] / 4
        spreads[~heard] = np.inf
        if self.estimate is None:
            level = 9 + s.intruder_speed[1] ** 2 / 2
            self.estimate = np.r_[fixes[spreads.argmin()], 0, 0, 0]
            self.covariance = np.diag([*[spreads.min()] * 3, level, level, 9])
            return True

        aim = anchor = self.estimate[:3]
        spread = np.trace(self.covariance[:3, :3])
        spreads[np.sqrt(spread) <= 0.05 * length(radio.offsets(aim))] = np.inf
        if spreads.min() < spread:
            anchor, spread = fixes[spreads.argmin()], spreads.min()
        distances = length(radio.offsets(anchor))
        heard &= np.sqrt(spread) < 0.2 * distances
        variances += (10 * spread * distances[:, None] ** [-2.0, -2.0, -1.0]) ** 2
        steps = 1e-3 * np.eye(3)
        ends = [self.echo(panels, anchor + d) - self.echo(panels, anchor - d) for d in steps]
        slopes = np.stack(ends, -1)[heard].reshape(-1, 3) / 2e-3
        innovation = (echoes - self.echo(panels, anchor))[heard].ravel() - slopes @ (aim - anchor)
        slopes = np.hstack([slopes, 0 * slopes])
        total = slopes @ self.covariance @ slopes.T + np.diag(variances[heard].ravel())
        gain = np.linalg.solve(total, slopes @ self.covariance).T
        self.estimate = self.estimate + gain @ innovation
        self.covariance = self.covariance - gain @ total @ gain.T
        return True


def spare_shares(scenario, stations, unscanned):
    """By search: the most that leaves the smallest of the `unscanned` capacities as it is."""
    least, grid = scenario.surveillance_share, np.linspace(0, scenario.max_surveillance_share, 5001)
    smallest = (1 - least) * unscanned.min()
    return [
        max(least, grid[(np.outer(1 - grid, unscanned[stations == s]) >= smallest).all(1)].max())
        for s in range(len(scenario.site.stations))
    ]
