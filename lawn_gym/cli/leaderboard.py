"""`lawn-gym leaderboard` and `lawn-gym report`."""

import json
import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from lawn_gym.cli import options
from lawn_gym.cli.printing import exit_if_failed, print_headline, print_sections
from lawn_gym.evaluation.seeds import EVALUATION
from lawn_gym.support.storage import owned, stamp


def leaderboard(
    tasks: Annotated[
        list[str] | None, Option("--task", metavar="ID", help=f"Repeatable. {options.TASK_HELP}")
    ] = None,
    policies: options.Policies = None,
    episodes: Annotated[int, options.count("Episodes for each policy.")] = 100,
    seed: Annotated[int, options.count("The first seed.")] = EVALUATION.start,
    file: options.ScenarioFile = None,
    changes: options.Changes = None,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=A,B,...",
            help="Repeat for each value of a field, or of a policy's setting, which may be written "
            "LABEL.NAME. Several make a grid.",
        ),
    ] = None,
    allocation: options.Allocation = None,
    reward: Annotated[
        str | None, Option(metavar="iws|exact", help="How capacity is priced.")
    ] = None,
    link: options.Link = None,
    tracker: options.Tracker = None,
    objective: options.Objective = None,
    out: options.Results = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cities: Annotated[
        str | None,
        Option(metavar="FIRST-LAST", help="City seeds to deal the episodes over, such as 0-9."),
    ] = None,
    details: options.Details = False,
) -> None:
    """Rank policies on the same seeds; by default all that ship."""
    from lawn_gym.cli.sweeps import make_cases
    from lawn_gym.evaluation import headline, outputs, plan, rows, runner, sources, tables

    seeds = plan.seed_range(seed, episodes)
    hooks = {"link": link, "tracker": tracker, "objective": objective}
    chosen: list[str | None] = list(dict.fromkeys(tasks)) if tasks else [None]
    entrants = [sources.parse_entrant(text) for text in policies or ()]

    def make(task: str | None, fields: dict[str, Any]) -> Any:
        case = options.choose_case(task, file, fields, **hooks)
        return case.in_cities(options.read_cities(cities), episodes, fields)

    with redirect_stdout(sys.stderr):  # A task's module may print.
        field, cases = make_cases(
            chosen, options.read_changes(changes), sweep or [], entrants, make
        )
    if out:
        outputs.read_earlier(out)  # A file that is not ours stops the run now, not at its end.
    with options.working(workers, scheduler) as (executor, expect), ExitStack() as stack:
        runs = plan.plan_board(cases, entrants, seeds, allocation, reward)
        if out:
            stack.enter_context(owned(out))
        advance = expect(len(runs) * episodes)
        results = runner.run_all(cases, runs, executor, out and out / "jobs", advance, field)
        kept = outputs.store_results(out, results) if out else None
        summary = rows.summarise(results)
        if out:
            outputs.write_outputs(out, results, summary)
    sections = tables.sections(results, summary)
    if as_json:
        head = {name: results[name] for name in ("versions", "seeds", "reward", "sweep", "cases")}
        content = head | {"rows": [row for table in summary for row in table]}
        print(json.dumps(stamp("leaderboard", results["version"], content), indent=1))
    elif details:
        print_sections(sections)
    else:
        print_headline(headline.headline(results, summary))
    if kept:
        print(f"The earlier results.json is now in {kept}.", file=sys.stderr)
    if out:
        print(f"Wrote {out / 'report.html'}, with the tables and data beside it.", file=sys.stderr)
    exit_if_failed(sections)


def report(
    folders: Annotated[
        list[str],
        Argument(
            metavar="[LABEL=]DIR...",
            help="The --out of a leaderboard or a benchmark, or those of training runs.",
        ),
    ],
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The .pdf or .png of the runs' curves. Default: curves.pdf."),
    ] = None,
) -> None:
    """Rebuild a folder's tables and figures, or draw the curves of training runs."""
    from lawn_gym.evaluation import outputs
    from lawn_gym.evaluation.benchmark import report as benchmark
    from lawn_gym.training import comparison

    folder = Path(folders[0])
    stored = [name for name in ("results", "benchmark") if (folder / f"{name}.json").exists()]
    trained = (comparison.split_label(folders[0])[1] / "run.json").exists()
    if len(folders) > 1 or out or (trained and not stored):
        written = comparison.draw_curves(folders, out or Path("curves.pdf"))
        print(f"Wrote {' and '.join(map(str, written))}.", file=sys.stderr)
        return
    if "benchmark" in stored:
        with outputs.blaming_damage(folder / "benchmark.json"):
            benchmark.write_outputs(folder, outputs.read_results(folder, benchmark.STORED))
        print(f"Wrote {folder / 'benchmark.md'}, with the data beside it.", file=sys.stderr)
    if stored != ["benchmark"]:
        outputs.rebuild(folder)
        print(f"Wrote {folder / 'report.html'}, with the tables beside it.", file=sys.stderr)
