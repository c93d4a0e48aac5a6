"""The `lawn-gym` command."""

import sys
import warnings
from contextlib import suppress
from typing import Annotated, Any

import typer

from lawn_gym import __version__
from lawn_gym.cli import benchmark, coverage, leaderboard, listings, plot, record, render, train
from lawn_gym.cli.spelling import SPELL
from lawn_gym.support.storage import writing

__all__ = ["main"]

_app = typer.Typer(
    help="Radar-tracked UAVs in a low-altitude wireless network.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    benchmark.benchmark,
    coverage.coverage,
    leaderboard.leaderboard,
    leaderboard.report,
    listings.tasks,
    listings.scenario,
    plot.plot,
    record.record,
    render.render,
    train.train,
):
    _app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lawn-gym {__version__}")
        raise typer.Exit


@_app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", "-V", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _show_warning(message: object, *details: Any, **more: Any) -> None:
    _say("warning", message)


def _repeat_flags(arguments: list[str]) -> list[str]:
    """Read `--policy a b` as `--policy a --policy b`, in commands that take no bare argument."""
    if arguments[0] not in ("benchmark", "leaderboard", "render"):
        return arguments
    lists = ("--policy",) if arguments[0] == "render" else ("--policy", "--task")
    spelled: list[str] = []
    for word in arguments:
        if len(spelled) > 2 and spelled[-2] in lists and not word.startswith("-"):
            spelled.append(spelled[-2])
        spelled.append(word)
    return spelled


def _run(arguments: list[str]) -> int:
    with writing(None):
        status = _app(arguments, "lawn-gym", standalone_mode=False) or 0
        try:
            if sys.stdout:
                sys.stdout.flush()
        except OSError:
            with suppress(OSError):  # Or Python would try again as it exits.
                sys.stdout.close()
            raise
    return status


def main(arguments: list[str] | None = None) -> int:
    """Run a command. The status is 0, 1 if a policy failed, 2 for an error, or 130 after Ctrl-C."""
    arguments = _repeat_flags((sys.argv[1:] if arguments is None else arguments) or ["--help"])
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A legacy code page has no ε.
            stream.reconfigure(errors=SPELL)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return _run(arguments)
        except (KeyboardInterrupt, typer.Abort):
            return 130
        except Exception as error:
            if hasattr(error, "format_message"):  # a usage error
                _say("error", f"{error.format_message()} See --help.")
            elif isinstance(error, MemoryError):
                cause = f" ({str(error).rstrip('.')})" if str(error) else ""
                _say("error", f"Out of memory{cause}. Use fewer workers or UAVs, or a smaller map.")
            elif isinstance(error, ValueError | OSError | ImportError | RuntimeError):
                _say("error", error)
            else:
                raise
            return 2
