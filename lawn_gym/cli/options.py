"""Options that several commands take, and the progress bar that they show."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from rich import progress
from rich.console import Console
from typer import BadParameter, Option

from lawn_gym.settings.documents import fold_keys, parse_value
from lawn_gym.support.checks import rounded_count
from lawn_gym.tasks import DEFAULT_TASK, TASKS, resolve_task
from lawn_gym.world.scenario import BaseScenario

TASK_HELP = f"A shipped id, or module:Id for one that you registered. Default: {DEFAULT_TASK}."
Task = Annotated[str | None, Option("--task", metavar="ID", help=TASK_HELP)]
ScenarioFile = Annotated[
    Path | None, Option("--scenario", metavar="FILE", help="A TOML, YAML or JSON scenario.")
]
Changes = Annotated[
    list[str] | None, Option("--set", metavar="FIELD=VALUE", help="Change a field; repeatable.")
]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="[LABEL=]SOURCE",
        help="A shipped name, a run's folder, a .npz, a .zip or module:factory; repeatable. "
        "Settings follow a colon, as in mpc:rollouts=500. A .zip or a module runs its "
        "author's code.",
    ),
]
Allocation = Annotated[
    str | None, Option(metavar="max-min|agent", help="Who allocates power and bandwidth.")
]
Link = Annotated[str | None, Option(metavar="MODULE:NAME", help="A link model of your own.")]
Tracker = Annotated[str | None, Option(metavar="MODULE:NAME", help="A tracker of your own.")]
Objective = Annotated[
    str | None, Option(metavar="MODULE:NAME", help="A reward of your own, as a function of info.")
]


def count(text: str) -> Any:
    """An option for a whole number, which may be written as 1e6 or 1_000_000."""
    return Option(parser=_whole_number, metavar="N", help=text)


Results = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="Write results and reports; resume from there."),
]
Json = Annotated[bool, Option("--json", help="Print the rows as JSON.")]
Details = Annotated[bool, Option("--details", help="Print every table, and not only the headline.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def _whole_number(text: str | int) -> int:
    with suppress(ArithmeticError):
        number = Decimal(text)
        if abs(number) < 10**30 and number == int(number):
            return int(number)
        if isinstance(near := rounded_count(float(number)), int) and abs(near) < 10**9:
            return near
    raise BadParameter(f"write a whole number, such as 200 or 1e6, not {text!r}.")


Workers = Annotated[int | None, count("Local processes. Default: every core.")]


def split_assignment(option: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise ValueError(f"{option} takes FIELD=VALUE, such as total_power=2, not {text!r}.")
    return name, value


def read_changes(changes: list[str] | None) -> dict[str, Any]:
    pairs = (split_assignment("--set", text) for text in changes or ())
    return fold_keys((name, parse_value(value)) for name, value in pairs)


def choose_scenario(
    task: str | None,
    file: Path | None,
    fields: dict[str, Any],
    default: str = DEFAULT_TASK,
    **hooks: str | None,
) -> tuple[str, BaseScenario, Any]:
    """The shipped task, the scenario, and whatever of the task is the user's own."""
    name = default if task is None else task
    if (
        isinstance(name, str) and name in TASKS and not any(hooks.values())
    ):  # Listings need not wait for numba.
        base, scenario, own = *resolve_task(name, file, fields), None
    else:
        from lawn_gym.envs.own import find_task

        base, scenario, own = find_task(name, file, fields, hooks)
    if task in TASKS and task != base:
        raise ValueError(f"{file} has base = {base!r}, but the task is {task!r}. Give only one.")
    return base, scenario, own


def choose_case(task: str | None, file: Path | None, fields: dict[str, Any], **hooks: Any) -> Any:
    from lawn_gym.evaluation.plan import Case

    base, scenario, own = choose_scenario(task, file, fields, **hooks)
    return Case(base, scenario, None, own)


def progress_bar() -> progress.Progress:
    console = Console(stderr=True)
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )


@contextmanager
def working(workers: int | None, scheduler: str | None) -> Iterator[tuple[Any, Any]]:
    """An executor and a bar, as `executors.working` gives them. A policy may print meanwhile."""
    from lawn_gym.evaluation.executors import open_executor

    with (
        redirect_stdout(sys.stderr),
        open_executor(workers, scheduler) as executor,
        progress_bar() as bar,
    ):
        work = bar.add_task("Compiling (slow only the first time)", total=None)

        def expect(episodes: int) -> Callable[[int], None]:
            bar.update(work, description="Episodes", total=episodes)
            return lambda done: bar.advance(work, done)

        yield executor, expect


def read_cities(text: str | None) -> dict[str, int] | list[int] | None:
    """A span such as 0-199, or a list such as 3,5,8."""
    if text is None:
        return None
    seed = r"\s*(\d(?:_?\d)*)\s*"
    if ends := re.fullmatch(f"{seed}-{seed}", text):
        return {"from": int(ends[1]), "to": int(ends[2])}
    if re.fullmatch(f"{seed}(,{seed})+", listed := text.strip("[] ")):
        return [int(one) for one in listed.split(",")]
    raise ValueError(
        f"--cities: write the first and last seed, such as 0-199, or a list such as 3,5,8, not "
        f"{text!r}."
    )
