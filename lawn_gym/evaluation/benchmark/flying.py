"""Fly policies by the benchmark's protocol, and gather what benchmark.json holds."""

import uuid
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from pathlib import Path
from typing import Any, cast

from lawn_gym import moved
from lawn_gym.evaluation import outputs, plan, sources
from lawn_gym.evaluation.benchmark import protocol, report
from lawn_gym.evaluation.benchmark.protocol import EPISODES, REFERENCES, Draw
from lawn_gym.evaluation.executors import Progress
from lawn_gym.evaluation.rows import Record
from lawn_gym.evaluation.runner import play_runs
from lawn_gym.evaluation.sources import Entrant
from lawn_gym.support.checks import choose
from lawn_gym.support.storage import digest, owned, read_json, stamp, versions, write_json
from lawn_gym.tasks import task_scenario, world_of
from lawn_gym.world.layout import ALLOCATIONS
from lawn_gym.world.policy import Policy
from lawn_gym.world.scenario import per_uav

__getattr__ = moved.names(__name__, Refitted="evaluation.plan")

SHIPPED = Path(__file__).parent  # It holds a benchmark.json of the two references.
_KEPT = (
    "seed",
    "capacity",
    "sum_rate",
    "tracking_rmse",
    "decision_time",
    "setup_time",
    "miss",
    "risk",
)
_DRAW_VERSION = 1


def fly(
    entrants: Sequence[Entrant],
    tasks: Sequence[str] | None = None,
    fields: Mapping[str, Any] | None = None,
    allocation: str | None = None,
    fresh: bool = False,
    out: Path | None = None,
    executor: Executor | None = None,
    expect: Progress = lambda total: lambda done: None,
    shipped: bool = True,
) -> Record:
    """The results, which `out` also gets. The references are `shipped` ones wherever those hold."""
    tasks = [choose("task of the benchmark", task, EPISODES) for task in tasks or EPISODES]
    tasks, fields = [task for task in EPISODES if task in tasks], dict(fields or {})
    changes = task_scenario(tasks[0]).read_fields(fields)
    if "city_seed" in changes:
        raise ValueError("The benchmark chooses the city_seed. Use the leaderboard for your own.")
    if allocation is not None and choose("allocation", allocation, ALLOCATIONS) == "agent":
        entrants = [_apart_from_references(entrant) for entrant in entrants]
    entrants = [e for e in plan.with_baseline(entrants, REFERENCES) if e.label not in REFERENCES]
    if out:
        outputs.read_earlier(out, report.STORED)  # A file that is not ours stops the run now.
    draw = _fresh_draw(out) if fresh else protocol.FIXED
    cases = {
        task: [plan.Case(task, protocol.scenario_of(task, city, fields)) for city in draw.cities]
        for task in tasks
    }
    shipped &= not (fresh or fields)
    asked = [(plan.for_any_city(entrant), allocation) for entrant in entrants]
    asked += [] if shipped else [(sources.enter(name), None) for name in REFERENCES]
    # A policy is tried in each task's first city only, since a planner's first step is slow.
    firsts, seeds = [cases[task][0] for task in tasks], range(1)
    tried = [run for e, how in asked for run in plan.plan_where_fit(firsts, e, seeds, how, None)]
    groups = [_in_each_city(run, cases[run.job.task], draw) for run in tried]
    with owned(out) if out else nullcontext():
        if out and fresh:
            write_json(out / "draw.json", stamp("draw", _DRAW_VERSION, draw._asdict()))
        # City by city, so that a worker builds each map once.
        runs = [run for in_city in zip(*groups, strict=True) for run in in_city]
        advance = expect(sum(len(run.job.seeds) for run in runs))
        played = play_runs(runs, executor, out and out / "jobs", advance)
        joined = [_join(run, played[i :: len(tried)], draw) for i, run in enumerate(tried)]
        if shipped:
            stored = outputs.read_results(SHIPPED, report.STORED)["runs"]
            joined += [run | {"shipped": True} for run in stored if run["task"] in tasks]
        dumped = firsts[0].scenario.model_dump(mode="json")
        content = {
            "versions": versions(),
            "protocol": protocol.VERSION,
            "fresh": fresh,
            **draw._asdict(),
            "changes": {name: dumped[name] for name in changes},
            "epsilons": {case.task: _epsilons(case.scenario) for case in firsts},
            "runs": joined,
        }
        results = stamp(report.STORED.kind, report.STORED.version, content)
        if out:
            outputs.store_results(out, results, report.STORED)
            report.write_outputs(out, results)
    return results


def shipped_entrants() -> list[Entrant]:
    """Every policy that ships for the benchmark's tasks."""
    first = next(iter(EPISODES))
    return plan.shipped_for(plan.Case(first, task_scenario(first)))


def _apart_from_references(entrant: Entrant) -> Entrant:
    """Those leave the allocation to the environment, so one that allocates needs another label."""
    is_reference = entrant.label in REFERENCES and entrant.name == entrant.label
    return entrant._replace(label=f"{entrant.label}+allocation") if is_reference else entrant


def _epsilons(scenario: Any) -> list[float]:
    return per_uav(scenario, "epsilon").tolist()


def _fresh_draw(out: Path | None) -> Draw:
    """A folder keeps its draw, so that a run that was killed can go on."""
    if not (out and (out / "draw.json").exists()):
        return protocol.draw_fresh()
    stored = read_json(out / "draw.json", "draw", _DRAW_VERSION)
    lists = [stored.get(name) for name in Draw._fields]
    if not all(isinstance(seeds, list) and len(seeds) == len(protocol.FIXED[0]) for seeds in lists):
        raise ValueError(f"{out / 'draw.json'} is damaged; restore it, or use another folder.")
    return Draw(*cast(Any, lists))


def _in_each_city(tried: plan.Run, cases: list[plan.Case], draw: Draw) -> list[plan.Run]:
    # Nothing tells whether an object has changed, so its jobs are never reused.
    key = uuid.uuid4().hex if tried.job.entrant.kind == "object" else tried.key
    return [
        tried._replace(
            key=digest([key, city]),
            job=tried.job._replace(
                scenario=case.scenario.model_dump(mode="json"),
                seeds=range(first, first + EPISODES[case.task]),
                times_setup=True,
            ),
        )
        for case, city, first in zip(cases, *draw, strict=True)
    ]


def _join(tried: plan.Run, parts: list[Record], draw: Draw) -> Record:
    """One run on one task, with the episodes of all cities in their order."""
    task, cities = tried.job.task, zip(draw.cities, parts, strict=True)
    head = {name: parts[0][name] for name in ("label", "source", "key", "allocation")}
    head |= {"task": task, "fits": not tried.misfit}
    if tried.origin and protocol.met_test_cities(tried.origin):
        head["trained_on_test_cities"] = True
    failed = (f"In city {city}: {part['error']}" for city, part in cities if part["error"])
    if error := tried.misfit or next(failed, None):
        return head | {"error": error}
    episodes = {
        name: [value for part in parts for value in part["episodes"][name]]
        for name in _KEPT + world_of(task).totals
    }
    city_seeds = [city for city in draw.cities for _ in range(EPISODES[task])]
    return head | {"error": None, "episodes": {"city_seed": city_seeds} | episodes}
