"""The benchmark's tables, and the files of its folder."""

from collections.abc import Iterator
from pathlib import Path

from lawn_gym.evaluation import formats, outputs
from lawn_gym.evaluation.benchmark import scores
from lawn_gym.evaluation.benchmark.protocol import EPISODES, REFERENCES, SAFE_SHARE
from lawn_gym.evaluation.rows import Record
from lawn_gym.evaluation.tables import ONE_RUN, Cell, Section, Table, figure, mbits, number
from lawn_gym.tasks import world_of

STORED = outputs.Stored("benchmark", 1, ("versions", *scores.SETUP, "epsilons", "runs"))
_BESIDE = ["Mbit/s", "No breach", "Arrivals", "Risk/ε", "ms", "Set-up (s)"]


def _name(row: Record, entries: Record) -> Cell:
    """`entries` are the row's own, or those of one task."""
    marks = [f"{row['runs']} runs"] * (row["runs"] > 1)
    marks += ["allocates"] * ("allocation" in row["controls"])
    marks += ["trained on test cities"] * row.get("trained_on_test_cities", False)
    marks += ["unsafe"] * entries.get("unsafe", False)
    return Cell(row["policy"] + (f" ({', '.join(marks)})" if marks else ""))


def _beside(entries: Record) -> list[Cell]:
    seconds = entries.get("decision_time")
    return [
        number(entries.get("no_breach"), ".1%"),
        number(entries.get("arrivals"), ".1%"),
        number(entries.get("risk_over_epsilon"), ".2f"),
        number(seconds and seconds * 1e3, ".2f"),
        number(entries.get("setup_time"), ".2f"),
    ]


def _table(caption: str, header: list[str], cells: list[list[Cell]]) -> Table:
    """Older results have no set-up times."""
    end = None if any(line[-1].text for line in cells) else -1
    return Table(caption, header[:end], [line[:end] for line in cells])


def _over(row: Record, tasks: list[str]) -> Record:
    """The row's figures. Over fewer tasks than the table's, they would not compare."""
    entries = [row["tasks"].get(task, {}) for task in tasks]
    if not all("capacity" in entry for entry in entries):
        return {}
    return entries[0] if len(tasks) == 1 else row


def overview(rows: list[Record]) -> Table:
    tasks = [task for task in EPISODES if any(task in row["tasks"] for row in rows)]
    cells = [
        [
            _name(row, row),
            figure(row, "score", most=1),
            *(number(row["tasks"].get(task, {}).get("score"), "z.0f") for task in tasks),
            number(row.get("capacity") and row["capacity"] / 1e6, ".0f"),
            *_beside(_over(row, tasks)),
        ]
        for row in rows
    ]
    caption = (
        "A task's score is 0 at iws and 100 at mpc. The score is the mean of all four, with a 95% "
        f"interval over cities and training runs. {ONE_RUN} The ms are a decision's, and the "
        "set-up is the time to make and reset a policy, for each episode. A row is unsafe if under "
        f"{SAFE_SHARE:.0%} of its flights on any task have no breach. The risk is that of the "
        "worst ε."
    )
    names = [task.removeprefix("LAWN-") for task in tasks]
    return _table(caption, ["Policy", "Score", *names, *_BESIDE], cells)


def _of_task(rows: list[Record], task: str) -> Table:
    done = [(row, row["tasks"][task]) for row in rows if "error" not in row["tasks"][task]]
    cells = [
        [_name(row, one), figure(one, "score", most=1), mbits(one, "capacity"), *_beside(one)]
        for row, one in sorted(done, key=lambda pair: -pair[1]["capacity"])
    ]
    return _table(f"{task}, with 95% intervals.", ["Policy", "Score", *_BESIDE], cells)


def sections(results: Record, rows: list[Record]) -> list[Section]:
    changes = [f"{name} = {value}" for name, value in results["changes"].items()]
    title = ", ".join([f"Benchmark, version {results['protocol']}", *changes])
    about = f"{len(results['cities'])} {'fresh' if results['fresh'] else 'fixed'} test cities."
    if results["fresh"]:
        drawn = zip(results["cities"], results["first_seeds"], strict=True)
        about += f" Each with its first seed: {', '.join(f'{c} ({s})' for c, s in drawn)}."
    if changes:
        about += " The constants are changed, so these are not the benchmark's own scores."
    if any(run.get("shipped") for run in results["runs"]):
        about += " The episodes of iws and mpc came with lawn-gym, timed on another machine."
    baseline = next(row for row in rows if row["policy"] == REFERENCES[0])
    if unscored := [task for task, one in baseline["tasks"].items() if "score" not in one]:
        about += f" There is no score on {', '.join(unscored)}, where mpc did not beat iws."
    table, failures = overview(rows), []
    for row in rows:
        errors = {task: one for task, one in row["tasks"].items() if "error" in one}
        for task, one in errors.items():
            if one["fits"]:
                failures.append(f"{row['policy']} failed on {task}. {one['error']}")
            else:
                said = f"{table.caption} {row['policy']} does not fit {task}: {one['error']}"
                table = table._replace(caption=said)
    tables = [table, *(_of_task(rows, task) for task in results["epsilons"])]
    return [Section(title, about, [table for table in tables if table.rows], failures)]


def _episodes(results: Record) -> Iterator[Record]:
    for run in results["runs"]:
        columns, totals = run.get("episodes", {}), world_of(run["task"]).totals
        for values in zip(*columns.values(), strict=True):
            episode = dict(zip(columns, values, strict=True))
            head = {"task": run["task"], "policy": run["label"], "source": run["source"]}
            plain = {k: v for k, v in episode.items() if k not in ("miss", "risk")}
            yield head | plain | {name: sum(episode[name]) for name in totals}


def write_outputs(folder: Path, results: Record) -> None:
    rows = scores.summarise(results)
    made = sections(results, rows)
    files = {
        "benchmark.md": formats.to_markdown(made, "Benchmark"),
        "benchmark.tex": formats.to_latex(made),
        "benchmark.csv": formats.records_to_csv([scores.flatten(results, row) for row in rows]),
        "benchmark-episodes.csv": formats.records_to_csv(list(_episodes(results))),
    }
    outputs.write_files(folder, files)
