"""The city's promise beside Monte Carlo under the true channel, at hard places."""

import numpy as np
from scipy import optimize

from lawn_gym.city.slot import kernels, shared_band
from lawn_gym.city.slot.physics import CityPhysics
from lawn_gym.envs.vector import LawnVectorEnv
from lawn_gym.world.layout import NO_ACTIONS
from lawn_gym.world.physics import COPY, State
from tests.city import radio_twin
from tests.city.twin import Radio, length, unit

PLACES = ("anywhere", "shadow edge", "sector edge", "above a station", "after a long coast")
RADIO_PLACES = (*PLACES, "interferer's shadow edge", "interferer's lobe edge", "after a search")


def draw_case(radio, place, generator):
    """A station, a predicted position, its covariance, and the other stations' beams."""
    s, station = radio.s, generator.integers(len(radio.stations))
    points = generator.uniform(
        [*(-s.site.size / 2), s.corridor[0]], [*(s.site.size / 2), s.corridor[1]], (4000, 3)
    )
    size, others = (
        10 ** generator.uniform(-1.3, 0.1),
        np.delete(range(len(radio.stations)), station),
    )
    aims = points[1 : 1 + len(others)].copy()
    if "shadow edge" in place:
        aside = radio.seen(points + generator.normal(0, 4 * size, points.shape))
        edge = radio.seen(points)[:, station] & ~aside[:, station]
        if "interferer" in place:  # It is hidden from the prediction, and aims right at it.
            edge = radio.seen(points)[:, station] & (~radio.seen(points) & aside)[:, others[0]]
        points = points[np.argsort(~edge)]
    elif place == "sector edge":
        bearing = np.radians(s.panel_bearing + 60 + 120 * generator.integers(3))
        bearing += generator.normal(0, 0.003)
        way = generator.uniform(30, 400) * np.array([np.cos(bearing), np.sin(bearing)])
        points[0, :2] = radio.stations[station, :2] + way
    elif place == "above a station":
        points[0, :2] = radio.stations[station, :2] + generator.normal(0, 3, 2)
    elif place == "after a long coast":
        size = 10 ** generator.uniform(0.2, 1.2)
    if "interferer" in place:
        way = points[0] - radio.stations[others[0]]
        off = generator.uniform(0.5, 2) / radio.count * ("lobe" in place)
        aims[0] = points[0] + off * length(way) * unit(np.cross(way, generator.normal(size=3)))
    axes = np.linalg.qr(generator.normal(size=(3, 3)))[0] * size * generator.uniform(0.2, 1, 3)
    beams = [(other, aim, 1, s.total_power) for other, aim in zip(others, aims, strict=True)]
    return station, points[0], axes @ axes.T, beams


def promised(physics, station, aim, covariance, beams, uav):
    """What the simulator's own kernels promise at this station, at the best width, and that."""
    beams = [(station, aim, 1, 1.0), *beams]
    uavs, copies, which = np.zeros((1, len(beams)), physics.uav), np.ones(1, COPY), np.zeros(1, int)
    for name, values in zip(
        ("station", "predicted_position", "beam_width", "power"),
        zip(*beams, strict=True),
        strict=True,
    ):
        uavs[name] = values
    uavs["covariance"][..., :3, :3], best = covariance, (0.0, 1)
    for name, values in physics.fleet.items():
        uavs[name] = values[uav]
    for level in range(physics.scenario.num_widths):
        uavs["beam_width"][0, 0], state = 2**level, State(physics.constants, copies, uavs, None)
        kernels.promise_links(physics.constants, uavs)
        physics.bound_interference(state, which, NO_ACTIONS, shared_band.AS_THEY_ARE)
        best = max(best, (uavs["quality"][0, 0], 2**level))
    return best


def sampled(radio, station, aim, covariance, beams, width, epsilon, generator, samples):
    """The quality that fails with probability ε. Wider draws, weighted back, reach the far tail.

    The fade is not sampled: at each position, its law gives the chance of failing.
    """
    s, wide = radio.s, max(np.sqrt(-2 * np.log(epsilon) / 3), 1)
    scales = np.resize([wide] if s.rician_factor is None else [1, wide], samples)
    draws = scales[:, None] * generator.normal(size=(samples, 3))
    ratios = [np.exp(length(draws) ** 2 * (1 - x**-2) / 2) / x**3 for x in np.unique(scales)]
    weights, points = (
        1 / np.mean(ratios, 0) / samples,
        aim + draws @ np.linalg.cholesky(covariance).T,
    )
    quality = radio.true_quality(aim, points, width)[:, station]
    if s.shared_band:
        quality /= 1 + np.delete(radio.interference(beams, points), station, 1).sum(1)
    if s.rician_factor is None:
        order = np.argsort(quality)
        return quality[order[min(np.searchsorted(np.cumsum(weights[order]), epsilon), samples - 1)]]
    line_of_sight, weights = radio.seen(points)[:, station], weights / weights.sum()

    def excess(log):
        chance = weights @ radio_twin.fade_below(s, np.exp(log) / quality, line_of_sight)
        return np.log(max(chance, 1e-300) / epsilon)

    top = np.log(quality.max()) + 3
    return np.exp(optimize.brentq(excess, top - 120, top, xtol=1e-4))


def after_searches(scenario, cases, generator):
    """Cases from flights: the slot that follows a search which found its UAV."""
    envs, found = (
        LawnVectorEnv(8, scenario=scenario.replace(navigation_error=None, destinations=None)),
        [],
    )
    envs.reset(seed=0)
    actions, ready = np.zeros(envs.action_space.shape), np.zeros((8, scenario.num_uavs), bool)
    for _ in range(20 * scenario.num_slots):
        actions = np.where(
            generator.random(actions.shape) < 0.03, generator.uniform(-1, 1, actions.shape), actions
        )
        info = envs.step(actions)[-1]
        for i, k in zip(*np.nonzero(ready & info["_rate"][:, None]), strict=True):
            beams = list(
                zip(
                    *(info[n][i] for n in ("station", "predicted_position")),
                    [1] * len(ready[i]),
                    info["power"][i],
                    strict=True,
                )
            )
            found.append(
                (*beams[k][:2], info["position_covariance"][i, k], beams[:k] + beams[k + 1 :])
            )
        if len(found) >= cases:
            return found[:cases]
        ready = info["searching"] & (info["listeners"][..., 0] >= 0)
    raise AssertionError("Too few searches succeeded.")


def compare(scenario, place, cases, samples, seed=0):
    """The promised and the sampled capacity of a lone UAV, and whether its aim is in sight.

    A rare shadow's probability is sampled only to within a tenth or so, and the promise can be
    tighter than that. So a promise that seems too high meets twenty times the samples.
    """
    radio, physics = Radio(scenario), CityPhysics(scenario, "iws")
    generator, rows = np.random.default_rng(seed), []
    flown = after_searches(scenario, cases, generator) if place == "after a search" else None
    for case in range(cases):
        uav, link = (
            case % scenario.num_uavs,
            flown[case] if flown else draw_case(radio, place, generator),
        )
        promise, width = promised(physics, *link, uav)
        asked = radio, *link, width, physics.fleet["epsilon"][uav]
        truth = sampled(*asked, generator, samples)
        if promise > truth:
            truth = sampled(*asked, np.random.default_rng(case), 20 * samples)
        rows.append((promise, truth, radio.seen(link[1])[link[0]]))
    *qualities, line_of_sight = np.array(rows).T
    snr = np.array(qualities) * scenario.total_power / scenario.total_bandwidth
    return *(scenario.total_bandwidth * np.log1p(snr) / np.log(2)), line_of_sight.astype(bool)
