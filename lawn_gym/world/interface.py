"""A world is a physical model. This is all that the rest of the package knows of one.

`import lawn_gym` loads this file, so a world imports its heavy parts only when asked for them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from lawn_gym.support.checks import Array
from lawn_gym.world.mapped import Mapped
from lawn_gym.world.task import Task

if TYPE_CHECKING:
    from lawn_gym.world.forward import ForwardModel
    from lawn_gym.world.guide import Guide
    from lawn_gym.world.layout import Layout
    from lawn_gym.world.physics import Physics, State, Terms
    from lawn_gym.world.pilot import Pilot
    from lawn_gym.world.policy import Entry
    from lawn_gym.world.scenario import BaseScenario
    from lawn_gym.world.stages import Stages
    from lawn_gym.world.viewer import BaseViewer


class Column(NamedTuple):
    """A column that a world adds to the leaderboard."""

    name: str
    header: str
    form: str  # the format of a printed value
    meaning: str  # one sentence for the caption, which may name the row's entries in braces
    unit: float = 1.0  # what a printed 1 is in SI


MISS = Column("median_miss", "Miss (m)", ".1f", "The miss is the median of that distance.")


class Meter(Protocol):
    """Sees each slot of an episode, and then gives its measures by name."""

    def see(self, state: State) -> None: ...

    def result(self) -> dict[str, Any]: ...


class World(ABC):
    # By id. The first one has the scenario's defaults.
    tasks: ClassVar[Mapping[str, Task]]
    # Entries of `info` that a leaderboard sums over each episode, for each UAV.
    totals: ClassVar[tuple[str, ...]] = ()
    columns: ClassVar[tuple[Column, ...]]
    # The position whose distance from the destination is the `miss` in results that do not say.
    former_miss: ClassVar[str] = "true"
    # What a training recipe for this world has in place of the usual defaults.
    recipe: ClassVar[Mapping[str, Any]] = {}
    # A sentence on what `draw_ground` shows.
    ground: ClassVar[str]
    mapped: ClassVar[Mapped | None] = None

    @property
    @abstractmethod
    def scenario_class(self) -> type[BaseScenario]: ...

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
    def forward_model(self, physics: Physics) -> ForwardModel:
        """Its kernels, for a planner that knows only the observation."""

    @abstractmethod
    def viewer(
        self, scenario: Any, ceiling: float, window: bool, title: str = ""
    ) -> BaseViewer: ...

    @abstractmethod
    def draw_ground(self, axes: Any, scenario: Any) -> None:
        """Draw what lies under the paths of a report."""

    def mark_events(self, axes: Any, scenario: Any) -> dict[str, Any]:
        """Mark on an axis of time when the world may change. Returns the marks by their labels."""
        return {}

    @abstractmethod
    def summarise(self, scenario: Any, episodes: Mapping[str, Array]) -> dict[str, float]:
        """Those `columns` that apply, from `miss`, the `totals` and any `largest_error`.

        Each is (runs, episodes, K).
        """

    def meter(self) -> Meter | None:
        """A new one, if the world measures anything of its own."""
        return None

    def ranks_by(self, scenario: Mapping[str, Any]) -> str:
        """The entry of a record that ranks policies, given a scenario as results store it."""
        return "capacity"

    def require_map(self, what: str) -> Mapped:
        if self.mapped is None:
            raise ValueError(
                f"{what} needs a task with a map, such as LAWN-City-v0, and this has none."
            )
        return self.mapped

    def pilot(self, scenario: Any, allocation: str, period: float) -> Pilot:
        """What flies its manoeuvres, if it has any."""
        raise ValueError("Manoeuvres need a task in the city, such as LAWN-City-v1.")

    def guide(self) -> Guide:
        """What flies its guided flight, if it has that."""
        raise ValueError("Guided flight needs a task in the city, such as LAWN-City-v1.")

    def earned(self, info: Mapping[str, Array]) -> Array:
        """The capacity that counts for each UAV in a slot, in bit/s."""
        return info["outage_capacity"]

    @abstractmethod
    def shape(self, terms: Terms, info: Mapping[str, Array], margin: float) -> Array:
        """Each UAV's shaped reward, (copies, K). A very good slot earns about −ln(margin)/5."""

    @abstractmethod
    def fold(self, observation: Array, layout: Layout) -> tuple[Array, Array]:
        """The observation with the world's symmetries taken out, and the frames for `unfold`."""

    @abstractmethod
    def unfold(self, action: Array, frames: Array) -> Array:
        """The true action for one chosen on a folded observation."""
