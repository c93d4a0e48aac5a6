"""A user's link and tracker: how they are found, called, and their answers checked."""

import copy
import importlib
import re
import reprlib
import sys
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lawn_gym.support import modules
from lawn_gym.support.checks import Array, finite, positive_definite, unknown
from lawn_gym.world.hooks import Hook, Link, Tracker
from lawn_gym.world.records import Slot, UpdateSlot

# Beyond these sizes, kernels would overflow.
_MAX_QUALITY, _MAX_STATE, _MAX_VARIANCE = 1e100, 1e12, 1e24
_UNHEARD = (
    "slot.variances is infinite where nothing was heard, and 0 times infinity is NaN. Use "
    "np.where(np.isfinite(slot.variances), slot.variances, 1), and set those rows of the Jacobian "
    "to 0."
)
# The user of each hook that keeps state, by the hook's id.
_USERS: "weakref.WeakValueDictionary[int, Hooks]" = weakref.WeakValueDictionary()


class Hooks:
    """Those of one environment. One that was not given is the built-in one."""

    def __init__(self, link: object, tracker: object) -> None:
        self.link, self.tracker = _find("link", link, Link), _find("tracker", tracker, Tracker)
        if hasattr(self.link, "realize") and not self.replaces("realise"):
            raise ValueError(f"{type(self.link).__name__} has `realize`; spell it `realise`.")
        self._claim()

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(stored)
        self._claim()

    def replaces(self, method: str) -> bool:
        """Whether the user wrote this method. If not, the kernels play that stage."""
        return _overrides(self._owner(method), method)

    def keep_state(self) -> bool:
        return any(_overrides(hook, "reset") for hook in (self.link, self.tracker))

    def reset(self, copies: Array) -> None:
        for hook in {id(hook): hook for hook in (self.link, self.tracker)}.values():
            _call(hook, "reset", copies.copy())

    def quality(self, method: str, slot: Slot) -> Array:
        """The answer of "promise" or "realise"."""
        name, answer = _name(self.link, method), _call(self.link, method, slot)
        return _read(f"The quality from {name}", answer, slot.station.shape, _MAX_QUALITY)

    def update(self, slot: UpdateSlot) -> tuple[Array, Array]:
        """The tracker's correction of the prediction, and its covariance."""
        try:
            return self._update(slot)
        except ValueError as error:
            if not re.search("NaN|LinAlgError", str(error)) or np.isfinite(slot.variances).all():
                raise
            raise ValueError(f"{error} {_UNHEARD}") from error

    def _update(self, slot: UpdateSlot) -> tuple[Array, Array]:
        name, prediction = _name(self.tracker, "update"), slot.prediction
        answer = _call(self.tracker, "update", slot)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise ValueError(
                f"{name} must return a pair, the state and its covariance, not "
                f"{type(answer).__name__}."
            )
        state = _read(f"The state from {name}", answer[0], prediction.shape, _MAX_STATE)
        what = f"The covariance from {name}"
        covariance = _read(what, answer[1], slot.covariance.shape, _MAX_VARIANCE)
        return state - prediction, positive_definite(what, covariance)

    def _owner(self, method: str) -> Hook:
        return self.tracker if hasattr(Tracker, method) else self.link

    def _claim(self) -> None:
        """A sync batch hands one object to all its environments, and each of them is copy 0."""
        taken = [_USERS.get(id(hook), self) is not self for hook in (self.link, self.tracker)]
        if any(taken):
            self.link, self.tracker = copy.deepcopy((self.link, self.tracker))
        for hook in (self.link, self.tracker):
            if _overrides(hook, "reset"):
                _USERS[id(hook)] = self


def _overrides(hook: Hook, method: str) -> bool:
    base = Tracker if hasattr(Tracker, method) else Link
    return getattr(getattr(hook, method), "__func__", None) is not getattr(base, method)


def _name(hook: Hook, method: str) -> str:
    return f"{type(hook).__name__}.{method}"


def _call(hook: Hook, method: str, given: object) -> Any:
    return guarded(_name(hook, method), getattr(hook, method), given)


def guarded(what: str, function: Callable[..., Any], *arguments: object) -> Any:
    try:
        return function(*arguments)
    except Exception as error:  # It is anyone's code.
        raise ValueError(f"{what} raised {type(error).__name__}: {error}") from error


def _read(what: str, value: object, shape: tuple[int, ...], most: float) -> Array:
    array = finite(what, value)
    if array.shape != shape:
        raise ValueError(
            f"{what} has shape {array.shape}, but must have {shape}, which begins with "
            "(copies, UAVs)."
        )
    if np.abs(array).max() > most:
        raise ValueError(f"{what} must be under {most:g} in size, in SI units.")
    return np.ascontiguousarray(array)


def _find(keyword: str, source: object, base: type[Hook]) -> Any:
    found = base if source is None else source
    if isinstance(source, str) and all(source.rpartition(":")):
        found = guarded(f"Loading the {keyword} {source!r}", load_named, source)
    if isinstance(found, type) and issubclass(found, base):
        found = guarded(f"Making the {keyword} {found.__name__}()", found)
    if not isinstance(found, base):
        raise ValueError(
            f"{keyword} must be a subclass of lawn_gym.{base.__name__}, an object of one, or "
            f'"module:Name" of either, not {reprlib.repr(source)}.'
        )
    return found


def load_named(text: str) -> object:
    folder, module, name = modules.split(text, Path.cwd())
    if text.rpartition(":")[0].endswith(".py"):
        modules.load(folder, module)
    names = vars(sys.modules.get(module) or importlib.import_module(module))
    if name not in names:
        raise unknown("name", name, [known for known in names if not known.startswith("_")])
    return names[name]
