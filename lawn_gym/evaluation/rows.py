"""From stored results to records: one for each episode, or one for each row of the leaderboard."""

import functools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from lawn_gym.envs.own import HOOKS
from lawn_gym.evaluation import risk, statistics
from lawn_gym.evaluation.episodes import CITY, MEANS, MEASURES, NUMBERS, OWN_COLUMNS
from lawn_gym.evaluation.plan import BASELINE
from lawn_gym.support.checks import Array
from lawn_gym.tasks import restore, world_of
from lawn_gym.world.scenario import per_uav

Record = dict[str, Any]
ENDS = ("", "_low", "_high")  # of the names of an estimate and its interval


def swept_names(results: Record) -> list[str]:
    sweep = results["sweep"]
    return sweep if isinstance(sweep, list) else [sweep] * bool(sweep)


def swept_values(results: Record, case: Record, entry: str = "value") -> Record:
    """By name. With the `entry` "written", each is its number and unit as typed, or None."""
    values = case[entry] if isinstance(results["sweep"], list) else [case.get(entry)]
    return dict(zip(swept_names(results), values, strict=False))


def swept_texts(results: Record, case: Record) -> dict[str, str]:
    """The same as they are shown: in any unit that was typed, and a file by its name."""
    written, texts = swept_values(results, case, "written"), {}
    for name, value in swept_values(results, case).items():
        texts[name] = re.split(r"[/\\]", f"{value:.10g}" if type(value) is float else str(value))[
            -1
        ]
        if written[name]:
            texts[name] = "{:.10g} {}".format(*written[name])
    return texts


def _ceilings(case: Record, columns: Record) -> list[float]:
    """That of each episode."""
    if CITY not in columns:
        return [case["ceiling"]] * len(columns["seed"])
    known = dict(zip(case["cities"], case["ceilings"], strict=True))
    return [known[city] for city in columns[CITY]]


def _head(results: Record, run: Record) -> Record:
    case = results["cases"][run["case"]]
    swept = swept_values(results, case)
    own = case.get("own", {})
    marks = {"own_task": True, **{k: own[k] for k in HOOKS if k in own}} if own else {}
    return {"task": own.get("id") or case["task"], **marks, **swept, "policy": run["label"]}


def _measure(case: Record) -> Record:
    """Whether the misses, if there are any, are those of the "true" or the "predicted" position."""
    if case["scenario"].get("destinations") is None:
        return {}
    return {"miss_position": case.get("miss_position", world_of(case["task"]).former_miss)}


def episode_records(results: Record) -> Iterator[Record]:
    for run in results["runs"]:
        if run["error"]:
            continue
        case, columns = results["cases"][run["case"]], run["episodes"]
        head, slots = _head(results, run), restore(case["task"], case["scenario"]).num_slots
        ceilings = _ceilings(case, columns)
        for i, capacity in enumerate(columns["capacity"]):
            totals = {name: sum(columns[name][i]) for name in world_of(case["task"]).totals}
            own = {name: columns[name][i] for name in MEANS + OWN_COLUMNS if name in columns}
            slots = own.get("slots", slots)
            record = head | {
                "source": run["source"],
                **({CITY: columns[CITY][i]} if CITY in columns else {}),
                "seed": columns["seed"][i],
                "capacity": capacity,
                "mean_reward": capacity / ceilings[i],
                "outage_rate": sum(columns["outages"][i]) / slots / len(columns["outages"][i]),
                "nees": columns["nees"][i],
                "decision_time": columns["decision_time"][i],
                "largest_miss": max(columns["miss"][i]) if columns["miss"][i] else None,
                **_measure(case),
                **totals,
                **own,
                **(columns[MEASURES][i] if MEASURES in columns else {}),
            }
            for name, value in columns[NUMBERS][i].items() if NUMBERS in columns else ():
                record[free_name(name, record)] = value
            yield record


def free_name(name: str, record: Record, ends: tuple[str, ...] = ("",)) -> str:
    """The column of an objective's number, which must not replace one of ours."""
    while any(name + end in record for end in ends):
        name = f"objective_{name}"
    return name


def ranked_by(case: Record) -> str:
    if case.get("own", {}).get("has_objective"):
        return "return"
    return world_of(case["task"]).ranks_by(case["scenario"])


def group_runs(results: Record, case: int) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for run in results["runs"]:
        if run["case"] == case:
            groups.setdefault(run["label"], []).append(run)
    return groups


def summarise(results: Record) -> list[list[Record]]:
    """For each case its rows, the best first and the failed last."""
    tables = []
    for index, case in enumerate(results["cases"]):
        groups, score = group_runs(results, index), ranked_by(case)
        baseline = groups.get(BASELINE, [{"error": "absent"}])
        reference = None if baseline[0]["error"] else baseline
        rows = [_row(results, runs, reference) for runs in groups.values()]
        rows.sort(key=lambda row: (bool(row["error"]), -row.get(score, -np.inf)))
        tables.append(rows)
    return tables


def stacked(runs: list[Record], name: str) -> Array:
    return np.array([run["episodes"][name] for run in runs])


def with_interval(name: str, table: Array, statistic: Any = np.mean, cities: Any = None) -> Record:
    """`cities` names each episode's, if they have several."""
    if cities is None:
        low, high = statistics.interval(table, statistic)
    else:
        low, high = statistics.city_interval(table, np.asarray(cities), statistic)
    return {name: float(statistic(table, axis=None)), f"{name}_low": low, f"{name}_high": high}


def mean_of(runs: list[Record], name: str, table: Array) -> Record:
    """With its interval. An episode that had nothing to measure is NaN, and is left out."""
    cities = runs[0]["episodes"].get(CITY)
    if not (kept := ~np.isnan(table)).any():
        return {name + end: None for end in ENDS}
    if not kept.all():
        table, cities = table[kept][None], cities and np.broadcast_to(cities, kept.shape)[kept]
    if name != "tracking_rmse":
        return with_interval(name, table, cities=cities)
    # The root of the mean square over all slots. A mean of roots would hide the lost flights.
    squares = table**2
    if "slots" in runs[0]["episodes"]:
        squares *= stacked(runs, "slots") / stacked(runs, "slots").mean()
    pooled = with_interval(name, squares, cities=cities)
    return {end: value and max(value, 0) ** 0.5 for end, value in pooled.items()}


def _measured(runs: list[Record], name: str) -> Array:
    return np.array([[episode[name] for episode in run] for run in stacked(runs, MEASURES)], float)


def controls(runs: list[Record]) -> str:
    allocates = any(run["allocation"] == "agent" for run in runs)
    return "positions and allocation" if allocates else "positions"


def _is_paid(runs: list[Record]) -> bool:
    return all(None not in run["episodes"]["return"] for run in runs)


def _numbers(runs: list[Record]) -> dict[str, Record]:
    """The `mean` of each number that the objective named in every episode, with its interval."""
    table = stacked(runs, NUMBERS)
    return {
        name: mean_of(runs, "mean", np.array([[one[name] for one in run] for run in table]))
        for name in table[0, 0]
        if all(name in one for one in table.flat)
    }


def _row(results: Record, runs: list[Record], reference: list[Record] | None) -> Record:
    case = results["cases"][runs[0]["case"]]
    row = _head(results, runs[0]) | {
        "controls": controls(runs),
        "runs": len(runs),
        "episodes": results["seeds"]["count"],
        "error": next((run["error"] for run in runs if run["error"]), None),
    }
    if row["error"]:
        return row
    scenario, capacity = restore(case["task"], case["scenario"]), stacked(runs, "capacity")
    mean, cities = functools.partial(mean_of, runs), runs[0]["episodes"].get(CITY)
    row |= ({"cities": len(case["cities"])} if cities else {}) | mean("capacity", capacity)
    ceiling = float(np.mean(_ceilings(case, runs[0]["episodes"]))) if cities else case["ceiling"]
    row["shortfall"] = ceiling - float(capacity.mean())
    row |= with_interval("iqm", capacity, statistics.interquartile_mean, cities)
    row["worst_tenth"] = statistics.worst_tenth(capacity)
    if reference is not None:
        gain = capacity - stacked(reference, "capacity")
        row |= mean("over_iws", gain) | {"wins": float(np.mean(gain > 0))}
    for name in MEANS if MEANS[0] in runs[0]["episodes"] else ():
        row |= mean(name, stacked(runs, name))
    for name in runs[0]["episodes"].get(MEASURES, [{}])[0]:
        row |= mean(name, _measured(runs, name))
    if ranked_by(case) == "mean_reward" and reference is not None:
        gain = _measured(runs, "mean_reward") - _measured(reference, "mean_reward")
        row |= mean("mean_reward_over_iws", gain) | {"wins": float(np.mean(gain > 0))}
    row["decision_time"] = float(stacked(runs, "decision_time").mean())
    row["nees"] = float(stacked(runs, "nees").mean())
    world = world_of(scenario)
    names = {"miss", "largest_error", *world.totals} & runs[0]["episodes"].keys()
    row |= world.summarise(scenario, {name: stacked(runs, name) for name in names}) | _measure(case)
    slots = scenario.num_slots
    if "return" in runs[0]["episodes"]:
        row["slots"] = slots = float(stacked(runs, "slots").mean())
        if _is_paid(runs):
            row |= mean("return", stacked(runs, "return"))
    if ranked_by(case) == "return":
        if reference and _is_paid(runs + reference):
            gain = stacked(runs, "return") - stacked(reference, "return")
            row |= mean("return_over_iws", gain)
        row[NUMBERS] = _numbers(runs)
    epsilons = per_uav(scenario, "epsilon")
    audits = statistics.audit_fleet(stacked(runs, "outages"), slots, epsilons)
    if all("risk" in run["episodes"] for run in runs):
        risks, tails = [run["episodes"]["risk"] for run in runs], stacked(runs, "nees_tails")
        for audit in audits:
            uavs = epsilons == audit["epsilon"]
            audit |= risk.judge(risks, tails, uavs, audit)
        row["risk_verdict"] = min((a["risk_verdict"] for a in audits), key=risk.VERDICTS.index)
    return row | {"promise": statistics.overall(audits), "audit": audits}
