"""From the benchmark's episodes to its rows."""

import numpy as np

from lawn_gym.evaluation.benchmark.protocol import EPISODES, REFERENCES, SAFE_SHARE
from lawn_gym.evaluation.rows import Record, controls, stacked, with_interval
from lawn_gym.support.checks import Array
from lawn_gym.tasks import task_scenario, world_of

# The entries of the results that say what was flown.
SETUP = ("protocol", "fresh", "cities", "first_seeds", "changes")
_OF_FLIGHTS = ("no_breach", "arrivals")
_TIMES = ("decision_time", "setup_time")  # Older results lack the second.


def city_scores(capacity: Array, low: Array, high: Array) -> Array:
    """Numbers, (runs, cities), whose mean is the score and whose spread gives its interval.

    The score is a ratio of means, since in one city the references may nearly tie. These are its
    first-order terms (the delta method), so they hold the references' own luck in each city.
    """
    gain, span = capacity - low, high - low
    score = gain.mean() / span.mean()
    return 100 * (score + (gain - score * span) / span.mean())


def summarise(results: Record) -> list[Record]:
    """A row for each label: the best first, and last those without a mean."""
    groups: dict[str, dict[str, list[Record]]] = {}
    for run in results["runs"]:
        groups.setdefault(run["label"], {}).setdefault(run["task"], []).append(run)
    references = [groups[name] for name in REFERENCES]
    rows = [_row(results, label, tasks, references) for label, tasks in groups.items()]
    return sorted(rows, key=_rank)


def _rank(row: Record) -> tuple[int, float]:
    scores = [task["score"] for task in row["tasks"].values() if "score" in task]
    return -len(scores), -sum(scores)


def _by_city(results: Record, runs: list[Record], name: str) -> Array:
    return stacked(runs, name).reshape(len(runs), len(results["cities"]), -1).mean(2)


def _row(
    results: Record, label: str, tasks: dict[str, list[Record]], references: list[Record]
) -> Record:
    entries, scores, flown = {}, [], []
    for task, runs in tasks.items():
        if failed := [run for run in runs if run["error"]]:
            worst = max(failed, key=lambda run: run["fits"])
            entries[task] = {name: worst[name] for name in ("error", "fits")}
            continue
        flown.append(runs)
        capacity = _by_city(results, runs, "capacity")
        entries[task] = with_interval("capacity", capacity) | _flights(results, [runs])
        entries[task]["unsafe"] = entries[task]["no_breach"] < SAFE_SHARE
        for name in _TIMES:
            if all(name in run["episodes"] for run in runs):
                entries[task][name] = float(stacked(runs, name).mean())
        if not any(reference[task][0]["error"] for reference in references):
            low, high = (_by_city(results, reference[task], "capacity") for reference in references)
            if high.mean() > low.mean():  # Changed constants may leave the scale no sense.
                scores.append(city_scores(capacity, low, high))
                entries[task] = with_interval("score", scores[-1]) | entries[task]
    runs = next(iter(tasks.values()))
    row: Record = {"policy": label, "runs": len(runs), "controls": controls(runs)}
    if any(run.get("trained_on_test_cities") for runs in tasks.values() for run in runs):
        row["trained_on_test_cities"] = True
    if len(scores) == len(EPISODES):
        row |= with_interval("score", np.mean(scores, axis=0))
        for name in ("capacity", *_TIMES):
            if all(name in entry for entry in entries.values()):
                row[name] = float(np.mean([entry[name] for entry in entries.values()]))
    if flown:
        row |= _flights(results, flown)
        row["unsafe"] = any(entry.get("unsafe", False) for entry in entries.values())
    return row | {"tasks": entries}


def _flights(results: Record, tasks: list[list[Record]]) -> Record:
    """Over all UAVs' flights: the shares, and the greatest mean risk of any ε, over that ε."""
    task = tasks[0][0]["task"]
    world, risks, epsilons = world_of(task), [], []
    pooled = {
        name: np.concatenate([stacked(runs, name).ravel() for runs in tasks])
        for name in ("miss", *world.totals)
    }
    scenario = task_scenario(task)
    if None in pooled["miss"]:
        scenario = scenario.replace(destinations=None)
    found = world.summarise(scenario, pooled)
    for runs in tasks:
        risks.append(stacked(runs, "risk").ravel())
        epsilons.append(np.resize(results["epsilons"][runs[0]["task"]], len(risks[-1])))
    risk, epsilon = np.concatenate(risks), np.concatenate(epsilons)
    worst = max(risk[epsilon == one].mean() / one for one in np.unique(epsilon))
    return {name: found.get(name) for name in _OF_FLIGHTS} | {"risk_over_epsilon": float(worst)}


def flatten(results: Record, row: Record) -> Record:
    """A row with its tasks spread over columns, and with what it was flown on."""
    flat = {name: value for name, value in row.items() if name != "tasks"}
    for task, entries in row["tasks"].items():
        flat |= {f"{name}_on_{task}": value for name, value in entries.items()}
    return flat | {name: results[name] for name in SETUP}
