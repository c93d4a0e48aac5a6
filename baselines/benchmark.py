"""Regenerate the benchmark's stored episodes, and its tables in docs/benchmark.md and the README.

Run it from the root of a clone. The same command resumes a part that was stopped.
"""

from pathlib import Path
from typing import Any

import lawn_gym
from common import RESULTS, ROOT, hardware, make_parser, markdown, report
from lawn_gym.evaluation import executors, outputs, sources
from lawn_gym.evaluation.benchmark import flying, protocol, scores, stored
from lawn_gym.evaluation.benchmark.protocol import REFERENCES, STANDARD, SUITES
from lawn_gym.evaluation.benchmark.report import STORED, summary_table
from lawn_gym.evaluation.formats import markdown_table
from lawn_gym.evaluation.tables import Table, figure
from lawn_gym.maths.threads import available_cores
from lawn_gym.world.pilot import PERIOD
from learning.manoeuvres import by_the_rule

PAGE, FOLDER = "docs/benchmark.md", RESULTS / "benchmark"
MODEM = {"evm": 0.035, "link_efficiency": 0.6}
# The parts beside the suites' own. They fly the standard suite, and do not ship.
EXTRA = {
    "rule": {"manoeuvres by rule": f"{Path(__file__).resolve().relative_to(ROOT.resolve())}:rule"},
    "effort": {"mpc, ten times the effort": "mpc:rollouts=30000"},
    "rounds": {"sca, nine rounds": "sca:rounds=9"},
}
PARTS = (*SUITES, *EXTRA, "modem")


def rule(env: Any) -> Any:
    """`ppo-manoeuvres` before any learning."""
    return lawn_gym.policies.from_manoeuvres(by_the_rule, env, PERIOD / 2)


def entrants(part: str) -> list[Any]:
    every = flying.shipped_entrants()
    if part == "modem":
        return [entrant for entrant in every if entrant.label != "sca"]  # It is by far the slowest.
    if part in SUITES:
        return [*every, sources.enter("mpc:replan=false", "mpc at take-off only")]
    return [sources.enter(source, label) for label, source in EXTRA[part].items()]


def fly(part: str, tasks: list[str] | None, names: list[str] | None, workers: int) -> None:
    """A suite's part is stored in the package. With `names`, only those are flown anew."""
    ships, asked = part in SUITES, entrants(part)
    folder = ROOT / "runs" / f"benchmark-{part}" if ships else FOLDER / part
    if ships and names:
        earlier = stored.read(part)
        stored.write(
            part, earlier | {"runs": [r for r in earlier["runs"] if r["source"] not in names]}
        )
    with executors.working(None, workers, True) as working:
        results = flying.fly(
            *(asked, None if ships else tasks, MODEM if part == "modem" else {}, None, False),
            *(folder, *working, not ships or bool(names), part if ships else STANDARD),
        )
    if failed := [run for run in results["runs"] if run["error"]]:
        raise SystemExit(f"{failed[0]['label']} on {failed[0]['task']}: {failed[0]['error']}")
    if ships:
        stored.write(part, results)


def rows_of(suite: str) -> list[dict[str, Any]]:
    results = stored.read(suite)
    for part in EXTRA if suite == STANDARD else ():
        runs = outputs.read_results(FOLDER / part, STORED)["runs"]
        results["runs"] += [run for run in runs if run["label"] not in REFERENCES]
    return scores.summarise(results)


def suite_table(suite: str) -> str:
    table = summary_table(rows_of(suite))
    kept = [i for i, header in enumerate(table.header) if "rival" not in header.lower()]
    rows = [[row[i] for i in kept] for row in table.rows]
    return markdown_table(Table("", [table.header[i] for i in kept], rows))


def side_by_side() -> str:
    standard, live = (scores.summarise(stored.read(suite)) for suite in SUITES)
    others = {row["policy"]: row for row in live}
    lines = [
        [
            row["policy"],
            *(figure(one, "score", most=1).text for one in (row, others[row["policy"]])),
            f"{others[row['policy']]['decision_time'] * 1e3:.2f}",
        ]
        for row in standard
        if not row["unsafe"]
    ]
    return markdown(["Policy", "Standard suite", "Live suite", "A decision there (ms)"], lines)


def main() -> None:
    parser = make_parser(__doc__, PAGE)
    parser.add_argument("--only", action="append", choices=(*PARTS, "tables"))
    parser.add_argument(
        "--task", action="append", choices=protocol.EPISODES, help="not for a suite"
    )
    parser.add_argument("--policy", action="append", help="fly only this one of a suite anew")
    parser.add_argument("--workers", type=int, default=available_cores())
    arguments = parser.parse_args()
    for part in arguments.only or PARTS:
        if part != "tables":
            fly(part, arguments.task, arguments.policy, arguments.workers)
    for suite in SUITES:
        table = suite_table(suite)
        report(PAGE, suite, f"{table}\n\nThe times are those of {hardware()}.", arguments.publish)
    report("README.md", "benchmark", side_by_side(), arguments.publish)


if __name__ == "__main__":
    main()
