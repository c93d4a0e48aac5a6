"""A scenario of the city, made ready for its kernels."""

from typing import Any

import numpy as np

from lawn_gym.city.effects import effects_of
from lawn_gym.city.observation.block import RADIO
from lawn_gym.city.observation.kernel import observe
from lawn_gym.city.observation.radio import observe_radio
from lawn_gym.city.scenario import CityScenario, flyable, validity
from lawn_gym.city.slot import allocation, constants, kernels, shared_band, start
from lawn_gym.city.slot.risk import sampled_risk
from lawn_gym.city.slot.state import UAV
from lawn_gym.maths.ahead import compile_ahead
from lawn_gym.support.checks import Array, choose
from lawn_gym.world.layout import NO_ACTIONS, Actions
from lawn_gym.world.physics import COPY, Physics, State

STEP_INFO = (
    *("outage_capacity", "rate", "outage", "power", "bandwidth"),
    *("predicted_position", "position_covariance", "estimated_position", "true_position", "nees"),
    *("station", "line_of_sight", "handover", "energy", "breach", "cost", "clearance"),
    *("navigation", "listeners", "echoes", "echo_variances", "overruled"),
)
RADIO_INFO = (
    *("sinr", "interference", "interfering_station", "interfering_uav", "beam_width", "searching"),
)
RESET_INFO = ("estimated_position", "true_position", "station")


def later_kernels(scenario: CityScenario, c: Array) -> dict[Any, tuple[Any, ...]]:
    """Those that a first step calls after `choose_links`, with arguments of the right types.

    `apply_interference` is left out, since it shares most of its code with the bound.
    """
    indices, uavs = np.zeros(1, np.int64), np.zeros((1, 1), UAV)
    slot, blocks = (c, indices, np.zeros(1, COPY), uavs), np.zeros((1, 1, 1), np.float32)
    calls: dict[Any, tuple[Any, ...]] = {observe: (*slot, blocks)}
    if RADIO in scenario.layout.observes:
        calls[observe_radio] = c, indices, uavs, blocks
    calls |= {kernels.fly: slot, kernels.aim: (*slot, np.zeros((1, 1, 3))), kernels.track: slot}
    if scenario.shared_band:
        calls[shared_band.bound_interference] = *slot, NO_ACTIONS.allocation, shared_band.EVEN
    else:
        calls[allocation.allocate] = *slot, NO_ACTIONS.allocation
    return calls | {kernels.advance: slot}


class CityPhysics(Physics):
    uav = UAV
    sums = {"cost": "breach"}  # noqa: RUF012
    records: dict[str, Array]
    sources: dict[str, tuple[str, str]]

    def __init__(self, scenario: CityScenario, reward: str) -> None:
        super().__init__(scenario, choose("reward of the city", reward, ("iws",)))
        validity.warn_if_untested(scenario)
        packed = constants.pack(scenario)
        compile_ahead(later_kernels(scenario, packed))
        self.map, circle = constants.make_tables(scenario, packed), flyable.make_circle(scenario)
        self.map.attach(start_points=np.ascontiguousarray(circle.points), start_is_free=circle.free)
        self.constants = self.map.constants
        self.shared, self.balanced = scenario.shared_band, scenario.handover == "balanced"
        self.tables = self.shared, self.balanced, len(scenario.site.stations)
        self.ceiling, self.fleet = constants.ceiling(self.constants), constants.make_fleet(scenario)
        self.starts, self.destinations = (
            np.full((scenario.num_uavs, 3), np.nan if places is None else places)
            for places in (
                flyable.given(scenario, scenario.positions),
                flyable.given(scenario, scenario.destinations),
            )
        )
        extra = () if scenario.destinations is None else ("destination",)
        self._shows_radio = RADIO in scenario.layout.observes
        real = self._shows_radio or scenario.rician_factor is not None
        self.step_info, self.reset_info = STEP_INFO + RADIO_INFO * real + extra, RESET_INFO + extra
        self._add_effects(scenario)

    def _add_effects(self, scenario: CityScenario) -> None:
        self.effects = [kind(scenario) for kind in effects_of(scenario)]
        self._starts = [scenario.layout.start_of(effect.observed) for effect in self.effects]
        self.records = {"station_states": self.map.arrays["station_states"]}
        self.sources = {}
        self.tables = self.tables, *(effect.settings for effect in self.effects)
        for effect in self.effects:
            self.records |= effect.records
            self.fleet = {**self.fleet, **effect.fleet}
            self.sources |= {"airtime": ("uavs", "data_share"), **effect.info}
            self.reset_info += effect.reset_info
        self.step_info += tuple(self.sources)

    def check_starts(self, starts: Array) -> None:
        flyable.check(self.scenario, starts)

    def begin(self, state: State, indices: Array, starts: Array, destinations: Array) -> None:
        c, copies, uavs, *_ = state
        for name, row in self.records.items():
            state.records[name][indices, : len(row)] = row
        start.place(c, indices, starts, destinations, copies, uavs)
        for effect in self.effects:
            effect.begin(state, indices)
        kernels.choose_links(c, indices, copies, uavs, NO_ACTIONS.allocation)
        if self.balanced:
            allocation.rebalance(c, indices, copies, uavs, True)
        self.bound_interference(state, indices, NO_ACTIONS, shared_band.EVEN)
        self.observe(state, indices, NO_ACTIONS)

    def reseed(self, state: State, indices: Array) -> None:
        for effect in self.effects:
            effect.reseed(state, indices)

    def prepare(self, state: State, indices: Array, actions: Actions) -> None:
        for effect in self.effects:
            effect.prepare(state, indices, actions)

    def promise(
        self, state: State, indices: Array, actions: Actions, powers: int = shared_band.ALLOCATED
    ) -> None:
        c, copies, uavs, *_ = state
        if actions.moves is not None:
            kernels.aim(c, indices, copies, uavs, actions.moves)
        if self.balanced and not actions.allocates:
            allocation.rebalance(c, indices, copies, uavs, False)
        else:
            kernels.choose_links(c, indices, copies, uavs, actions.allocation)
        self.bound_interference(state, indices, actions, powers)

    def fly(self, state: State, indices: Array, actions: Actions) -> None:
        c, copies, uavs, *_ = state
        if not self.shared:  # A shared band's promise needs the powers, so it has set them.
            allocation.allocate(c, indices, copies, uavs, actions.allocation)
        for effect in self.effects:
            effect.share(state, indices)
        kernels.fly(c, indices, copies, uavs)
        if self.shared:
            shared_band.apply_interference(c, indices, copies, uavs)
        for effect in self.effects:
            effect.fly(state, indices)

    def track(self, state: State, indices: Array, actions: Actions) -> None:
        kernels.track(state.constants, indices, state.copies, state.uavs)

    def advance(self, state: State, indices: Array, actions: Actions) -> None:
        kernels.advance(state.constants, indices, state.copies, state.uavs)

    def observe(self, state: State, indices: Array, actions: Actions) -> None:
        c, copies, uavs, blocks, _ = state
        observe(c, indices, copies, uavs, blocks)
        if self._shows_radio:
            observe_radio(c, indices, uavs, blocks)
        for effect, first in zip(self.effects, self._starts, strict=True):
            effect.observe(state, indices, first)

    def risk(self, state: State, copy: int, generator: np.random.Generator) -> Array:
        constants, factor = state.constants[copy : copy + 1], self.scenario.rician_factor
        return sampled_risk(constants, factor, state.uavs[copy], generator)

    def bound_interference(
        self, state: State, indices: Array, actions: Actions, powers: int
    ) -> None:
        if self.shared:
            c, copies, uavs, *_ = state
            shared_band.bound_interference(c, indices, copies, uavs, actions.allocation, powers)
