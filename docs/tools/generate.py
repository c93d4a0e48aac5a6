"""Rewrite the tables of tasks, fields and commands in docs/ from the code and the stored results.

As a Sphinx extension it does so in memory, so the site never shows an old table.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import reference
import task_rows
from lawn_gym import CityScenario, Scenario

DOCS = Path(__file__).resolve().parents[1]
# For each page, what stands between its <!-- name --> and <!-- /name --> marks.
BLOCKS: dict[str, dict[str, Callable[[], str]]] = {
    "tasks": {
        "city": partial(task_rows.of_world, CityScenario),
        "cell": partial(task_rows.of_world, Scenario),
    },
    "fields": {"city": reference.city_fields, "cell": reference.cell_fields},
    "reference": {"commands": reference.commands},
}


def filled(page: str, text: str) -> str:
    for name, write in BLOCKS.get(page, {}).items():
        before, _, after = re.split(f"<!-- /?{name} -->", text)
        text = f"{before}<!-- {name} -->\n{write()}\n<!-- /{name} -->{after}"
    return text


def unbroken(text: str) -> str:
    """A table's figure stays on one line with its interval, however narrow the screen."""
    return re.sub(r"(?<=\| )(\S+) (\[\S+\d,) (\S+\d\])", "\\1\u00a0\\2\u00a0\\3", text)


def setup(app: Any) -> None:
    def fill(app: Any, page: str, source: list[str]) -> None:
        source[0] = unbroken(filled(page, source[0]))

    app.connect("source-read", fill)


if __name__ == "__main__":
    for page in BLOCKS:
        file = DOCS / f"{page}.md"
        file.write_text(filled(page, file.read_text("utf-8")), "utf-8")
