"""A user's objective: a function of a batch's `info`, which takes the place of the reward."""

import inspect
import reprlib
import warnings
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np

from lawn_gym.envs.hooks import guarded, load_named
from lawn_gym.support.checks import Array, finite
from lawn_gym.support.copying import private_copy

Function = Callable[[Mapping[str, Array]], Mapping[str, Any]]
UAV_REWARD = "uav_reward"
# What the interfaces, our wrappers and the usual libraries add to `info`, and the reward's sum.
_TAKEN = (
    *(UAV_REWARD, "final_obs", "final_info", "episode", "terminal_observation"),
    *("uav", "slots", "team_reward", "return"),
)
_SHARED = (
    "but several environments call it in turn, so their rewards are mixed up. Pass its class, "
    "which each of them then makes an object of, or use the native batch."
)
_OF_BATCH = (
    "but its memory is that of a whole batch, which does not fit the model's sequences. Make the "
    "model from a single environment."
)
_PROBED = (1, 2, 4, 8, 16)  # the doubtful calls at which a memory is looked for
# Who called each function last, by its id.
_CALLERS: "weakref.WeakValueDictionary[int, Objective]" = weakref.WeakValueDictionary()


class LazyInfo(Mapping[str, Array]):
    """A slot's `info`. Only the entries that are read get copied."""

    def __init__(self, names: Collection[str], read: Callable[[list[str]], dict[str, Any]]) -> None:
        self._names, self._read, self._entries = names, read, dict[str, Array]()

    def __getitem__(self, name: str) -> Array:
        if name not in self._entries:
            if name not in self._names:
                raise KeyError(f"{name} is not in info, which has {', '.join(self._names)}")
            self._entries |= self._read([name])
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def close(self) -> None:
        """After the call, an entry that is read for the first time would be a later slot's."""
        self._read = _too_late


def _too_late(names: list[str]) -> dict[str, Any]:
    raise ValueError(
        f"{names[0]} of an earlier slot is gone. Keep the arrays, and not info itself."
    )


class Objective:
    """The function, and its answer for the latest slot."""

    rewards: Array  # (copies,)
    # The calls since it was last sure to have the function to itself, and why it may not have.
    _doubts, _cause = 0, _SHARED

    def __init__(self, source: object) -> None:
        found: Any = source
        if isinstance(source, str) and all(source.rpartition(":")):
            found = guarded(f"Loading the objective {source!r}", load_named, source)
        if isinstance(found, type) and any("__call__" in vars(base) for base in found.__mro__):
            found = guarded(f"Making the objective {found.__name__}()", found)
        if not callable(found) or isinstance(found, type):
            raise ValueError(
                'objective must be a function of info, a class of such, or "module:name" of '
                f"either, not {reprlib.repr(source)}."
            )
        self.function: Function = found
        # What `info` gains: each UAV's reward, (copies, K), and the other named numbers.
        self.info: dict[str, Array] = {}

    @property
    def name(self) -> str:
        return f"The objective {getattr(self.function, '__name__', type(self.function).__name__)}"

    def private(self, of_batch: bool) -> "Objective":
        """A twin for a model. Its memory starts as this one's, which cannot fit for a batch."""
        twin = Objective(private_copy(self.function))
        twin._cause = _OF_BATCH if of_batch else ""
        return twin

    def reset(self, copies: Array) -> None:
        """Only a `reset` whose parameter is named `copies` is meant for us."""
        if callable(reset := getattr(self.function, "reset", None)):
            with suppress(TypeError):
                if list(inspect.signature(reset).parameters)[:1] == ["copies"]:
                    guarded(f"{self.name}'s reset", reset, copies.copy())

    def _call(self, info: LazyInfo) -> Any:
        """The answer, with a warning if it rests on slots that were another environment's."""
        last = _CALLERS.get(id(self.function), self)
        if self._cause == _SHARED:
            _CALLERS[id(self.function)] = self
        doubted = self._cause == _OF_BATCH or (last is not self and bool(self.info))
        self._doubts += doubted
        before = None
        if doubted and self._doubts in _PROBED:
            with suppress(Exception):  # It is anyone's object.
                before = private_copy(self.function)
        answer = guarded(self.name, self.function, info)
        if before and _has_memory(before, self.function, info):
            self._doubts = max(_PROBED)
            warnings.warn(f"{self.name} remembers earlier slots, {self._cause}", stacklevel=2)
        return answer

    def score(self, info: LazyInfo, shape: tuple[int, ...]) -> None:
        """Call the function for a batch of `shape`, which is (copies, K)."""
        what = self.name
        try:
            answer = self._call(info)
        finally:
            info.close()
        if not isinstance(answer, Mapping) or "reward" not in answer:
            raise ValueError(
                f'{what} must return a dictionary with "reward", not {reprlib.repr(answer)}.'
            )
        numbers = {name: _read(f"{what}: {name}", value, shape) for name, value in answer.items()}
        reward = numbers.pop("reward")
        if not self.info:
            _check_names(what, numbers, [*info, *_TAKEN])
        numbers[UAV_REWARD] = reward if reward.ndim == 2 else reward[:, None].repeat(shape[1], 1)
        if self.info and _shapes(numbers) != _shapes(self.info):
            raise ValueError(f"{what} must return the same names and shapes in every slot.")
        self.rewards, self.info = reward.mean(1) if reward.ndim == 2 else reward, numbers

    def means(self) -> dict[str, float]:
        """Each named number of the latest slot, averaged over copies and UAVs."""
        return {name: float(a.mean()) for name, a in self.info.items() if name != UAV_REWARD}


def _has_memory(before: Function, after: Function, info: LazyInfo) -> bool:
    """Whether a call changed the function's answer. One that only keeps a log has no memory."""
    with suppress(Exception):  # It is anyone's code.
        if cloudpickle.dumps(before) != cloudpickle.dumps(private_copy(after)):
            first, again, later = (private_copy(one)(info) for one in (before, before, after))
            return _same(first, again) and not _same(first, later)
    return False


def _same(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    return all(np.array_equal(one[name], other[name]) for name in one)


def mean_numbers(parts: Sequence[Mapping[str, float]]) -> dict[str, float]:
    return {name: float(np.mean([part[name] for part in parts])) for name in parts[0]}


def _shapes(numbers: Mapping[str, Array]) -> dict[str, int]:
    return {name: array.ndim for name, array in numbers.items()}


def _read(what: str, value: Any, shape: tuple[int, ...]) -> Array:
    flags = getattr(value, "dtype", None) == np.bool_
    array = value.astype(float) if flags else finite(what, value)
    if array.shape not in (shape, shape[:1]):
        raise ValueError(
            f"{what} has shape {array.shape}, but must have {shape[:1]}, one for each copy, or "
            f"{shape}, one for each UAV of each copy."
        )
    return array


def _check_names(what: str, names: Collection[object], taken: Collection[str]) -> None:
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()) or name[0] == "_":
            raise ValueError(f"{what}: the name {name!r} must be text that does not begin with _.")
        if name in taken:
            raise ValueError(f"{what}: the name {name!r} is taken in info. Choose another.")
