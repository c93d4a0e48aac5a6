"""The leaderboard's tables as cells of plain text, which every output format then escapes."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.envs.own import HOOKS
from lawn_gym.evaluation.episodes import CITY, NUMBERS
from lawn_gym.evaluation.risk import TAILS
from lawn_gym.evaluation.rows import ENDS, Record, ranked_by, swept_names, swept_values
from lawn_gym.evaluation.seeds import EVALUATION
from lawn_gym.evaluation.statistics import CONFIDENCE, EXPECTED_OUTAGES, NEAR, TOLERANCE
from lawn_gym.tasks import task_scenario, world_of
from lawn_gym.world.interface import World
from lawn_gym.world.scenario import default_epsilon

_AUDIT_COLUMNS = 6
# A row is unsafe if a smaller share of its flights is free of breaches.
SAFE_SHARE = 0.9
ONE_RUN = "With one run, the interval is that of this one agent, and not of its training method."


class Cell(NamedTuple):
    text: str
    value: float | None = None  # what a numeric column sorts by


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[Cell]]

    def is_numeric(self, column: int) -> bool:
        return any(row[column].value is not None for row in self.rows)


class Section(NamedTuple):
    title: str
    about: str
    tables: list[Table]
    failures: list[str]


def _brief(value: object) -> object:
    """A file goes by its name, since a title may be published."""
    return re.split(r"[/\\]", value)[-1] if isinstance(value, str) else value


def case_title(results: Record, case: Record, swept: bool = True) -> str:
    plain = task_scenario(case["task"]).model_dump(mode="json")
    changes = {k: v for k, v in case["scenario"].items() if plain.get(k) != v}
    if "num_uavs" in changes and changes.get("epsilon") == list(
        default_epsilon(changes["num_uavs"])
    ):
        del changes["epsilon"]  # It only follows the fleet's size.
    changes |= swept_values(results, case) if swept else {}
    for name in [CITY] * ("cities" in case) + ([] if swept else swept_names(results)):
        changes.pop("wavelength" if name == "carrier_frequency" else name, None)
    shown = [
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {_brief(value)}"
        for name, value in changes.items()
        if not isinstance(value, list)
    ]
    lists = [f"other {name}" for name, value in changes.items() if isinstance(value, list)]
    own = case.get("own")
    if not own:
        return ", ".join([case["task"], *shown, *lists])
    hooks = [f"{name} = {own[name]}" for name in HOOKS if name in own]
    about = ", ".join([case["task"], *shown, *lists, *hooks])
    return f"{own['id']} (your own task, from {about})" if own["id"] else f"{about} (your own task)"


def in_cities(case: Record) -> str:
    cities = case.get("cities", ())
    return f", in {len(cities):,} cities from {cities[0]} to {cities[-1]}" if cities else ""


def caveats(results: Record, case: Record) -> list[str]:
    first, count, said = results["seeds"]["first"], results["seeds"]["count"], []
    if first not in EVALUATION or first + count > EVALUATION.stop:
        said.append("These are not evaluation seeds, so training may have met them.")
    if case.get("own", {}).get("reshaped"):
        said.append("Its wrappers change the spaces, so shipped policies act beneath them.")
    return said


def sections(results: Record, summary: list[list[Record]]) -> list[Section]:
    seeds, made = results["seeds"], []
    for index, (case, rows) in enumerate(zip(results["cases"], summary, strict=True)):
        run = next(run for run in results["runs"] if run["case"] == index)
        reward = run.get("reward", results["reward"])
        about = (
            f"{seeds['count']:,} episodes from seed {seeds['first']}{in_cities(case)}; "
            f"reward {reward}; "
            f"ceiling {case['ceiling'] / 1e6:.2f} Mbit/s."
        )
        about = " ".join([about, *caveats(results, case)])
        done = [row for row in rows if not row["error"]]
        failures = [f"{row['policy']} failed. {row['error']}" for row in rows if row["error"]]
        world = world_of(case["task"])
        axes = task_scenario(case["task"]).layout.axes
        tables = []
        if done:
            own = ranked_by(case) == "return"
            tables = [_objective(done)] if own else []
            tables += [_watch(done, not own)] if "tracked_share" in done[0] else []
            tables += [_scores(done, own), *_risk(done), _tails(done, world), _audit(done, axes)]
        made.append(Section(case_title(results, case), about, [*map(condensed, tables)], failures))
    return made


def condensed(table: Table) -> Table:
    """A column that says the same in every row moves to the caption. A table keeps two columns."""
    texts = [{row[column].text for row in table.rows} for column in range(len(table.header))]
    same = [i for i in range(1, len(texts)) if len(texts[i]) == 1 and len(table.rows) > 1]
    same = same[1:] if len(same) == len(texts) - 1 else same
    said = [f"{table.header[i]}: {text}" for i in same if (text := table.rows[0][i].text)]
    kept = [i for i in range(len(texts)) if i not in same]
    caption = table.caption + (f" The same in every row: {'; '.join(said)}." if said else "")
    return Table(
        caption, [table.header[i] for i in kept], [[row[i] for i in kept] for row in table.rows]
    )


def is_unsafe(row: Record) -> bool:
    """No policy can avoid every intruder, so there the reward alone counts the breaches."""
    return row.get("no_breach", 1) < SAFE_SHARE and "tracked_share" not in row


def row_name(row: Record) -> Cell:
    runs = f" ({row['runs']} runs)" if row["runs"] > 1 else ""
    broken = "broken" in (row["promise"], row.get("risk_verdict"))
    return Cell(row["policy"] + runs + (" (!)" if broken else ""))


def decimals(low: float | None, high: float | None, most: int = 4) -> int:
    """Those that an interval supports: it then reaches 2 to 20 units of the last digit each way."""
    if low is None or high is None or low == high:
        return min(2, most)
    return min(max(math.ceil(-math.log10((high - low) / 4)), 0), most)


def estimate(
    value: Any, low: float | None, high: float | None, sign: str = "", most: int = 4
) -> str:
    """A value with any interval, in the digits that it supports. `sign` may be "+"."""
    form = f"{sign}z.{decimals(low, high, most)}f"
    return f"{value:{form}}" + ("" if low is None else f" [{low:{form}}, {high:{form}}]")


def ends(row: Record, name: str) -> list[Any]:
    """The interval of a row's figure, in Mbit/s."""
    return [end and end / 1e6 for end in (row.get(f"{name}_low"), row.get(f"{name}_high"))]


def mbits(row: Record, name: str, sign: str = "") -> Cell:
    """A figure without an interval of its own takes the digits of the mean."""
    if name not in row or (name == "over_iws" and row["policy"] == "iws"):
        return Cell("", 0.0)
    if f"{name}_low" not in row:
        return Cell(f"{row[name] / 1e6:z.{decimals(*ends(row, 'capacity'))}f}", row[name])
    low, high = ends(row, name)
    return Cell(estimate(row[name] / 1e6, low, high, sign), row[name])


def number(value: Any, form: str) -> Cell:
    return Cell("", 0.0) if value is None else Cell(f"{value:{form}}", value)


def figure(row: Record, name: str, sign: str = "", most: int = 8) -> Cell:
    """A row's estimate in its own unit; empty if it has none."""
    if row.get(name) is None:
        return Cell("", 0.0)
    value, low, high = (row[name + end] for end in ENDS)
    # Without an interval to tell the digits, a small number must not be shown as 0.
    text = f"{value:{sign}.5g}" if low == high else estimate(value, low, high, sign, most)
    return Cell(text, value)


def _objective(rows: list[Record]) -> Table:
    names = list(dict.fromkeys(name for row in rows for name in row[NUMBERS]))
    cells = [
        [
            row_name(row),
            figure(row, "return"),
            figure({} if row["policy"] == "iws" else row, "return_over_iws", "+"),
            *(figure(row[NUMBERS].get(name, {}), "mean") for name in names),
        ]
        for row in rows
    ]
    caption = (
        "Your objective, with 95% intervals. Rows are ranked by the return, which is its reward "
        "summed over an episode; its other numbers are means. The shipped policies do not know "
        "it: they still plan for the smallest capacity."
    )
    return Table(caption, ["Policy", "Return", "Paired, over iws", *names], cells)


def _watch(rows: list[Record], ranks: bool) -> Table:
    columns = {
        "Tracked": ("tracked_share", ".1%"),
        "Missed (5%)": ("missed_share", ".1%"),
        "Error at 90% (10 m)": ("track_error_90", ".1f"),
        "RMSE (m)": ("track_rmse", ".1f"),
        "To confirm (s)": ("confirmation_time", ".1f"),
        "Breaches": ("intruder_breaches", ".1f"),
    }
    cells = [
        [
            row_name(row),
            figure(row, "mean_reward"),
            figure({} if row["policy"] == "iws" else row, "mean_reward_over_iws", "+"),
            *(number(row[name], form) for name, form in columns.values()),
        ]
        for row in rows
    ]
    caption = (
        f"Intruders. The mean reward{', which ranks the rows,' * ranks} counts the share that is "
        "tracked. A missed one has no confirmed track, and the brackets hold the limits of 3GPP "
        "TR 38.765. Breaches are the slots that UAVs spend too near one. All are means of episodes."
    )
    return Table(caption, ["Policy", "Mean reward", "Paired, over iws", *columns], cells)


def _scores(rows: list[Record], has_objective: bool) -> Table:
    paid = "slots" in rows[0] and not has_objective
    cells = [
        [
            row_name(row),
            mbits(row, "capacity"),
            *([figure(row, "return"), number(row["slots"], ".4g")] if paid else []),
            mbits(row, "shortfall"),
            mbits(row, "over_iws", "+"),
            number(row["decision_time"] * 1e3, ".2f"),
        ]
        for row in rows
    ]
    caption = "Smallest capacity in Mbit/s, with 95% intervals, and the time of a decision."
    caption += f" {ONE_RUN}"
    if paid:
        caption += " The return is your task's reward, summed over the slots of an episode."
    own = ["Return", "Slots"] if paid else []
    return Table(caption, ["Policy", "Mean", *own, "Shortfall", "Paired, over iws", "ms"], cells)


def _tails(rows: list[Record], world: World) -> Table:
    header = ["Policy", "Controls", "Interquartile mean", "Worst tenth", "Wins"]
    extra = [column for column in world.columns if column.name in rows[0]]
    header += [column.header for column in extra]
    meanings = (column.meaning.format_map(rows[0]) for column in extra)
    caption = " ".join(["Wins are the episodes above iws.", *meanings])
    cells = [
        [
            row_name(row),
            Cell("+ allocation" if "allocation" in row["controls"] else "positions"),
            mbits(row, "iqm"),
            mbits(row, "worst_tenth"),
            number(None if row["policy"] == "iws" else row.get("wins"), ".0%"),
            *(number(row[column.name] / column.unit, column.form) for column in extra),
        ]
        for row in rows
    ]
    return Table(f"The middle and the tail, in Mbit/s. {caption}", header, cells)


def over_epsilon(audit: Record, name: str = "risk", most: int = 2) -> Cell:
    """An audit's `risk` or `rate`, with its interval."""
    if audit[name] is None:
        return Cell("", 0.0)
    ends = (audit[name + end] for end in ENDS)
    ratio, low, high = (None if end is None else end / audit["epsilon"] for end in ends)
    return Cell(estimate(ratio, low, high, most=most), ratio)


def _risk(rows: list[Record]) -> list[Table]:
    """No table for results from before there was a risk."""
    if not all("risk_verdict" in row for row in rows):
        return []
    cells = []
    for row in rows:
        audits, slots = row["audit"], [audit["slots"] for audit in row["audit"]]
        tails = (float(np.average([a[name] for a in audits], weights=slots)) for name in TAILS)
        cells.append([row_name(row), *map(over_epsilon, audits[:_AUDIT_COLUMNS])])
        cells[-1] += [*(number(tail, ".2%") for tail in tails), Cell(row["risk_verdict"])]
    caption = (
        "Risk: the probability that a promise fails, over its ε, with 95% intervals. It is "
        "computed on a sample of the flown slots. Kept means that its interval ends at or under "
        "1, and that the counted outages show nothing worse. It trusts "
        "the filter, whose NEES should pass its two quantiles in 1% and 0.1% of the slots."
    )
    if any(row["risk_verdict"] == "unknown" for row in rows):
        caption += (
            " It is unknown for a link with a realise of your own, whose channel it cannot see, "
            "and for episodes that end before a sampled slot."
        )
    header = [f"ε={audit['epsilon']:g}" for audit in rows[0]["audit"][:_AUDIT_COLUMNS]]
    return [Table(caption, ["Policy", *header, "NEES 1%", "NEES 0.1%", "Risk"], cells)]


def _audit(rows: list[Record], axes: int) -> Table:
    marks = {"kept": "", NEAR: " *", "inconclusive": " ~", "broken": " (!)", "too few slots": " ?"}
    epsilons = [audit["epsilon"] for audit in rows[0]["audit"]]
    cells = [
        [
            row_name(row),
            *(
                Cell((f"{a['rate']:.1e}" if a["rate"] else "0") + marks[a["verdict"]], a["rate"])
                for a in row["audit"][:_AUDIT_COLUMNS]
            ),
            number(row["nees"], ".2f" if row["nees"] < 1e3 else ".1e"),
            Cell(row["promise"]),
        ]
        for row in rows
    ]
    caption = (
        f"Counted outage rate at each promised ε. With {CONFIDENCE:.0%} confidence, a rate "
        f"without a mark is at most ε, and one with * at most {TOLERANCE:g}ε. (!) marks an excess "
        "beyond chance, "
        f"~ an inconclusive sample, and ? too few slots to judge: that takes {EXPECTED_OUTAGES}/ε. "
        f"An honest filter has a NEES of {axes}."
    )
    if len(epsilons) > _AUDIT_COLUMNS:
        caption += " The last column covers every ε; the JSON lists them all."
    header = [f"ε={epsilon:g}" for epsilon in epsilons[:_AUDIT_COLUMNS]]
    return Table(caption, ["Policy", *header, "NEES", "Promise"], cells)
