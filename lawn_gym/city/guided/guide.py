"""The city's guide: it keeps each copy's map and routes, and calls the kernels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lawn_gym.city.effects.tracking_share import usual_shares
from lawn_gym.city.guided import steering, view
from lawn_gym.city.guided.rays import RAYS
from lawn_gym.city.navigation.routes import Routes, assign_no_routes
from lawn_gym.city.navigation.situation import SITUATION, know
from lawn_gym.city.navigation.survey import attach_survey
from lawn_gym.city.observation.block import BOUND, COMMON, RADIO
from lawn_gym.city.policies.base import warn_of_map
from lawn_gym.city.scenario import CityScenario
from lawn_gym.city.slot.constants import make_tables
from lawn_gym.maths.threads import split
from lawn_gym.support.checks import Array
from lawn_gym.world.guide import Guide
from lawn_gym.world.layout import Layout
from lawn_gym.world.physics import State

# So many maps that no copy plays are kept, since a batch that draws its cities meets them again.
_SPARE_MAPS = 32
# In m. The observation gives a destination more exactly than this.
_SAME_PLACE = 0.1


class _Map:
    def __init__(self, scenario: CityScenario) -> None:
        self.tables = make_tables(scenario)
        attach_survey(self.tables)
        self.routes = None if scenario.destinations is None else Routes(self.tables)


class CityGuide(Guide):
    layout = Layout(view.VIEW.itemsize // 4, BOUND, 3, ())
    own = layout.features - len(RAYS) * view.RAY.itemsize // 4
    rays = RAYS - (steering.PACE, 0)

    def __init__(self) -> None:
        self._scenarios: Sequence[CityScenario] = ()
        self._maps: dict[CityScenario, _Map] = {}  # the longest unused first

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (), (self._scenarios, self._blocks) if self._scenarios else None

    def __setstate__(self, state: tuple[Sequence[CityScenario], Array]) -> None:
        self.read(*state)

    def read(self, scenarios: Sequence[CityScenario], blocks: Array) -> None:
        if scenarios != self._scenarios:
            self._load_maps(scenarios, blocks.shape[:2])
        self._blocks, fleets = np.array(blocks, np.float32, order="C"), self._fleets
        common = self._plain.part(self._blocks, COMMON)
        warn_of_map(steering.read(self._constants, common, fleets), fleets)
        self._known = know(self._constants, self._plain, self._blocks, fleets)
        moved = ~(abs(fleets["destination"] - self._routed) < _SAME_PLACE).all((1, 2))
        for routes, copies in self._groups if moved.any() else ():
            if moved[copies].any():
                routes.assign(part := fleets[copies])
                fleets[copies], self._routed[copies] = part, part["destination"]

    def follow(self, state: State, copies: Array | None = None) -> None:
        indices = np.arange(len(self._fleets)) if copies is None else copies
        steering.follow(self._constants, indices, state.copies, state.uavs, self._fleets)

    def slots_left(self) -> Array:
        return self._fleets["slots_left"][:, 0].copy()

    def look(self, threads: int = 1) -> Array:
        views, plain = np.zeros(self._fleets.shape, view.VIEW), self._plain.named(self._blocks)
        self._spread(threads, view.look, plain["promised"].copy(), views)
        for name in view.COPIED if RADIO in self._plain.observes else ():
            views["own"][name] = plain[name]
        return views[..., None].view(np.float32)

    def fly(self, actions: Array, threads: int = 1) -> Array:
        moves = np.empty(actions.shape)
        self._spread(threads, steering.steer, np.ascontiguousarray(actions), moves)
        return moves.reshape(len(moves), -1).astype(np.float32)

    def steer(self, copies: Array, actions: Array, moves: Array) -> None:
        steering.steer(self._constants, copies, self._fleets, actions, moves)

    def _spread(self, threads: int, kernel: Callable[..., None], *rows: Array) -> None:
        count = len(self._fleets)

        def work(part: slice) -> None:
            kernel(self._constants, np.arange(count)[part], self._fleets, *rows)

        return work(slice(None)) if threads == 1 else split(work, count, threads, count)

    def _load_maps(self, scenarios: Sequence[CityScenario], shape: tuple[int, ...]) -> None:
        members: dict[CityScenario, list[int]] = {}
        for i, scenario in enumerate(scenarios):
            members.setdefault(scenario, []).append(i)
        used = {s: self._maps.get(s) or _Map(s) for s in members}
        unused = [item for item in self._maps.items() if item[0] not in used]
        self._maps = dict(unused[-_SPARE_MAPS:]) | used
        self._constants = np.empty(len(scenarios), used[scenarios[0]].tables.constants.dtype)
        for scenario, copies in members.items():
            self._constants[copies] = used[scenario].tables.constants
        self._groups = [(m.routes, members[s]) for s, m in used.items() if m.routes]
        # The destinations that the UAVs' tables of detours lead to.
        self._fleets, self._routed = np.zeros(shape, SITUATION), np.full((*shape, 3), np.nan)
        assign_no_routes(self._fleets)
        for scenario, copies in members.items():
            self._fleets["tracking_share"][copies] = usual_shares(scenario)
        self._scenarios, self._plain = scenarios, scenarios[0].layout
