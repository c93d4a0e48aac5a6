"""The part of a world that only one with a map has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from lawn_gym.support.checks import Array


class Drawn(Protocol):
    def summary(self) -> str: ...

    def encode(self, suffix: str) -> bytes: ...


class Mapped(ABC):
    seed_field: str  # the field whose value picks one of the generated maps

    @abstractmethod
    def table_bytes(self, physics: Any) -> int:
        """The memory that the tables of its map take."""

    @abstractmethod
    def maps(self, scenario: Any) -> dict[str, Any]:
        """By key and as JSON, what a scenario takes from files, for places that lack them."""

    @abstractmethod
    def receive(self, maps: Mapping[str, Any]) -> None:
        """Let this process use what `maps` gave in another."""

    @abstractmethod
    def files(self, scenario: Any) -> list[Path]:
        """The files of its map, which no output may replace."""

    @abstractmethod
    def coverage(self, scenario: Any, points: object, epsilon: object) -> dict[str, Array]:
        """As `lawn_gym.coverage`."""

    @abstractmethod
    def coverage_map(
        self,
        scenario: Any,
        altitude: float | None,
        epsilon: object,
        rate: float | None,
        step: float | None,
    ) -> Drawn:
        """Coverage over the whole area. None leaves a choice to the world."""

    @abstractmethod
    def detection_map(self, scenario: Any, altitude: float | None, step: float | None) -> Drawn:
        """The same for the chance of detecting an intruder."""

    @abstractmethod
    def draw_relief(self, axes: Any, scenario: Any) -> None:
        """Draw what lies under paths, on axes in 3-D."""

    @abstractmethod
    def replay(self, scenario: Any, flights: Mapping[str, Mapping[str, Array]]) -> str:
        """A web page of each policy's `time` and entries of `info`, stacked over slots."""

    @abstractmethod
    def on_earth(self, scenario: Any, points: Array, needed: bool) -> dict[str, Array]:
        """The `longitude` and `latitude` of points. Unless `needed`, nothing if it has none."""

    @abstractmethod
    def datum(self, scenario: Any) -> float | None:
        """The elevation at which z is 0, if it is known."""

    @abstractmethod
    def account(self, scenario: Any) -> list[str]:
        """What was understood of the files that it names, in paragraphs."""
