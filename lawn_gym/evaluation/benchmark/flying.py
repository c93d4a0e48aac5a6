"""Fly policies by the benchmark's protocol, and gather what benchmark.json holds."""

import uuid
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, cast

from lawn_gym import moved
from lawn_gym.evaluation import outputs, plan, sources
from lawn_gym.evaluation.benchmark import protocol, report, scores, stored
from lawn_gym.evaluation.benchmark.protocol import EPISODES, REFERENCES, STANDARD, SUITES, Draw
from lawn_gym.evaluation.episodes import MEASURES
from lawn_gym.evaluation.executors import Progress
from lawn_gym.evaluation.rows import Record
from lawn_gym.evaluation.runner import play_runs
from lawn_gym.evaluation.sources import Entrant
from lawn_gym.support.checks import choose
from lawn_gym.support.storage import digest, owned, read_json, stamp, versions, write_json
from lawn_gym.tasks import task_scenario, world_of
from lawn_gym.world.layout import ALLOCATIONS
from lawn_gym.world.scenario import per_uav

__getattr__ = moved.names(__name__, Refitted="evaluation.plan")

SHIPPED = stored.FOLDER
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
_WATCHED = ("tracked_share", "intruder_breaches")
# Version 2 of a draw, as of the results, names a suite. The standard one is written as version 1.
_DRAW_VERSION = 2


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
    suite: str = STANDARD,
) -> Record:
    """The results, which `out` also gets. With `shipped`, stored episodes serve where they hold."""
    tasks, fields = _read_tasks(tasks, choose("suite", suite, SUITES)), dict(fields or {})
    changes = task_scenario(tasks[0]).read_fields(fields)
    if "city_seed" in changes:
        raise ValueError("The benchmark chooses the city_seed. Use the leaderboard for your own.")
    asked = _with_references(entrants, allocation)
    if out:
        _check_folder(out, suite)
    draw = _fresh_draw(out, suite) if fresh else protocol.draw_fixed(suite)
    store = stored.read(suite)["runs"] if shipped and not (fresh or fields) else []
    store = [run for run in store if run["task"] in tasks]
    found = [_find(store, *pair) for pair in asked]
    firsts = [plan.Case(task, protocol.scenario_of(task, draw.cities[0], fields)) for task in tasks]
    # A policy is tried in each task's first city only, since a planner's first step is slow.
    tried = [
        run
        for (entrant, how), known in zip(asked, found, strict=True)
        for run in ([] if known else plan.plan_where_fit(firsts, entrant, range(1), how, None))
    ]
    scenarios = {
        task: [protocol.scenario_of(task, city, fields) for city in draw.cities]
        for task in (tasks if tried else ())
    }
    groups = [_in_each_city(run, scenarios[run.job.task], draw, suite) for run in tried]
    version, named = (1, {}) if suite == STANDARD else (2, {"suite": suite})
    with owned(out) if out else nullcontext():
        if out and fresh:
            write_json(out / "draw.json", stamp("draw", version, named | draw._asdict()))
        # City by city, so that a worker builds each map once.
        runs = [run for in_city in zip(*groups, strict=True) for run in in_city]
        advance = expect(sum(len(run.job.seeds) for run in runs))
        played = play_runs(runs, executor, out and out / "jobs", advance)
        joined = [_join(run, played[i :: len(tried)], draw, suite) for i, run in enumerate(tried)]
        dumped = firsts[0].scenario.model_dump(mode="json")
        content = named | {
            "versions": versions(),
            "protocol": protocol.VERSION,
            "fresh": fresh,
            **draw._asdict(),
            "changes": {name: dumped[name] for name in changes},
            "epsilons": {case.task: _epsilons(case.scenario) for case in firsts},
            "runs": joined + [run for known in found for run in known],
        }
        results = stamp(report.STORED.kind, version, content)
        results |= {"rivals": scores.best_rivals(results | {"runs": store})} if store else {}
        if out:
            outputs.store_results(out, results, report.STORED)
            report.write_outputs(out, results)
    return results


def _read_tasks(tasks: Sequence[str] | None, suite: str) -> list[str]:
    own = SUITES[suite].episodes
    for task in tasks or ():
        for name, other in SUITES.items():
            if task not in own and task in other.episodes:
                raise ValueError(f"{task} belongs to the suite {name!r}. Choose that suite.")
        choose("task of the benchmark", task, own)
    return [task for task in own if task in (tasks or own)]


def _with_references(
    entrants: Sequence[Entrant], allocation: str | None
) -> list[tuple[Entrant, str | None]]:
    """Each policy with its allocation, and the references last."""
    if allocation is not None and choose("allocation", allocation, ALLOCATIONS) == "agent":
        entrants = [_apart_from_references(entrant) for entrant in entrants]
    entrants = [e for e in plan.with_baseline(entrants, REFERENCES) if e.label not in REFERENCES]
    references = [(sources.enter(name), None) for name in REFERENCES]
    return [*((plan.for_any_city(entrant), allocation) for entrant in entrants), *references]


def _find(store: list[Record], entrant: Entrant, allocation: str | None) -> list[Record]:
    """Its stored runs, one for each task, if it has any."""
    if entrant.kind != "shipped" or allocation == "agent":
        return []
    marks = {"label": entrant.label, "shipped": True}
    return [run | marks for run in store if run["source"] == entrant.name]


def _check_folder(out: Path, suite: str) -> None:
    """A file that is not ours, or is another suite's, stops the run before it begins."""
    earlier = [outputs.read_earlier(out, report.STORED)]
    if (out / "draw.json").exists():
        with suppress(ValueError):  # Only a fresh run needs it, and then says what is wrong.
            earlier.append(read_json(out / "draw.json", "draw", _DRAW_VERSION, oldest=1))
    for other in {one.get("suite", STANDARD) for one in earlier if one} - {suite}:
        raise ValueError(f"{out} holds the suite {other!r}. Use another folder for {suite!r}.")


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


def _fresh_draw(out: Path | None, suite: str = STANDARD) -> Draw:
    """A folder keeps its draw, so that a run that was killed can go on."""
    if not (out and (out / "draw.json").exists()):
        return protocol.draw_fresh(suite)
    kept = read_json(out / "draw.json", "draw", _DRAW_VERSION, oldest=1)
    lists = [kept.get(name) for name in Draw._fields]
    if not all(isinstance(seeds, list) and len(seeds) == len(protocol.FIXED[0]) for seeds in lists):
        raise ValueError(f"{out / 'draw.json'} is damaged; restore it, or use another folder.")
    return Draw(*cast(Any, lists))


def _in_each_city(tried: plan.Run, scenarios: list[Any], draw: Draw, suite: str) -> list[plan.Run]:
    # Nothing tells whether an object has changed, so its jobs are never reused.
    key = uuid.uuid4().hex if tried.job.entrant.kind == "object" else tried.key
    return [
        tried._replace(
            key=digest([key, city]),
            job=tried.job._replace(
                scenario=scenario.model_dump(mode="json"),
                seeds=range(first, first + SUITES[suite].episodes[tried.job.task]),
                times_setup=True,
            ),
        )
        for scenario, city, first in zip(scenarios, *draw, strict=True)
    ]


def _join(tried: plan.Run, parts: list[Record], draw: Draw, suite: str) -> Record:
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
        for name in dict.fromkeys((*_KEPT, SUITES[suite].measure, *world_of(task).totals))
    }
    measures = [one for part in parts for one in part["episodes"][MEASURES]]
    episodes |= {name: [one[name] for one in measures] for name in _WATCHED if name in measures[0]}
    city_seeds = [city for city in draw.cities for _ in range(SUITES[suite].episodes[task])]
    return head | {"error": None, "episodes": {"city_seed": city_seeds} | episodes}
