"""What the scenarios of all worlds share: how they are made, changed, read and checked."""

import reprlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from lawn_gym.settings import fields as reading
from lawn_gym.settings.documents import fold_keys, read_document
from lawn_gym.settings.hints import unknown_field
from lawn_gym.settings.idle import Idle, warn_of_idle
from lawn_gym.support.checks import Array, choose
from lawn_gym.world.layout import Layout
from lawn_gym.world.task import Task

FORMAT_VERSION = 1
# In a dictionary, the file that it was read from. Relative paths in it start from there.
SOURCE_FILE = "_file"
MAX_UAVS = 4096
MAX_SLOTS = 1_000_000
MAX_GRID = 2000
MAX_DISTANCE = 1e6

Pair = tuple[float, float]


FLOWN = ContextVar("flown", default=True)


@contextmanager
def without_flights() -> Iterator[None]:
    """Make scenarios that nobody will fly, and that so need no room for starts and ways."""
    token = FLOWN.set(False)
    try:
        yield
    finally:
        FLOWN.reset(token)


class UnknownField(ValueError):
    name: str


def default_epsilon(num_uavs: int) -> tuple[float, ...]:
    return tuple((1e-2, 1e-3, 1e-4, 1e-6)[uav % 4] for uav in range(num_uavs))


class BaseScenario(BaseModel):
    """Every constant of one network, frozen and validated, in SI units."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    # The task that this one started from, and whether a file stated it. It is no field, so that
    # scenarios with equal constants are equal.
    __slots__ = ("_origin",)

    tasks: ClassVar[Mapping[str, Task]]
    # The fields that may list one entry for each UAV.
    per_uav_fields: ClassVar[tuple[str, ...]]
    # What to write in each field that is not one number.
    shapes: ClassVar[Mapping[str, str]]
    # The fields that have no effect under some settings of the others.
    idle_fields: ClassVar[tuple[Idle, ...]]
    # So many fields are a copy of a whole scenario, in which the user chose none. It must not grow
    # with new fields, or stored scenarios would get warnings.
    whole_copy: ClassVar[int]

    if TYPE_CHECKING:  # Each world declares these, with defaults and limits of its own.
        num_uavs: int
        duration: float
        slot_duration: float
        epsilon: float | tuple[float, ...]
        truncation: float
        wavelength: float

    def __init__(self, **fields: Any) -> None:
        fields = self.read_fields(fields)
        self._fill(fields)._review(fields)

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> Self:
        """Read a TOML, YAML or JSON file of fields. Its `base` names the task to start from."""
        return cls.resolve(None, path)[1]

    def replace(self, **fields: Any) -> Self:
        """A validated copy with other values. The default ε repeat to fit a new `num_uavs`."""
        changes = self.read_fields(fields)
        return self._replaced(changes)._review(changes)

    def _review(self, named: Collection[str]) -> Self:
        """Warn of what the user may not expect, who has just set the `named` fields."""
        if len(named) < self.whole_copy:
            warn_of_idle(self.idle_fields, self, named)
        return self

    def _replaced(self, changes: dict[str, Any]) -> Self:
        kept = self.model_dump()
        if self.epsilon == default_epsilon(self.num_uavs):
            del kept["epsilon"]
        made = self.restore(self._changed(kept, changes))
        # A default that nobody chose may still give way at a later change.
        object.__setattr__(made, "__pydantic_fields_set__", self.model_fields_set | set(changes))
        return made._from(*self._base)

    def _changed(self, kept: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        """The fields of a replaced scenario. In some worlds, one field follows another."""
        return kept | changes

    def __getstate__(self) -> dict[Any, Any]:
        return super().__getstate__() | {"origin": self._base}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A field that has been added since it was stored means what its default does.
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})
        self._from(*state.get("origin", (None, False)))

    def __copy__(self) -> Self:
        return super().__copy__()._from(*self._base)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return super().__deepcopy__(memo)._from(*self._base)

    @property
    def _base(self) -> tuple[str | None, bool]:
        return getattr(self, "_origin", (None, False))

    def _from(self, task: str | None, stated: bool) -> Self:
        object.__setattr__(self, "_origin", (task, stated))
        return self

    @property
    def num_slots(self) -> int:
        """The number of steps in an episode."""
        return round(self.duration / self.slot_duration)

    @property
    def layout(self) -> Layout:
        """The sizes of a UAV's block and of its entries in an action."""
        raise NotImplementedError

    @classmethod
    def restore(cls, fields: Mapping[str, Any]) -> Self:
        """A scenario from values that are already in SI, without warnings about their size."""
        return cls.__new__(cls)._fill(fields)

    @classmethod
    def of_task(cls, task: str, fields: Mapping[str, Any] | None = None) -> Self:
        """The task's scenario, with `fields` changed. They are already in SI."""
        kept, fields = dict(cls.tasks[choose("task", task, cls.tasks)].overrides), fields or {}
        count = kept.get("num_uavs", cls.model_fields["num_uavs"].default)
        # A task's own starts fit only its own number of UAVs.
        if fields.get("num_uavs", count) != count:
            kept.pop("positions", None)
        return cls.restore(kept | dict(fields))._from(task, False)

    @classmethod
    def resolve(
        cls, task: str | None, source: object, fields: Mapping[str, Any] | None = None
    ) -> tuple[str, Self]:
        """The task to start from, and the scenario or file `source` with `fields` changed.

        A file's `base` wins over `task`, also once it is a scenario. The task that a scenario
        merely came from wins only over this world's first, which None stands for.
        """
        first, fields = next(iter(cls.tasks)), fields or {}
        task = task or first
        rules = reading.rules_of(cls)
        for name in fold_keys(fields.items()):
            if name not in rules:
                error = UnknownField(unknown_field(name, rules))
                error.name = name
                raise error
        if isinstance(source, cls):
            base, stated = source._base
            task = base if base and (stated or task == first) else task
            return task, source.replace(**fields) if fields else source
        if source is None:
            changes = cls.read_fields(fields)
            return task, cls.of_task(task, changes)._review(changes)
        if not isinstance(source, str | PathLike | Mapping):
            raise ValueError(
                f"scenario must be a {cls.__name__}, the path of a file, or a dictionary of a "
                f"file's contents, not {reprlib.repr(source)}."
            )
        changes, (written, path) = cls.read_fields(fields), read_source(source)
        try:
            stated, base = "base" in written, written.pop("base", task)
            read, named = cls._read_document(written, path)
            base = choose("task", base.strip() if isinstance(base, str) else base, cls.tasks)
            scenario = cls.of_task(base, read | changes)._review(named | changes)
            return base, scenario._from(base, stated)
        except ValueError as error:
            raise ValueError(f"{path or 'scenario'}: {error}") from None

    @classmethod
    def _read_document(
        cls, written: dict[str, Any], file: Path | None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The fields of a file or a dictionary, and those of them that a user chose."""
        _check_version(written.get("version", FORMAT_VERSION))
        read = cls.read_fields({k: v for k, v in written.items() if k != "version"}, file)
        # What lawn-gym prints has a version, and all fields but the unset and the later ones.
        printed = "version" in written and len(written) > cls.whole_copy / 2
        return read, {} if printed else read

    @classmethod
    def read_fields(cls, written: Mapping[str, Any], file: Path | None = None) -> dict[str, Any]:
        """Known fields with values in SI and within their limits. `file` is where they stood."""
        return reading.read_fields(cls, written, f"{file}: " if file else "", MAX_UAVS)

    def _fill(self, fields: Mapping[str, Any]) -> Self:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            if name not in type(self).model_fields:
                raise unknown_field(name, type(self).model_fields) from None
            whole = type(self).model_fields[name].annotation is int
            shape = self.shapes.get(name, "a whole number" if whole else "one number")
            raise ValueError(f"{name}: write {shape}, not {fields[name]!r:.80}.") from None
        if "epsilon" not in fields:
            self.__dict__["epsilon"] = default_epsilon(self.num_uavs)
        self._check()
        return self

    def _check(self) -> None:
        """Refuse fields that do not fit each other."""
        for name in self.per_uav_fields:
            value = getattr(self, name)
            if isinstance(value, tuple) and len(value) != self.num_uavs:
                raise ValueError(
                    f"{name}: has {len(value)} entries, but num_uavs is {self.num_uavs}. "
                    "Give one per UAV, or change num_uavs."
                )
        epsilon = self.epsilon if isinstance(self.epsilon, tuple) else (self.epsilon,)
        check_epsilon(min(epsilon), max(epsilon), self.truncation)
        slots = self.duration / self.slot_duration
        if not 1 <= round(slots) <= MAX_SLOTS or abs(slots - round(slots)) > 1e-6:
            raise ValueError(
                f"duration: {self.duration:g} s is {slots:.9g} slots of slot_duration "
                f"{self.slot_duration:g} s. Make it a whole number from 1 to {MAX_SLOTS:,}."
            )


ScenarioSource = BaseScenario | str | PathLike[str] | Mapping[str, Any] | None


def overlay(scenario: BaseScenario, source: Any, fields: Mapping[str, Any]) -> Any:
    """`scenario` with a file or a dictionary that has no `base` on top, and then `fields`."""
    changes, (written, path) = scenario.read_fields(fields), read_source(source)
    try:
        read, named = scenario._read_document(written, path)
        return scenario._replaced(read | changes)._review(named | changes)
    except ValueError as error:
        raise ValueError(f"{path or 'scenario'}: {error}") from None


def read_source(
    source: str | PathLike[str] | Mapping[str, Any],
) -> tuple[dict[str, Any], Path | None]:
    """What a scenario file or a dictionary holds, and the file's path."""
    if isinstance(source, Mapping):
        written = fold_keys(source.items())
        file = written.pop(SOURCE_FILE, None)
        return written, Path(file) if file else None
    path = Path(source).expanduser()
    return read_document(path), path


def per_uav(scenario: BaseScenario, name: str) -> Array:
    """A field that holds one number or one for each UAV, with shape (K,)."""
    return np.full(scenario.num_uavs, getattr(scenario, name), np.float64)


def check_epsilon(least: float, greatest: float, truncation: float) -> None:
    if least <= truncation or greatest >= 1:
        raise ValueError(
            f"epsilon: {least if least <= truncation else greatest:g} must lie above the "
            f"truncation ({truncation:g}) and below 1. Change it, or lower the truncation."
        )


def _check_version(version: object) -> None:
    if str(version).strip() not in (f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
        raise ValueError(
            f"version: this lawn-gym reads scenario format {FORMAT_VERSION}, "
            f"not {reprlib.repr(version)}. Upgrade lawn-gym."
        )
