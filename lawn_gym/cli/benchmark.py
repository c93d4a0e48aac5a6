"""`lawn-gym benchmark`."""

import json
import sys
from typing import Annotated

from typer import Option

from lawn_gym.cli import options
from lawn_gym.cli.printing import exit_if_failed, print_sections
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
) -> None:
    """Score policies on unseen cities; by default all that ship."""
    from lawn_gym.evaluation import sources
    from lawn_gym.evaluation.benchmark import flying, report, scores

    fields = options.read_changes(changes)
    entrants = [sources.parse_entrant(text) for text in policies or ()]
    entrants = entrants or flying.shipped_entrants()
    with options.working(workers, scheduler) as working:
        results = flying.fly(entrants, tasks, fields, allocation, fresh, out, *working)
    rows = scores.summarise(results)
    sections = report.sections(results, rows)
    if as_json:
        content = {name: results[name] for name in ("versions", *scores.SETUP)} | {"rows": rows}
        print(json.dumps(stamp("benchmark rows", _SUMMARY_VERSION, content), indent=1))
    else:
        print_sections(sections)
    if out:
        print(f"Wrote {out / 'benchmark.md'}, with the data beside it.", file=sys.stderr)
    exit_if_failed(sections)
