"""The city in plain NumPy, over all UAVs and stations at once.

The shadow table and the slopes of the fade are given, and have tests of their own.
"""

import numpy as np
from scipy import optimize, special

from lawn_gym.city.maps.tables import shadows_of
from lawn_gym.city.model.link.fading import rician
from lawn_gym.maths.noise import derive, normal_pair, seed_key
from tests.city import radio_twin
from tests.city.radio_twin import LIGHT, lobe


def length(vectors):
    return np.linalg.norm(vectors, axis=-1)


def unit(vectors):
    return vectors / np.maximum(length(vectors), 1e-300)[..., None]


def limit(vectors, most):
    return unit(vectors) * np.minimum(length(vectors), most)[..., None]


def turn(matrices, vectors):
    return (matrices @ vectors[..., None])[..., 0]


def reaches(epsilon):
    return np.sqrt(special.chdtri(3, 0.02 * epsilon))


def radii(covariances, epsilon):
    """The bound of Wolkowicz and Styan on the largest eigenvalue."""
    values = np.linalg.eigvalsh(covariances)
    return reaches(epsilon) * np.sqrt(values.mean(-1) + np.sqrt(2) * values.std(-1))


def worst_loss(matrix, slope, reach):
    return np.linalg.eigvalsh(matrix)[..., 1] * reach**2 + length(slope) * reach


class Radio:
    """Links between points (..., 3) and every station, as arrays (..., S)."""

    def __init__(self, scenario):
        self.s = s = scenario
        self.site, self.stations = s.site, s.site.stations
        self.shadows = shadows_of(s.site)
        self.count = s.antennas_per_side
        self.peak = self.count**2 * 10 ** (s.element_gain / 10)
        self.link = (s.wavelength / (4 * np.pi)) ** 2 * self.peak / s.noise_density
        echo = s.wavelength**2 * s.radar_cross_section * s.matched_filter_gain * self.peak**2
        self.echo_gain = echo / ((4 * np.pi) ** 3 * s.radar_noise)
        usual = [radio_twin.path_gain(s, 300, s.corridor[0], seen) for seen in (False, True)]
        self.blocked = usual[0] / usual[1]
        self.widths = [2**j for j in range(s.beam_widths) if self.count // 2**j >= 2]

    def cells(self, points):
        shape = np.array(self.site.heights.shape)
        cells = np.floor(points[..., 1::-1] / self.site.cell + shape / 2).clip(0, shape - 1)
        return cells[..., 0].astype(int), cells[..., 1].astype(int)

    def seen(self, points):
        return points[..., 2:] >= self.shadows[self.cells(points)] * 0.1

    def offsets(self, points):
        return points[..., None, :] - self.stations

    def panels(self, aims):
        """Rows: the normal and the two array axes of the panel that faces each aim."""
        offsets, first = self.offsets(aims), np.radians(self.s.panel_bearing)
        third, tilt = 2 * np.pi / 3, np.radians(self.s.panel_tilt)
        bearing = np.arctan2(offsets[..., 1], offsets[..., 0])
        bearing = first + third * np.round((bearing - first) / third)
        x, y, one = np.cos(bearing), np.sin(bearing), np.ones_like(bearing)
        normal = np.stack([x * np.cos(tilt), y * np.cos(tilt), one * np.sin(tilt)], -1)
        sideways = np.stack([-y, x, 0 * one], -1)
        return np.stack([normal, sideways, np.cross(normal, sideways)], -2)

    def element(self, local):
        angles = np.degrees([np.arctan2(local[..., 1], local[..., 0]), np.arcsin(local[..., 2])])
        loss = 12 * ((angles / self.s.element_beamwidth) ** 2).sum(0)
        return 10 ** (-np.minimum(loss, self.s.element_attenuation) / 10)

    def fall(self, distance, height, seen):
        """1/d² in free space."""
        gain = radio_twin.path_gain(self.s, distance, height, seen)
        return gain * (4 * np.pi / self.s.wavelength) ** 2

    def spreading(self, panels, points):
        offsets = self.offsets(points)
        fall = self.fall(length(offsets), points[..., 2:], self.seen(points))
        return self.element(turn(panels, unit(offsets))) * fall

    def miss(self, aims, points):
        apart = unit(self.offsets(points)) - unit(self.offsets(aims))
        return turn(self.panels(aims), apart)[..., 1:]

    def pattern(self, miss, side):
        return (special.diric(np.pi * miss, side).prod(-1) * side / self.count) ** 2

    def true_quality(self, aims, points, width=1):
        """Without fade and interference."""
        pattern = self.pattern(self.miss(aims, points), self.count // width)
        return self.link * self.spreading(self.panels(aims), points) * pattern

    def interference(self, beams, points, radii=None):
        """Over the noise, from each station. `beams` lists (station, aim, width, power).

        With `radii`, it is a bound over a ball round each point.
        """
        s, offsets, slack, radius = self.s, self.offsets(points), 0, np.zeros((len(points), 1))
        seen, distance = self.seen(points), length(offsets)
        if radii is not None:
            radius, seen = radii[:, None], np.array(list(map(self.may_see, points, radii)))
            slack = 2 * radius / (distance + np.maximum(distance - radius, 0))

        def element(local):
            if radii is None:
                return self.element(local)
            angle = np.arccos(np.minimum(local[..., 0] + slack, 1))
            return self.element(np.stack([np.cos(angle), np.sin(angle), 0 * angle], -1))

        local = turn(self.panels(points), unit(offsets))
        down = lobe(self.count, local[..., 2] - np.sin(np.radians(-5 - s.panel_tilt)), slack)
        total = s.ground_load * s.total_power * element(local) * down / self.count
        for station, aim, width, power in beams:
            miss, n = self.miss(aim, points), self.count // width
            gain = lobe(n, miss[..., 0], slack) * lobe(n, miss[..., 1], slack)
            gain *= element(turn(self.panels(aim), unit(offsets))) * (n / self.count) ** 2
            total[:, station] += power * gain[:, station]
        total *= self.fall(distance - radius, points[:, 2:] + radius, seen)
        return total * self.link / s.total_bandwidth * s.shared_band

    def may_see(self, point, radius):
        (south, north), (west, east) = self.cells(point + np.outer([-1, 1], [radius] * 3))
        lowest = self.shadows[south : north + 1, west : east + 1].min((0, 1)) * 0.1
        return (point[2] + radius >= lowest) | (max(north - south, east - west) > 32)

    def quadratic(self, aims, covariances, reach, side):
        """The peak, and the loss's matrix and slope in the whitened error across the beam."""
        panels, offsets = self.panels(aims), self.offsets(aims)
        distance, beam, spread = length(offsets), unit(offsets), covariances[:, None]
        reach, local = reach[:, None], turn(panels, beam)
        stretch = reach * np.sqrt((beam * turn(spread, beam)).sum(-1)) / distance
        usable, stretch = stretch < 0.5, np.minimum(stretch, 0.5)
        sideways = unit(np.cross(panels[..., 2, :], beam))
        basis = np.stack([sideways, np.cross(beam, sideways)], -2)
        root = np.linalg.cholesky(basis @ spread @ basis.mT)
        root /= (distance * (1 - stretch))[..., None, None]
        cosines = panels[..., 1:, :] @ basis.mT @ root
        extent, miss = (reach * np.linalg.norm(m, axis=(-2, -1)) for m in (root, cosines))
        azimuth, elevation = np.arctan2(local[..., 1], local[..., 0]), np.arcsin(local[..., 2])
        gain, floor = self.element(local), 10 ** (-self.s.element_attenuation / 10)
        least = np.cos(elevation) - extent
        sloped, least = (gain > floor * (1 + 1e-12)) & (least >= 0.02), np.maximum(least, 0.02)
        curve = sloped * 1.2 * np.log(10) / np.radians(self.s.element_beamwidth) ** 2
        slope = 2 * curve[..., None] * np.stack([azimuth / np.cos(elevation), elevation], -1)
        bend = curve * (1 + np.minimum(abs(azimuth) + extent / least, np.pi)) / least**2
        swing, skew = length(slope) * extent, length(local[..., 1:])
        sharp = np.pi**2 * (side**2 - 1) / 12 * (1 + swing)
        even = sharp * (skew * miss + (skew * extent) ** 2 / 4) + 1 + 4 * swing / 3 + bend
        matrix = sharp[..., None, None] * (cosines.mT @ cosines)
        matrix += even[..., None, None] * (root.mT @ root)
        peak = self.link * np.where(sloped, gain, floor) * usable * (side / self.count) ** 2
        return peak / np.maximum(distance * (1 + stretch), 10) ** 2, matrix, turn(root.mT, slope)

    def least_loss(self, matrix, slope, probability):
        values, axes = np.linalg.eigh(matrix)
        angles = np.arange(self.s.spokes) * 2 * np.pi / self.s.spokes
        spokes = np.stack([np.cos(angles), np.sin(angles)])
        square, line = values @ spokes**2, turn(axes.mT, slope) @ spokes
        low, step = np.full(probability.shape, -30.0), 15.0
        for _ in range(26):
            loss = np.exp(low + step)[..., None]
            radius = (np.sqrt(line**2 + 4 * square * loss) - line) / (2 * square)
            radius = np.minimum(radius, np.roll(radius, 1, -1)) * np.cos(np.pi / self.s.spokes)
            fails = np.exp(-(radius**2) / 2).mean(-1) > 0.999 * np.minimum(probability, 0.4)
            low, step = low + step * fails, step / 2
        return np.exp(low + 2 * step)

    def shadow_bound(self, aim, covariance, reach):
        deviations = np.sqrt(np.diag(covariance))
        (south, north), (west, east) = self.cells(aim + np.outer([-1, 1], reach * deviations))
        if max(north - south, east - west) >= 256:
            return np.ones(len(self.stations))
        strips = []
        for axis, first, last in ((1, south, north), (0, west, east)):
            count, cells = self.shadows.shape[1 - axis], np.arange(first, last + 2)
            edges = ((cells - count / 2) * self.site.cell - aim[axis]) / deviations[axis]
            edges[cells == 0], edges[cells == count] = -np.inf, np.inf
            strips.append(np.diff(special.ndtr(edges)))
        depth = (self.shadows[south : north + 1, west : east + 1] * 0.1 - aim[2]) / deviations[2]
        under = special.ndtr(depth) * (depth > -reach)
        return np.minimum(np.minimum.outer(*strips)[..., None], under).sum((0, 1))

    def held(self, matrix, slope, reach, probability, share, fade):
        """The part of the peak that fails with `share` of `probability`."""
        if self.s.rician_factor is None:
            return np.maximum(1 - self.least_loss(matrix, slope, share * probability), 0)
        level, flattest, steepest = fade
        split = np.maximum(1 - self.least_loss(matrix, slope, share * probability / 2), 0)
        worst = worst_loss(matrix, slope, reach)
        with np.errstate(all="ignore"):
            t = steepest * -np.log1p(-worst) / worst
            inner = np.eye(2) - 2 * np.nan_to_num(t)[..., None, None] * matrix
            shift = t**2 / 2 * (slope * turn(np.linalg.inv(inner), slope)).sum(-1)
            moment = np.exp(shift) / np.sqrt(np.linalg.det(inner))
            left = share / (moment + t * length(slope) / np.sqrt(2 * np.pi))
            holds = (left >= 0.02) & (np.linalg.eigvalsh(inner)[..., 0] > 0)
            joint = np.where(holds, left ** (1 / flattest), 0)
        split *= (share / 2) ** (1 / flattest) * ((worst > 0.4) | ~holds)
        return level * np.maximum(joint, split)

    def promise(self, aims, covariances, epsilon):
        """At each width, (widths, K, S), without interference."""
        reach, budget = reaches(epsilon), 0.98 * epsilon[:, None] * np.ones(len(self.stations))
        shadow = np.array(list(map(self.shadow_bound, aims, covariances, reach)))
        shadow = np.where(self.seen(aims), shadow, 1)
        radius, reach = radii(covariances, epsilon)[:, None], reach[:, None]
        far, low = np.maximum(length(self.offsets(aims)) + radius, 10), aims[:, 2:] - radius
        clear, blocked = (self.fall(far, low, seen) * far**2 for seen in (True, False))
        fade = np.array([rician(self.s.rician_factor, p) for p in budget[:, 0]]).T[..., None]

        def price(shadow, peak, *loss):
            spent = np.minimum(shadow / budget, 0.9)
            in_sight = clear * self.held(*loss, reach, budget, 1 - spent, fade)
            rare = blocked * (1 - worst_loss(*loss, reach)) * 0.9 * budget / (shadow + 1e-300)
            rare *= (self.s.rician_factor is not None) & (shadow < 0.9)
            in_sight = np.where(spent < 0.9, in_sight, np.minimum(in_sight, rare))
            return peak * np.maximum(
                in_sight, blocked * self.held(*loss, reach, budget, 1, (budget, 1, 1))
            )

        qualities = []
        for side in self.count // np.array(self.widths):
            peak, matrix, slope = self.quadratic(aims, covariances, reach[:, 0], side)
            shadow = np.where(peak > 0, shadow, 1)
            qualities.append(price(shadow, peak, matrix, slope))
            wide = (len(self.widths) > 1) & ((worst_loss(matrix, slope, reach) > 1) | (peak == 0))
            if wide.any():
                ball = (
                    self.least_in_ball(aims, radius, side),
                    0 * matrix + 1e-20 * np.eye(2),
                    0 * slope,
                )
                qualities[-1] = np.maximum(qualities[-1], wide * price(shadow, *ball))
        return np.array(qualities), fade[0]

    def least_in_ball(self, aims, radius, side):
        offsets = self.offsets(aims)
        x, y, z = np.moveaxis(turn(self.panels(aims), unit(offsets)), -1, 0)
        angle = np.arcsin(np.minimum(radius / length(offsets), 1))
        up = np.minimum(abs(np.arcsin(z)) + angle, np.pi / 2)
        loss = (
            12
            * (
                np.degrees(np.hypot(abs(np.arctan2(y, x)) + angle / np.cos(up), up))
                / self.s.element_beamwidth
            )
            ** 2
        )
        gain = 10 ** (-np.minimum(loss, self.s.element_attenuation) / 10) * (side * angle < 2)
        gain *= self.pattern(np.stack([angle, 0 * angle], -1), side)
        return self.link * gain / np.maximum(length(offsets) + radius, 10) ** 2

    def echo(self, panels, serving, points):
        """(u, v, two-leg range) at every station, (K, S, 3)."""
        offsets = self.offsets(points)
        legs = length(offsets) + length(points - self.stations[serving])[:, None]
        return np.concatenate([turn(panels, unit(offsets))[..., 1:], legs[..., None]], -1)


def autopilot(s, position, velocity, action, destination, allowed):
    slot, half = s.slot_duration, s.site.size / 2
    kick, braking, cruise = s.max_acceleration * slot, 0.8 * s.max_acceleration, 0.95 * s.max_speed

    def stoppable(distance, braking):
        speed = (
            np.sqrt((braking * slot / 2) ** 2 + 2 * braking * abs(distance)) - braking * slot / 2
        )
        return np.sign(distance) * np.minimum(np.minimum(speed, abs(distance) / slot), s.max_speed)

    def overrun(flat):
        speeds = np.maximum(length(flat)[:, None] - kick * np.arange(s.max_speed / kick + 1), 0)
        stop = position[:, :2] + unit(flat) * slot * speeds.sum(1, keepdims=True)
        return np.maximum(abs(stop) - half, 0).sum(1)

    def reach_for(wanted):
        chosen, braked = velocity + limit(wanted - velocity, kick), velocity - limit(velocity, kick)
        return np.where((overrun(braked) < overrun(chosen))[:, None], braked, chosen)

    walls = [stoppable(side * half - position[:, :2], s.max_acceleration / 2) for side in (-1, 1)]
    flat = reach_for(limit((limit(action[:, :2], 1) * s.max_speed).clip(*walls), s.max_speed))
    corridor = [(height - position[:, 2]) / slot for height in s.corridor]
    climb = (action[:, 2].clip(-1, 1) * s.max_climb).clip(*corridor)
    if s.destinations is not None:
        way, speed = destination - position, length(flat)
        rest = way[:, :2] - flat * (slot + speed / (2 * braking))[:, None]
        useful = (flat * unit(rest)).sum(1).clip(0, cruise)
        run = length(rest) + useful**2 / braking
        top = np.minimum(np.sqrt(run * braking), cruise)
        late = run / np.maximum(top, 1e-300) + (top + speed - 2 * useful) / braking > allowed
        home = unit(way[:, :2]) * stoppable(length(way[:, :2]), braking)[:, None]
        flat = np.where(late[:, None], reach_for(home), flat)
        late = abs(way[:, 2] - climb * slot) / (0.95 * s.max_climb) > allowed
        climb = np.where(late, way[:, 2] / slot, climb)
    return np.column_stack([flat, climb.clip(-s.max_climb, s.max_climb)])


def max_min(s, quality):
    """One station's shares of power and bandwidth, (2, n), by a general solver."""
    count, live = len(quality), quality > 0
    shares, snr = np.full((2, count), 1 / count), quality[live] * s.total_power / s.total_bandwidth
    if (n := len(snr)) < 2:
        return shares

    def spare(x):
        power, bandwidth = np.exp(x[1:].reshape(2, n))
        rates = np.log(bandwidth * np.log1p(power * snr / bandwidth))
        return [*(rates - x[0]), n / count - power.sum(), n / count - bandwidth.sum()]

    found = optimize.minimize(
        lambda x: -x[0],
        [np.log(np.log1p(snr.min()) / count), *[-np.log(count)] * (2 * n)],
        bounds=[(None, None)] + [(np.log(s.least_share / count), 0)] * (2 * n),
        constraints={"type": "ineq", "fun": spare},
        method="SLSQP",
        jac="3-point",
        options={"ftol": 1e-14, "maxiter": 500},
    )
    shares[:, live] = np.exp(found.x[1:].reshape(2, n))
    return shares


def product_noise(seed, count, width):
    """The simulator's own normal pairs for the first episode of a seed: slot → (K, width, 2)."""

    def draw(slot):
        with np.errstate(over="ignore"):
            keys = [derive(derive(derive(seed_key(seed), 0), k), slot) for k in range(count)]
            return np.array([[normal_pair(key, j) for j in range(width)] for key in keys])

    return draw


class CityTwin:
    """It keeps the truth and the estimate apart, and filters with whole matrices."""

    def __init__(self, scenario, starts, destinations, noise):
        self.s, self.radio, self.noise = scenario, Radio(scenario), noise
        s, slot, count = scenario, scenario.slot_duration, scenario.num_uavs
        self.epsilon, self.destinations = np.full(count, s.epsilon), destinations
        self.transition = np.kron([[1, slot], [0, 1]], np.eye(3))
        gust = s.process_noise * np.array([[slot**3 / 3, slot**2 / 2], [slot**2 / 2, slot]])
        self.gust = np.kron(gust, np.eye(3))
        variances = np.repeat([s.initial_position_variance, s.initial_velocity_variance], 3)
        self.truth = np.column_stack([starts, np.zeros((count, 3))])
        self.estimate = self.truth - np.sqrt(variances) * noise(0)[:, 4:7].mT.reshape(count, 6)
        self.covariance = self.ahead(np.tile(np.diag(variances), (count, 1, 1)))
        self.tracking = np.full(count, s.tracking_share or 0.0)
        self.velocity, self.owed, self.slot = np.zeros((count, 3)), np.zeros(count), 0
        merits, self.silence = self.merits(self.estimate[:, :3])[2], np.zeros(count)
        self.station = merits.argmax(1)
        if s.handover == "balanced":
            self.station = self.hand_over(merits)

    def ahead(self, covariance):
        return self.transition @ covariance @ self.transition.T + self.gust

    def merits(self, aims):
        radio = self.radio
        qualities, level = radio.promise(aims, self.covariance[:, :3, :3], self.epsilon)
        quality, widths = qualities.max(0), np.array(radio.widths)[::-1][qualities[::-1].argmax(0)]
        gain, seen = radio.spreading(radio.panels(aims), aims), radio.seen(aims)
        power = self.s.total_power / np.ceil(len(aims) / len(radio.stations))
        power *= 1 if self.s.tracking_share is None else 10 * np.median(self.s.tracking_share)
        loud = radio.echo_gain * power * gain**2 >= 10 ** (self.s.detection_threshold / 10)
        floor = np.where(seen & self.s.radar & loud, radio.blocked, 1e-9)
        return quality, widths, np.maximum(quality, floor * gain * radio.link * level)

    def hand_over(self, merits):
        s, serving = self.s, self.station[:, None] == np.arange(merits.shape[1])
        if s.handover == "balanced":
            costs = 1 / np.log1p(merits * s.total_power / s.total_bandwidth)
            return radio_twin.balance(costs, self.station)
        return (merits * 10 ** (s.hysteresis / 10 * serving)).argmax(1)

    def interference(self, aims, power, points, radii=None):
        beams = zip(self.station, aims, self.width, power, strict=True)
        if not self.s.shared_band:
            return np.zeros(len(aims))
        leaks = self.radio.interference(beams, points, radii)
        leaks[np.arange(len(aims)), self.station] = 0
        return leaks.sum(1)

    def step(self, moves, share=max_min):
        s, radio, slot, own = self.s, self.radio, self.s.slot_duration, np.arange(len(moves))
        self.slot += 1
        draws, spread = self.noise(self.slot), self.covariance[:, :3, :3]
        allowed = (s.num_slots - self.slot) * slot - max(2, 3 * slot)
        allowed -= 3 * np.sqrt(np.linalg.trace(spread)) / s.max_speed
        here = self.estimate[:, :3]
        self.velocity = autopilot(s, here, self.velocity[:, :2], moves, self.destinations, allowed)
        aims = here + slot * self.velocity
        prediction = np.column_stack([aims, self.velocity])

        qualities, widths, merits = self.merits(aims)
        left, self.station = self.station, self.hand_over(merits)
        handover, self.width = self.station != left, widths[own, self.station]
        signal, shares, balls = (
            qualities[own, self.station],
            np.empty((2, len(moves))),
            radii(spread, self.epsilon),
        )
        even = s.total_power / np.bincount(self.station)[self.station]
        quality = signal / (1 + self.interference(aims, even, aims, balls))
        for station in np.unique(self.station):
            shares[:, self.station == station] = share(s, quality[self.station == station])
        power, bandwidth = shares * [[s.total_power], [s.total_bandwidth]]
        quality = signal / (1 + self.interference(aims, power, aims, balls))
        self.owed[handover] = s.handover_time
        airtime, self.owed = np.maximum(1 - self.owed / slot, 0), np.maximum(self.owed - slot, 0)
        self.searching = (
            (self.silence * slot > s.search_after - 1e-9) & (s.search_beams > 0) & s.radar
        )
        airtime *= (1 - s.search_cost * self.searching) * (1 - self.tracking)

        gusts = draws[:, :3].mT.reshape(-1, 6) @ np.linalg.cholesky(self.gust).T
        self.truth = prediction + (self.truth - self.estimate) @ self.transition.T + gusts
        points = self.truth[:, :3]
        seen, interference = (
            radio.seen(points)[own, self.station],
            self.interference(aims, power, points),
        )
        realised = np.choose(
            np.log2(self.width).astype(int),
            [radio.true_quality(aims, points, w)[own, self.station] for w in radio.widths],
        )
        realised *= radio_twin.fade(s, draws[:, 5], seen) / (1 + interference)
        capacity, rate = airtime * bandwidth * np.log2(1 + power * [quality, realised] / bandwidth)
        breach = (length(points[:, None] - points) < s.separation).sum(1) > 1
        breach |= (length(points[:, None, :2] - s.site.discs[:, :2]) < s.site.discs[:, 2]).any(1)
        roofs = s.site.heights[radio.cells(points)]
        breach |= (points[:, 2] < roofs) | (roofs >= s.corridor[0])
        self.track(prediction, power, bandwidth, draws)
        return {
            "predicted_position": aims,
            "true_position": points,
            "estimated_position": self.estimate[:, :3],
            "position_covariance": spread,
            "nees": ((points - aims) * turn(np.linalg.inv(spread), points - aims)).sum(1),
            "station": self.station,
            "handover": handover,
            "line_of_sight": seen,
            "interference": interference,
            "sinr": realised * power / bandwidth,
            "beam_width": self.width,
            "searching": self.searching,
            "breach": breach,
            "outage_capacity": capacity,
            "rate": rate,
            "echo_snr": self.echo,
        }

    def listen(self, aims, panels, power, bandwidth, draws):
        """Who hears each UAV, (K, S), and the echoes and their variances, (K, S, 3)."""
        s, radio, points = self.s, self.radio, self.truth[:, :3]
        serving = self.station[:, None] == np.arange(len(radio.stations))
        legs = radio.spreading(panels, points) * radio.seen(points)
        miss, sides = radio.miss(aims, points)[serving], radio.count // self.width
        if self.searching.any():
            miss[self.searching], sides[self.searching] = (
                radio_twin.search_miss(s, miss[self.searching]),
                radio.count,
            )
        lit = power * list(map(radio.pattern, miss * s.echo_follows_beam, sides))
        lit *= 1 if s.tracking_share is None else 10 * self.tracking
        ways, draws = unit(radio.offsets(points)), draws[:, 8:].reshape(len(points), -1, 4)
        snr = radio.echo_gain * (lit * legs[serving])[:, None] * legs
        snr *= radio_twin.cross_section(s, ways[serving][:, None], ways, draws[..., 3])
        in_front = (panels[..., 0, :] * radio.offsets(points)).sum(-1) > 0
        snr *= in_front & (serving | s.cooperative) & s.radar
        self.loud = snr >= 10 ** (s.detection_threshold / 10)
        self.echo = (snr * self.loud)[serving]
        self.heard = heard = self.loud & (np.argsort(np.argsort(-snr, 1), 1) < 12)
        angle = np.full_like(power, 6 / (np.pi**2 * (radio.count**2 - 1)))
        bounds = np.stack([angle, angle, 3 * LIGHT**2 / (2 * np.pi**2 * bandwidth**2)], -1)
        variances = bounds[:, None] / np.maximum(snr, 1)[..., None]
        variances += np.square([*[s.angle_floor * 1.772 / radio.count] * 2, s.range_floor])
        self.silence = np.where(heard.any(1), 0, self.silence + 1)
        noise = draws[..., :3] * np.sqrt(variances)
        return heard, radio.echo(panels, self.station, points) + noise, variances

    def track(self, prediction, power, bandwidth, draws):
        s, radio, aims, own = self.s, self.radio, prediction[:, :3], np.arange(len(power))
        panels, senders = radio.panels(aims), radio.stations[self.station]
        heard, echoes, variances = self.listen(aims, panels, power, bandwidth, draws)

        (u, v, legs), noise = echoes[own, self.station].T, variances[own, self.station]
        forward = np.sqrt(np.maximum(1 - u**2 - v**2, 1e-12))
        toward = turn(panels[own, self.station].mT, np.stack([forward, u, v], 1))
        fixed = (legs / 2) ** 2 * noise[:, 0] * (1 + forward**-2) + noise[:, 2] / 4
        spread = np.linalg.trace(self.covariance[:, :3, :3])
        anew = heard[own, self.station] & (np.sqrt(spread) > 0.05 * length(aims - senders))
        anew &= fixed < spread
        anchors = np.where(anew[:, None], senders + toward * legs[:, None] / 2, aims)
        spread = np.where(anew, fixed, spread)[:, None]

        back, out = length(radio.offsets(anchors)), length(anchors - senders)[:, None]
        heard &= np.sqrt(spread) < 0.2 * np.minimum(back, out)
        curvature = spread[..., None] * np.stack([back**-2, back**-2, (1 / back + 1 / out) / 2], -1)
        variances = (variances + (10 * curvature) ** 2).reshape(len(aims), -1)
        ends = [radio.echo(panels, self.station, anchors + d) for d in 1e-3 * np.vstack([_E, -_E])]
        slopes = (np.stack(ends[:3], -1) - np.stack(ends[3:], -1)) / 2e-3 * heard[..., None, None]
        slopes = slopes.reshape(len(aims), -1, 3)
        innovation = (echoes - radio.echo(panels, self.station, anchors)).reshape(len(aims), -1)
        innovation -= turn(slopes, aims - anchors)
        if s.navigation_error:
            report = self.truth[:, :3] + s.navigation_error * draws[:, 3:5].reshape(-1, 4)[:, :3]
            slopes = np.concatenate([slopes, np.tile(_E, (len(aims), 1, 1))], 1)
            innovation = np.column_stack([innovation, report - aims])
            variances = np.column_stack([variances, np.full(aims.shape, s.navigation_error**2)])
        slopes = np.concatenate([slopes, 0 * slopes], -1)
        self.estimate, posterior = self.update(prediction, slopes, variances, innovation)
        self.covariance = self.ahead(posterior)

    def update(self, prediction, slopes, variances, innovation):
        noise = variances[..., None] * np.eye(variances.shape[1])
        total = slopes @ self.covariance @ slopes.mT + noise
        gain = np.linalg.solve(total, slopes @ self.covariance).mT
        kept = np.eye(6) - gain @ slopes
        posterior = kept @ self.covariance @ kept.mT + gain @ noise @ gain.mT
        return prediction + turn(gain, innovation), posterior


_E = np.eye(3)
