"""Call anyone's agent: a function, or an object with `predict`."""

import inspect
from collections.abc import Mapping
from typing import Any


def owner(policy: Any) -> Any:
    """The model, if this is its `predict`. It has more to tell, such as its statistics."""
    return policy.__self__ if inspect.ismethod(policy) and policy.__name__ == "predict" else policy


def signature(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def parameters(function: Any) -> set[str] | None:
    """The names that it takes, or None if it takes any keyword or will not say."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return None
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return None if open_ended else set(parameters)
