"""The global generators of Python, NumPy and torch, from which users' code may draw."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lawn_gym.evaluation.seeds import derived

# Threads share the global generators, and a policy that was given as an object.
_TURN = threading.RLock()


def seed_globals(episode: int) -> None:
    seed = derived(episode, "globals")
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


@contextmanager
def restoring_globals() -> Iterator[None]:
    """Have them alone, and leave them as they were, so that the caller's numbers do not restart."""
    with _TURN:
        python, numpy = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
        states = {generator: generator.get_state() for generator in _of_torch()}
        try:
            yield
        finally:
            random.setstate(python)
            np.random.set_state(numpy)  # noqa: NPY002
            for generator in _of_torch():
                if generator in states:
                    generator.set_state(states[generator])
                else:  # It was made meanwhile, and would have started unseeded.
                    generator.seed()


def _of_torch() -> list[Any]:
    torch = sys.modules.get("torch")
    return [torch.default_generator, *torch.cuda.default_generators] if torch else []
