"""The benchmark's tables, and the files of its folder."""

from collections.abc import Iterator
from pathlib import Path

from lawn_gym.evaluation import formats, outputs
from lawn_gym.evaluation.benchmark import scores
from lawn_gym.evaluation.benchmark.protocol import REFERENCES, STANDARD
from lawn_gym.evaluation.rows import Record
from lawn_gym.evaluation.statistics import TOLERANCE
from lawn_gym.evaluation.tables import (
    ONE_RUN,
    SAFE_SHARE,
    Cell,
    Section,
    Table,
    figure,
    mbits,
    number,
)
from lawn_gym.tasks import world_of

STORED = outputs.Stored("benchmark", 2, ("versions", *scores.SETUP, "epsilons", "runs"))
_BESIDE = ["Mbit/s", "No breach", "Arrivals", "Risk/ε", "ms", "Set-up (s)"]


def _name(row: Record, entries: Record) -> Cell:
    """`entries` are the row's own, or those of one task."""
    marks = [f"{row['runs']} runs"] * (row["runs"] > 1)
    marks += ["allocates"] * ("allocation" in row["controls"])
    marks += ["trained on test cities"] * row.get("trained_on_test_cities", False)
    marks += ["stored"] * row.get("stored", False)
    marks += ["unsafe"] * entries.get("unsafe", False)
    broken = " (!)" * (entries.get("risk_over_epsilon", 0) > TOLERANCE)
    return Cell(row["policy"] + (f" ({', '.join(marks)})" if marks else "") + broken)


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


def _tasks(rows: list[Record]) -> list[str]:
    return list(max((row["tasks"] for row in rows), key=len))


def overview(rows: list[Record]) -> Table:
    tasks = _tasks(rows)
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
        "A task's score is 0 at iws and 100 at mpc. The score is the mean of all, with a 95% "
        f"interval over cities and training runs. {ONE_RUN} The ms are a decision's, and the "
        "set-up is the time to make and reset a policy, for each episode. A row is unsafe if under "
        f"{SAFE_SHARE:.0%} of its flights on any task have no breach. The risk is that of the "
        "worst ε. Arrivals measure the tracker against a radius of 2 m, and hardly the policy."
    )
    names = [task.removeprefix("LAWN-") for task in tasks]
    return _table(caption, ["Policy", "Score", *names, *_BESIDE], cells)


def _of_task(rows: list[Record], task: str) -> Table:
    done = [(row, row["tasks"][task]) for row in rows if "error" not in row["tasks"][task]]
    more = {"Mean reward": ("mean_reward", ".3f"), "Tracked": ("tracked_share", ".1%")}
    more = {header: column for header, column in more.items() if done and column[0] in done[0][1]}
    cells = [
        [
            *(_name(row, one), figure(one, "score", most=1)),
            *(number(one[name], form) for name, form in more.values()),
            *(mbits(one, "capacity"), *_beside(one)),
        ]
        for row, one in sorted(done, key=lambda pair: -pair[1].get("score", pair[1]["capacity"]))
    ]
    return _table(f"{task}, with 95% intervals.", ["Policy", "Score", *more, *_BESIDE], cells)


def summary_table(rows: list[Record]) -> Table:
    """The overview's scores, the gap to the best shipped policy, and what would disqualify."""
    full, cells = overview(rows), []
    scored = 2 + len(_tasks(rows))
    kept = [i for i, name in enumerate(full.header) if name in ("No breach", "Risk/ε", "ms")]
    for row, line in zip(rows, full.rows, strict=True):
        rival = [figure(row, "over_rival", "+", 1), Cell(row.get("rival", ""))]
        cells.append([*line[:scored], *rival, *(line[i] for i in kept)])
    names = [
        name.removeprefix("City").removesuffix("-v1") or "City" for name in full.header[:scored]
    ]
    caption = "Scores are 0 at iws and 100 at mpc, with 95% intervals. --details prints the rest"
    caption += ", and --refly flies stored rows." if any("stored" in row for row in rows) else "."
    return Table(caption, [*names, "Over rival", "Rival", *(full.header[i] for i in kept)], cells)


def headline(results: Record, rows: list[Record]) -> Section:
    """Its `about` has a line for each warning."""
    warnings = _caveats(results, rows) + _misfits(rows)
    table = summary_table(rows)
    if any(row.get("unsafe") for row in rows):
        warnings.append(
            f"A row is unsafe if under {SAFE_SHARE:.0%} of a task's flights have no breach."
        )
    if any(line[0].text.endswith(" (!)") for line in table.rows):
        warnings.append("(!) marks a row whose links fail more often than they promise.")
    return Section(f"{_title(results)}: {_cities(results)}", "\n".join(warnings), [table], [])


def _title(results: Record) -> str:
    suite = results.get("suite", STANDARD)
    named = "Benchmark" if suite == STANDARD else f"Benchmark, {suite} suite"
    changes = [f"{name} = {value}" for name, value in results["changes"].items()]
    return ", ".join([f"{named}, version {results['protocol']}", *changes])


def _cities(results: Record) -> str:
    return f"{len(results['cities'])} {'fresh' if results['fresh'] else 'fixed'} test cities"


def _caveats(results: Record, rows: list[Record]) -> list[str]:
    said = ["The constants are changed, so these are not the benchmark's own scores."]
    said *= bool(results["changes"])
    baseline = next(row for row in rows if row["policy"] == REFERENCES[0])
    if unscored := [task for task, one in baseline["tasks"].items() if "score" not in one]:
        said.append(f"There is no score on {', '.join(unscored)}, where mpc did not beat iws.")
    return said


def _misfits(rows: list[Record]) -> list[str]:
    return [
        f"{row['policy']} does not fit {task}: {one['error']}"
        for row in rows
        for task, one in row["tasks"].items()
        if "error" in one and not one["fits"]
    ]


def sections(results: Record, rows: list[Record]) -> list[Section]:
    about = [f"{_cities(results)}."]
    if results["fresh"]:
        drawn = zip(results["cities"], results["first_seeds"], strict=True)
        about.append(f"Each with its first seed: {', '.join(f'{c} ({s})' for c, s in drawn)}.")
    if any("stored" in row for row in rows):
        about.append("The episodes of stored rows came with lawn-gym, timed on another machine.")
    table = overview(rows)
    tables = [table._replace(caption=" ".join([table.caption, *_misfits(rows)]))]
    tables += [_of_task(rows, task) for task in results["epsilons"]]
    failures = [
        f"{row['policy']} failed on {task}. {one['error']}"
        for row in rows
        for task, one in row["tasks"].items()
        if "error" in one and one["fits"]
    ]
    text = " ".join(about + _caveats(results, rows))
    return [Section(_title(results), text, [table for table in tables if table.rows], failures)]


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
