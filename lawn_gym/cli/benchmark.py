"""`lawn-gym benchmark`."""

import json
import sys
from typing import Annotated

from typer import Option

from lawn_gym.cli import options
from lawn_gym.cli.printing import exit_if_failed, print_headline, print_sections
from lawn_gym.support.storage import stamp

_SUMMARY_VERSION = 1


def benchmark(
    policies: options.Policies = None,
    fresh: Annotated[
        bool, Option("--fresh", help="Draw new cities and seeds, and fly the references too.")
    ] = False,
    tasks: Annotated[
        list[str] | None, Option("--task", metavar="ID", help="Only this task; repeatable.")
    ] = None,
    changes: options.Changes = None,
    allocation: options.Allocation = None,
    out: options.Results = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    suite: Annotated[
        str, Option(metavar="standard|live", help="The live suite has a failure, and intruders.")
    ] = "standard",
    refly: Annotated[
        bool, Option("--refly", help="Fly shipped policies, and do not take their stored episodes.")
    ] = False,
    details: options.Details = False,
) -> None:
    """Score policies on unseen cities; by default all that ship."""
    from lawn_gym.evaluation import sources
    from lawn_gym.evaluation.benchmark import flying, report, scores

    fields = options.read_changes(changes)
    entrants = [sources.parse_entrant(text) for text in policies or ()]
    entrants = entrants or flying.shipped_entrants()
    with options.working(workers, scheduler) as working:
        asked = entrants, tasks, fields, allocation, fresh, out
        results = flying.fly(*asked, *working, not refly, suite)
    rows = scores.summarise(results)
    sections = report.sections(results, rows)
    if as_json:
        names = "versions", "suite", *scores.SETUP
        content = {name: results[name] for name in names if name in results} | {"rows": rows}
        print(json.dumps(stamp("benchmark rows", _SUMMARY_VERSION, content), indent=1))
    elif details:
        print_sections(sections)
    else:
        print_headline(report.headline(results, rows))
    if out:
        print(f"Wrote {out / 'benchmark.md'}, with the data beside it.", file=sys.stderr)
    exit_if_failed(sections)
