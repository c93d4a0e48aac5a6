"""The generated pages follow the code, and the examples in docstrings are true."""

import doctest
import inspect

import gymnasium as gym
import pytest

import generate
import lawn_gym
from lawn_gym.envs.single import LawnEnv
from lawn_gym.envs.vector import LawnVectorEnv

MODULES = lawn_gym, lawn_gym.policies, lawn_gym.wrappers
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
# Only the environment makes the records of a slot.
CALLED = [item for name, item in PUBLIC.items() if callable(item) and not name.endswith("Slot")]


@pytest.mark.parametrize("item", [*CALLED, LawnEnv, LawnVectorEnv], ids=lambda item: item.__name__)
def test_a_public_name_has_an_example_that_holds(item):
    names = {"gym": gym, "lawn_gym": lawn_gym}
    example = doctest.DocTestParser().get_doctest(
        inspect.cleandoc(item.__doc__), names, item.__name__, None, 0
    )
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried and not failed


@pytest.mark.parametrize("page", generate.BLOCKS)
def test_generated_tables_are_current(page):
    text = (generate.DOCS / f"{page}.md").read_text("utf-8")
    assert generate.filled(page, text) == text, "Run python docs/tools/generate.py."
