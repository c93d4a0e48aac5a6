"""The city, as the rest of the package sees it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lawn_gym.city.tasks import TASKS
from lawn_gym.support.checks import Array
from lawn_gym.world.interface import MISS, Column, Meter, World
from lawn_gym.world.mapped import Drawn, Mapped

if TYPE_CHECKING:
    from lawn_gym.city.scenario import CityScenario
    from lawn_gym.world.forward import ForwardModel
    from lawn_gym.world.guide import Guide
    from lawn_gym.world.layout import Layout
    from lawn_gym.world.physics import Physics, Terms
    from lawn_gym.world.pilot import Pilot
    from lawn_gym.world.policy import Entry
    from lawn_gym.world.stages import Stages
    from lawn_gym.world.viewer import BaseViewer

# A flight has arrived if its last true position is this near to its destination, in m.
ARRIVAL = 2.0
# A UAV is lost while it is further than this from its predicted position, in m.
LOST = 20.0
# The shaped reward, in ceilings: the weight of the fleet's smallest capacity, the capacity that
# counts as 0, and the costs of a breach and of closing in on one from a margin in m.
_TEAM, _USUAL, _BREACH, _CLOSE, _SAFETY_MARGIN = 0.2, 0.7, 4.0, 0.8, 15.0


class CityMap(Mapped):
    seed_field = "city_seed"

    def table_bytes(self, physics: Any) -> int:
        return sum(array.nbytes for array in physics.map.arrays.values())

    def maps(self, scenario: CityScenario) -> dict[str, Any]:
        from lawn_gym.city.scenario import placing, radio

        return placing.maps_of(scenario) | radio.maps_of(scenario)

    def receive(self, maps: Mapping[str, Any]) -> None:
        from lawn_gym.city.maps import library
        from lawn_gym.city.maps.radio import store

        library.receive(maps)
        store.receive(maps)

    def files(self, scenario: CityScenario) -> list[Path]:
        names = scenario.map_hash and scenario.buildings, scenario.radio_map
        return [Path(name) for name in names if name]

    def coverage(self, scenario: CityScenario, points: object, epsilon: object) -> dict[str, Array]:
        from lawn_gym.city.coverage.points import coverage

        return coverage(scenario, points, epsilon)

    def coverage_map(self, scenario: CityScenario, *asked: Any, **named: Any) -> Drawn:
        from lawn_gym.city.coverage.area import CoverageMap

        return CoverageMap(scenario, *asked, **named)

    def detection_map(
        self, scenario: CityScenario, altitude: float | None, step: float | None
    ) -> Drawn:
        from lawn_gym.city.coverage.detection import DetectionMap

        return DetectionMap(scenario, altitude, step)

    def draw_relief(self, axes: Any, scenario: CityScenario) -> None:
        from lawn_gym.city.views.relief import draw_relief

        draw_relief(axes, scenario.site)

    def replay(self, scenario: CityScenario, flights: Mapping[str, Mapping[str, Array]]) -> str:
        from lawn_gym.city.views.replay import page

        return page(scenario, flights)

    def on_earth(self, scenario: CityScenario, points: Array, needed: bool) -> dict[str, Array]:
        from lawn_gym.city.maps.frame import somewhere, to_degrees

        if not (needed or scenario.origin):
            return {}
        longitude, latitude = to_degrees(somewhere(scenario.origin), points).round(8).T
        return {"longitude": longitude, "latitude": latitude}

    def datum(self, scenario: CityScenario) -> float | None:
        return scenario.datum

    def account(self, scenario: CityScenario) -> list[str]:
        from lawn_gym.city.scenario import placing, radio

        return placing.account(
            scenario, radio.account(scenario) + getattr(scenario, "_accounts", [])
        )


class City(World):
    mapped = CityMap()
    tasks = TASKS
    totals = ("breach", "handover", "energy")
    columns = (
        Column(
            "arrivals",
            "Arrivals",
            ".1%",
            f"Arrivals end with the {{miss_position}} position within {ARRIVAL:g} m of the "
            "destination. The autopilot brings every estimate there, so they measure the tracker "
            "and hardly the policy.",
        ),
        MISS,
        Column(
            "ever_lost",
            "Ever lost",
            ".1%",
            f"A lost UAV is over {LOST:g} m from its predicted position.",
        ),
        Column(
            "no_breach",
            "No breach",
            ".1%",
            "No breach is the share of UAV flights that keep out of zones and keep separation.",
        ),
        Column("sensing_airtime", "Sensing", ".1%", "Sensing is the airtime that the radar takes."),
        Column("echo_rate", "Echoes", ".1%", "Echoes are the slots in which a UAV was heard."),
        Column("handovers", "Handovers", ".1f", "Handovers and energy are those of one flight."),
        Column("energy", "Energy (kJ)", ".2f", "", 1e3),
    )
    recipe = {  # noqa: RUF012
        **{"steps": 4_800_000, "streams": 768, "layers": [128, 128], "activation": "relu"},
        **{"hold": 5, "exploration": 0.5, "first_move": 0.9},
        "hyperparameters": {
            **{"gamma": 0.99, "gae_lambda": 0.85, "learning_rate": 1.5e-3},
            **{"n_steps": 25, "batch_size": 2400, "n_epochs": 3},
        },
        "vary": {"city_seed": {"from": 1000, "to": 1063}},
    }
    former_miss = "predicted"
    ground = "Taller buildings are darker, red marks no-fly zones, and triangles are stations."

    @property
    def scenario_class(self) -> type[CityScenario]:
        from lawn_gym.city.scenario import CityScenario

        return CityScenario

    @property
    def policies(self) -> Mapping[str, Entry]:
        from lawn_gym.city.policies.catalogue import POLICIES

        return POLICIES

    def physics(self, scenario: CityScenario, reward: str = "iws") -> Physics:
        from lawn_gym.city.slot.physics import CityPhysics

        return CityPhysics(scenario, reward)

    def stages(self, physics: Physics) -> Stages:
        from lawn_gym.city.slot.stages import CityStages

        return CityStages(physics)

    def forward_model(self, physics: Physics) -> ForwardModel:
        from lawn_gym.city.forward import CityModel

        return CityModel(physics)

    def viewer(
        self, scenario: CityScenario, ceiling: float, window: bool, title: str = ""
    ) -> BaseViewer:
        from lawn_gym.city.views.frames import Viewer

        return Viewer(scenario, ceiling, window, title)

    def draw_ground(self, axes: Any, scenario: CityScenario) -> None:
        from lawn_gym.city.views.ground import draw_site

        draw_site(axes, scenario.site)

    def mark_events(self, axes: Any, scenario: CityScenario) -> dict[str, Any]:
        from lawn_gym.city.views.ground import mark_failures

        return mark_failures(axes, scenario)

    def summarise(self, scenario: CityScenario, episodes: Mapping[str, Array]) -> dict[str, float]:
        found = {}
        if scenario.destinations is not None:
            found["arrivals"] = float(np.mean(episodes["miss"] <= ARRIVAL))
            found[MISS.name] = float(np.median(episodes["miss"]))
        if "largest_error" in episodes:
            found["ever_lost"] = float(np.mean(episodes["largest_error"] > LOST))
        return found | {
            "no_breach": float(np.mean(episodes["breach"] == 0)),
            "handovers": float(episodes["handover"].mean()),
            "energy": float(episodes["energy"].mean()),
        }

    def meter(self) -> Meter:
        from lawn_gym.city.measures import CityMeter

        return CityMeter()

    def ranks_by(self, scenario: Mapping[str, Any]) -> str:
        watches = scenario.get("num_intruders") or scenario.get("intruders")
        return "mean_reward" if watches else "capacity"

    def pilot(self, scenario: CityScenario, allocation: str, period: float) -> Pilot:
        from lawn_gym.city.manoeuvres.pilot import CityPilot

        return CityPilot(scenario, allocation, period)

    def guide(self) -> Guide:
        from lawn_gym.city.guided.guide import CityGuide

        return CityGuide()

    def earned(self, info: Mapping[str, Array]) -> Array:
        tracked = info["tracked"].mean() if "tracked" in info else 1
        return info["outage_capacity"] * ~info["breach"] * tracked

    def shape(self, terms: Terms, info: Mapping[str, Array], margin: float) -> Array:
        stations, even = info["station"], terms.constants["even_load"][:, None]
        loads = (stations[:, None] == stations[..., None]).sum(-1)
        # More than an even share of a station is of no use to the fleet.
        own = info["outage_capacity"] / terms.ceilings[:, None] * np.minimum(loads / even, 1)
        team = 1.0 if terms.allocation == "agent" else _TEAM  # Else it would grab the budgets.
        least = info["outage_capacity"].min(-1, keepdims=True) / terms.ceilings[:, None]
        earned = np.minimum((1 - team) * own + team * least, 1)
        if "tracked" in info:  # Else an agent that chooses the shares would stop all scanning.
            earned = earned * info["tracked"].mean(-1, keepdims=True)
        earned = earned - _USUAL
        closeness = np.clip(1 - info["clearance"] / _SAFETY_MARGIN, 0, 2)
        return earned - _BREACH * info["breach"] - _CLOSE * closeness**2 - np.log(margin) / 5

    def fold(self, observation: Array, layout: Layout) -> tuple[Array, Array]:
        from lawn_gym.city.observation.symmetry import fold

        return fold(observation, layout)

    def unfold(self, action: Array, frames: Array) -> Array:
        from lawn_gym.city.observation.symmetry import unfold

        return unfold(action, frames)
