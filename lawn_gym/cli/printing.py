"""Tables in a terminal."""

import sys
from typing import Any

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text
from typer import Exit

from lawn_gym.cli.spelling import fit


def _console() -> Console:
    return Console(highlight=False, markup=False, emoji=False, soft_wrap=not sys.stdout.isatty())


def _print_table(table: Any) -> None:
    # A narrow terminal wraps the lines itself; Rich would cut digits off.
    wide = Console(width=10_000, highlight=False)

    def shown(text: str) -> Text:
        return Text(fit(text, wide.encoding))  # before the columns are measured

    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    grid.collapse_padding = True
    for column, text in enumerate(table.header):
        grid.add_column(shown(text), justify="right" if table.is_numeric(column) else "left")
    for row in table.rows:
        marked = any(cell.text.endswith((" (!)", "unsafe)")) for cell in row)
        grid.add_row(*(shown(cell.text) for cell in row), style="red" if marked else None)
    wide.print(grid)


def print_sections(sections: list[Any]) -> None:
    console = _console()
    for section in sections:
        console.print(section.title, style="bold")
        console.print(section.about)
        for table in section.tables:
            console.print(f"\n{table.caption}")
            _print_table(table)
        console.print()


def print_headline(section: Any) -> None:
    """The answer first, and then how to read it."""
    console = _console()
    console.print(section.title, style="bold")
    for table in section.tables:
        _print_table(table)
        console.print(table.caption)
    if section.about:
        console.print(section.about)


def exit_if_failed(sections: list[Any]) -> None:
    failures = [f"error: {s.title}: {failure}" for s in sections for failure in s.failures]
    if failures:
        print(*failures, sep="\n", file=sys.stderr)
        raise Exit(1)
