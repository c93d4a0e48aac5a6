"""From the benchmark's episodes to its rows."""

from typing import Any

import numpy as np

from lawn_gym.evaluation.benchmark.protocol import REFERENCES, suite_of
from lawn_gym.evaluation.rows import Record, controls, stacked, with_interval
from lawn_gym.evaluation.tables import is_unsafe
from lawn_gym.policies.catalogue import summaries
from lawn_gym.support.checks import Array
from lawn_gym.tasks import task_scenario, world_of

# The entries of the results that say what was flown.
SETUP = ("protocol", "fresh", "cities", "first_seeds", "changes")
_OF_FLIGHTS = ("no_breach", "arrivals")
_OF_LIVE = ("mean_reward", "tracked_share")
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
    groups = _grouped(results["runs"], "label")
    references = [groups[name] for name in REFERENCES]
    rivals = _ranked_rivals(results, references)
    rows = [
        _row(results, label, tasks, references) | _over_rival(results, tasks, references, rivals)
        for label, tasks in groups.items()
    ]
    return sorted(rows, key=_rank)


def _grouped(runs: list[Record], by: str) -> dict[str, Record]:
    """The runs of each task, by their label or their source."""
    groups: dict[str, Record] = {}
    for run in runs:
        groups.setdefault(run[by], {}).setdefault(run["task"], []).append(run)
    return groups


def _scores_on(results: Record, runs: list[Record], references: list[Record]) -> Array | None:
    """The `city_scores` on one task. Changed constants may leave the scale no sense."""
    parts = runs, *(reference[runs[0]["task"]] for reference in references)
    if any(run["error"] for part in parts for run in part):
        return None
    own, low, high = (_by_city(results, part, suite_of(results).measure) for part in parts)
    return city_scores(own, low, high) if high.mean() > low.mean() else None


def _mean_scores(results: Record, tasks: Record, references: list[Record]) -> Array | None:
    """Their mean over all tasks that were flown."""
    parts: list[Any] = [_scores_on(results, runs, references) for runs in tasks.values()]
    return None if any(part is None for part in parts) else np.mean(parts, axis=0)


def _ranked_rivals(results: Record, references: list[Record]) -> list[tuple[str, Array]]:
    """The shipped policies that the results have, with their `_mean_scores`, the best first."""
    runs = results["runs"] + results.get("rivals", [])
    plain = (r for r in runs if r["source"] in summaries() and r["allocation"] == "max-min")
    groups = _grouped(list({(run["source"], run["task"]): run for run in plain}.values()), "source")
    scored = ((name, _mean_scores(results, tasks, references)) for name, tasks in groups.items())
    return sorted(((n, s) for n, s in scored if s is not None), key=lambda pair: -pair[1].mean())


def best_rivals(results: Record) -> list[Record]:
    """What a paired comparison needs of the best two, since one may be the row itself."""
    groups, measure = _grouped(results["runs"], "label"), suite_of(results).measure
    best = dict(_ranked_rivals(results, [groups[name] for name in REFERENCES])[:2])
    runs = (run for run in results["runs"] if run["source"] in best)
    return [run | {"episodes": {measure: run["episodes"][measure]}} for run in runs]


def _over_rival(
    results: Record, tasks: Record, references: list[Record], rivals: list[tuple[str, Array]]
) -> Record:
    own, source = _mean_scores(results, tasks, references), next(iter(tasks.values()))[0]["source"]
    for name, theirs in rivals:
        if own is not None and name != source:
            return {"rival": name} | with_interval("over_rival", own - theirs)
    return {}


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
        for name in _TIMES:
            if all(name in run["episodes"] for run in runs):
                entries[task][name] = float(stacked(runs, name).mean())
        for name in _OF_LIVE:
            if name in runs[0]["episodes"]:
                entries[task] |= with_interval(name, _by_city(results, runs, name))
        entries[task]["unsafe"] = is_unsafe(entries[task])
        if (found := _scores_on(results, runs, references)) is not None:
            scores.append(found)
            entries[task] = with_interval("score", found) | entries[task]
    runs = next(iter(tasks.values()))
    row: Record = {"policy": label, "runs": len(runs), "controls": controls(runs)}
    if any(run.get("trained_on_test_cities") for runs in tasks.values() for run in runs):
        row["trained_on_test_cities"] = True
    if runs[0].get("shipped"):
        row["stored"] = True
    if len(scores) == len(suite_of(results).episodes):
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
    return flat | {name: results[name] for name in (*SETUP, "suite") if name in results}
