"""The city's kernels, for a planner."""

from typing import Any

import numpy as np

from lawn_gym.city.effects.intruders import Intruders, outlook
from lawn_gym.city.model.flight import autopilot
from lawn_gym.city.model.link import budget, resources
from lawn_gym.city.model.propagation import has_line_of_sight, locate
from lawn_gym.city.model.radar import scan, tracking
from lawn_gym.city.model.vectors import load, store
from lawn_gym.city.navigation import routes
from lawn_gym.city.observation.block import COMMON, RADIO, stretch
from lawn_gym.city.policies.base import CityPolicy
from lawn_gym.city.slot import allocation, kernels
from lawn_gym.city.slot.physics import CityPhysics
from lawn_gym.maths.compiled import kernel
from lawn_gym.support.checks import Array
from lawn_gym.world.forward import FleetBelief, ForwardModel
from lawn_gym.world.layout import NO_ACTIONS
from lawn_gym.world.physics import Physics, State


@kernel
def _score(constants: Array, uavs: Array) -> None:
    for i in range(uavs.shape[0]):
        for k in range(uavs.shape[1]):
            c, uav = constants[i], uavs[i, k]
            airtime = resources.airtime(c, uav.station, uav.usual_share, 0.0, 0.0)
            uav.outage_capacity = airtime * budget.rate(c, uav.quality, uav.power, uav.bandwidth)
            uav.sinr = uav.quality * uav.power / uav.bandwidth
            at = locate(c, load(uav.predicted_position))
            uav.line_of_sight = has_line_of_sight(c, uav.station, at)


@kernel
def _predict(constants: Array, covariances: Array) -> None:
    for covariance in covariances:
        tracking.predict(constants[0], covariance, constants[0].process_noise)


@kernel
def _velocities(constants: Array, fleets: Array, moves: Array, deadline: Array, out: Array) -> None:
    """Those that `moves` ask for, after the deadline rule where it is wanted."""
    c = constants[0]
    for i in range(len(fleets)):
        for k in range(fleets.shape[1]):
            uav = fleets[i, k]
            position, now = load(uav.estimated_position), (uav.velocity[0], uav.velocity[1])
            way, rise = routes.route_vector(c, uav, position), uav.destination[2] - position[2]
            wanted = autopilot.wanted_velocity(c, load(moves[i, k]))
            allowed = autopilot.time_allowed(c, uav.slots_left, uav.deviation)
            if deadline[i, k]:
                wanted = routes.deadline_rule(c, way, rise, now, wanted, allowed, c.slot_duration)
            store(out[i, k], wanted)


def steady_posterior(carried: Array, slot: float, process_noise: float) -> Array:
    """The covariance (..., 2, 2) of position and velocity on one axis, in a settled filter.

    `carried` is the variance of position + slot·velocity. A settled filter is an α-β filter.
    """
    beta = (3 - np.sqrt(3)) / (1 + np.geomspace(1e-5, 1e9, 400))  # from exact measurements to none
    alpha = np.sqrt(2 * beta + beta**2 / 12) - beta / 2
    noise = process_noise * slot**3 * (1 - alpha) / beta**2
    entries = noise * np.array([alpha, beta, beta, beta * (alpha - beta / 2) / (1 - alpha)])
    totals = entries.sum(0)
    shares = [np.interp(np.log(carried), np.log(totals), row / totals) for row in entries]
    scales = carried[..., None] / (1, slot, slot, slot**2)
    return (np.stack(shares, -1) * scales).reshape(*carried.shape, 2, 2)


class CityModel(ForwardModel):
    physics: CityPhysics

    def __init__(self, physics: Physics) -> None:
        super().__init__(physics)
        self._policy = CityPolicy(self.scenario, "max-min")  # It reads blocks, and keeps routes.
        shown = {"station_share", "surveillance_share", "track_position", "confirmed"}
        self.recorded += ("station", "breach", "echo_snr", *sorted(shown & physics.sources.keys()))

    @property
    def num_stations(self) -> int:
        return len(self.scenario.site.stations)

    def belief(self, blocks: Array) -> FleetBelief:
        fleets, _ = self._policy._read(blocks)
        return FleetBelief(
            fleets["estimated_position"],
            fleets["velocity"],
            fleets["covariance"],
            self._destinations(fleets["destination"]),
            fleets["station"],
            self._slots_left(blocks) * self.scenario.slot_duration,
        )

    def network(self, blocks: Array) -> dict[str, Array]:
        known = self._policy._read(blocks)[1].records if self.physics.effects else {}
        return {name: rows for name, rows in known.items() if name in self.physics.records}

    def detection(self, points: Array, scanning: Array) -> Array:
        if not Intruders.is_on(self.scenario):
            return super().detection(points, scanning)
        constants, chances = self.physics.constants, np.empty(len(points))
        scan.fill_chances(
            constants, outlook.margins_at(constants, points), scanning.copy(), chances
        )
        return chances

    def guard(self, blocks: Array, moves: Array, deadline: Array) -> Array:
        policy, velocities = self._policy, np.empty(moves.shape)
        fleets, policy._known = policy._read(blocks)
        policy._route(fleets)
        _velocities(self.physics.constants, fleets, moves.copy(), deadline.copy(), velocities)
        return policy._as_moves(policy._cleared(fleets, velocities))

    def restore(self, blocks: Array, draws: Array) -> State:
        state, (fleets, known) = self._blank(*blocks.shape[:2]), self._policy._read(blocks)
        uavs, state.copies["slots_left"] = state.uavs, self._slots_left(blocks)
        for name in ("estimated_position", "velocity", "destination", "station", "candidates"):
            uavs[name] = fleets[name]
        if RADIO in self._policy.layout.observes:
            feature: Any = self._policy.layout.part(blocks, RADIO)["silence"]
            uavs["silence"] = np.rint(stretch(feature, 1.0) / self.scenario.slot_duration)
        roots = self._posterior_roots(fleets["covariance"], state.copies["slots_left"])
        uavs["error"] = (roots @ draws[..., None])[..., 0]
        uavs["covariance"] = self._predicted(roots @ roots.swapaxes(-1, -2))
        for effect in self.physics.effects:
            effect.restore(state, fleets, known.records)
        return state

    def _posterior_roots(self, covariance: Array, slots_left: Array) -> Array:
        """Roots (n, K, 6, 6) of the last slot's covariance, of which a block shows only a part."""
        scenario, gust = self.scenario, self._predicted(np.zeros((6, 6)))[0, 0]
        variances, axes = np.linalg.eigh(covariance)
        carried = np.maximum(variances - gust, 1e-9 * gust)
        settled = steady_posterior(carried, scenario.slot_duration, scenario.process_noise)
        roots = np.einsum("...ia,...apq->...piqa", axes, np.linalg.cholesky(settled))
        roots = roots.reshape(*covariance.shape[:2], 6, 6)
        first = scenario.initial_position_variance, scenario.initial_velocity_variance
        roots[slots_left == scenario.num_slots] = np.diag(np.sqrt(np.repeat(first, 3)))
        return roots

    def _predicted(self, posterior: Array) -> Array:
        covariances = posterior.copy()
        _predict(self.physics.constants, covariances.reshape(-1, 6, 6))
        return covariances

    def _slots_left(self, blocks: Array) -> Array:
        share = self._policy.layout.part(blocks[:, 0], COMMON)["time_left"].astype(float)
        return np.rint(share.clip(0, 1) * self.scenario.num_slots).astype(np.int64)

    def _place(self, state: State, indices: Array, covariance: Array, station: Array) -> None:
        c, copies, uavs, *_ = state
        uavs["covariance"][..., :3, :3], uavs["station"] = covariance, station
        if self.physics.balanced:  # It starts from some station, as an episode does.
            unserved = np.flatnonzero((station < 0).any(1))
            kernels.choose_links(c, unserved, copies, uavs, NO_ACTIONS.allocation)

    def _share(self, state: State, indices: Array) -> dict[str, Array]:
        c, copies, uavs, *_ = state
        if not self.physics.shared:
            allocation.allocate(c, indices, copies, uavs, NO_ACTIONS.allocation)
        _score(c, uavs)
        names = "outage_capacity", "power", "bandwidth", "station", "sinr", "beam_width"
        found = {name: uavs[name] for name in (*names, "line_of_sight")}
        return found | {"interference": uavs["interference_bound"]}
