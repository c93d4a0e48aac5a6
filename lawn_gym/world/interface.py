"""A world is a physical model. This is all that the rest of the package knows of one.

`import lawn_gym` loads this file, so a world imports its heavy parts only when asked for them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from lawn_gym.support.checks import Array

if TYPE_CHECKING:
    from lawn_gym.world.layout import Layout
    from lawn_gym.world.physics import Physics, Terms
    from lawn_gym.world.policy import Entry
    from lawn_gym.world.scenario import BaseScenario
    from lawn_gym.world.stages import Stages
    from lawn_gym.world.viewer import BaseViewer


class Task(NamedTuple):
    summary: str
    overrides: dict[str, Any]


class Column(NamedTuple):
    """A column that a world adds to the leaderboard."""

    name: str
    header: str
    form: str  # the format of a printed value
    meaning: str  # one sentence for the caption
    unit: float = 1.0  # what a printed 1 is in SI


class Drawn(Protocol):
    def summary(self) -> str: ...

    def encode(self, suffix: str) -> bytes: ...


def _no_map(what: str) -> ValueError:
    return ValueError(f"{what} needs a task with a map, such as LAWN-City-v0, and this has none.")


class World(ABC):
    # By id. The first one has the scenario's defaults.
    tasks: ClassVar[Mapping[str, Task]]
    # Entries of `info` that a leaderboard sums over each episode, for each UAV.
    totals: ClassVar[tuple[str, ...]] = ()
    columns: ClassVar[tuple[Column, ...]]
    # The entry of `info` whose last distance from the destination is an episode's `miss`.
    arriving: ClassVar[str]
    # What a training recipe for this world has in place of the usual defaults.
    recipe: ClassVar[Mapping[str, Any]] = {}
    # A sentence on what `draw_ground` shows.
    ground: ClassVar[str]

    @property
    @abstractmethod
    def scenario_class(self) -> type[BaseScenario]: ...

    @property
    @abstractmethod
    def layout(self) -> Layout: ...

    @property
    @abstractmethod
    def policies(self) -> Mapping[str, Entry]:
        """The shipped policies, other than trained ones. `iws` is the baseline."""

    @abstractmethod
    def physics(self, scenario: Any, reward: str = "iws") -> Physics: ...

    @abstractmethod
    def stages(self, physics: Physics) -> Stages:
        """Its slot, taken apart for users' hooks."""

    @abstractmethod
    def viewer(
        self, scenario: Any, ceiling: float, window: bool, title: str = ""
    ) -> BaseViewer: ...

    @abstractmethod
    def draw_ground(self, axes: Any, scenario: Any) -> None:
        """Draw what lies under the paths of a report."""

    @abstractmethod
    def summarise(self, scenario: Any, episodes: Mapping[str, Array]) -> dict[str, float]:
        """Those `columns` that apply, from `miss` and the `totals`, each (runs, episodes, K)."""

    def maps(self, scenario: Any) -> dict[str, Any]:
        """By key and as JSON, what a scenario takes from files, for places that lack them."""
        return {}

    def receive(self, maps: Mapping[str, Any]) -> None:  # noqa: B027
        """Let this process use what `maps` gave in another."""

    def files(self, scenario: Any) -> list[Path]:
        """The files of its map, which no output may replace."""
        return []

    def coverage(self, scenario: Any, points: object, epsilon: object) -> dict[str, Array]:
        """As `lawn_gym.coverage`."""
        raise _no_map("Coverage")

    def coverage_map(
        self,
        scenario: Any,
        altitude: float | None,
        epsilon: object,
        rate: float | None,
        step: float | None,
    ) -> Drawn:
        """Coverage over the whole area. None leaves a choice to the world."""
        raise _no_map("Coverage")

    def replay(self, scenario: Any, flights: Mapping[str, Mapping[str, Array]]) -> str:
        """A web page of each policy's `time` and entries of `info`, stacked over slots."""
        raise _no_map("A replay in 3-D")

    def on_earth(self, scenario: Any, points: Array, needed: bool) -> dict[str, Array]:
        """The `longitude` and `latitude` of points. Unless `needed`, nothing if it has none."""
        if needed:
            raise _no_map("GeoJSON")
        return {}

    def earned(self, info: Mapping[str, Array]) -> Array:
        """The capacity that counts for each UAV in a slot, in bit/s."""
        return info["outage_capacity"]

    @abstractmethod
    def shape(self, terms: Terms, info: Mapping[str, Array], margin: float) -> Array:
        """Each UAV's shaped reward, (copies, K). A very good slot earns about −ln(margin)/5."""

    @abstractmethod
    def fold(self, observation: Array) -> tuple[Array, Array]:
        """The observation with the world's symmetries taken out, and the frames for `unfold`."""

    @abstractmethod
    def unfold(self, action: Array, frames: Array) -> Array:
        """The true action for one chosen on a folded observation."""
