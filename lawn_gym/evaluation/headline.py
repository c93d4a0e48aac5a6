"""The one table that a leaderboard prints unless it is asked for details."""

from lawn_gym.evaluation import tables
from lawn_gym.evaluation.plan import BASELINE
from lawn_gym.evaluation.plots import task_name
from lawn_gym.evaluation.rows import Record, ranked_by, swept_texts
from lawn_gym.evaluation.tables import SAFE_SHARE, Cell, Section, Table, figure, mbits, number

_SCORES = {"mean_reward": "Mean reward", "return": "Return"}


def headline(results: Record, summary: list[list[Record]]) -> Section:
    """Its `about` has a line for each warning."""
    cases, seeds = results["cases"], results["seeds"]
    titles = list(dict.fromkeys(tables.case_title(results, case, False) for case in cases))
    several = len({task_name(case) for case in cases}) > 1
    lines, shown, warnings = [], set(), []
    for index, (case, rows) in enumerate(zip(cases, summary, strict=True)):
        warnings += tables.caveats(results, case)
        texts = swept_texts(results, case)
        for row in rows:
            if row["error"]:
                continue
            run = next(
                r for r in results["runs"] if (r["case"], r["label"]) == (index, row["policy"])
            )
            # A policy that lacks a swept setting has one line for all its values.
            own = {name: text for name, text in texts.items() if _applies(name, run)}
            if (key := (row["task"], row["policy"], *own.values())) not in shown:
                shown.add(key)
                line = {"Task": Cell(task_name(case))} if several else {}
                line |= {name.removeprefix("policy."): Cell(own.get(name, "")) for name in texts}
                lines.append(line | _cells(row, ranked_by(case)))
    header = list(dict.fromkeys(name for line in lines for name in line))
    header.sort(key=lambda name: name in ("No breach", "Promise", "ms"))
    cells = [[line.get(name, Cell("")) for name in header] for line in lines]
    caption = "Brackets hold 95% intervals, and ms is a decision's time. --details prints the rest."
    if any("(!)" in line["Policy"].text for line in lines):
        warnings.append("(!) marks a row whose links fail more often than they promise.")
    if any("unsafe" in line["Policy"].text for line in lines):
        warnings.append(f"A row is unsafe if under {SAFE_SHARE:.0%} of its flights have no breach.")
    title = f"{'; '.join(titles)}: {seeds['count']:,} episodes{tables.in_cities(cases[0])}"
    made = [Table(caption, header, cells)] if lines else []
    return Section(title, "\n".join(dict.fromkeys(warnings)), made, [])


def _applies(name: str, run: Record) -> bool:
    """Whether a swept name is a field, or a setting that this run was given."""
    label, dot, setting = name.rpartition(".")
    mine = label in ("policy", run["label"], run["label"].rpartition(":")[0])
    return not dot or (mine and any(f"{sign}{setting}=" in run["source"] for sign in ":,"))


def _cells(row: Record, score: str) -> dict[str, Cell]:
    name = tables.row_name(row).text + " (unsafe)" * tables.is_unsafe(row)
    cells = {"Policy": Cell(name), "Mbit/s": mbits(row, "capacity")}
    if score == "capacity":
        cells["Over iws"] = mbits(row, "over_iws", "+")
        if "slots" in row:  # A user's own task pays a reward of its own.
            cells["Return"] = figure(row, "return")
    else:
        paired = {} if row["policy"] == BASELINE else row
        cells[_SCORES[score]] = figure(row, score)
        cells[f"{_SCORES[score]} over iws"] = figure(paired, f"{score}_over_iws", "+")
    if "no_breach" in row:
        cells["No breach"] = number(row["no_breach"], ".1%")
    computed = row.get("risk_verdict", "unknown")
    verdict = row["promise"] if computed == "unknown" or row["promise"] == "broken" else computed
    return cells | {"Promise": Cell(verdict), "ms": number(row["decision_time"] * 1e3, ".2f")}
