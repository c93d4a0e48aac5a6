"""Regenerate the benchmark's tables in docs/benchmark.md and the README.

Run it from the root of a clone. Each part keeps its results in a folder of its own, and the same
command resumes it. The tables are made from all parts that are stored.
"""

import shutil
from pathlib import Path
from typing import Any

import lawn_gym
from common import RESULTS, ROOT, hardware, make_parser, report
from lawn_gym.envs.threads import available_cores
from lawn_gym.evaluation import executors, outputs, sources
from lawn_gym.evaluation.benchmark import flying, protocol, scores
from lawn_gym.evaluation.benchmark.report import STORED, overview
from lawn_gym.evaluation.formats import markdown_table
from lawn_gym.policies.catalogue import TRAINED
from lawn_gym.world.pilot import PERIOD
from learning.manoeuvres import by_the_rule

PAGE, FOLDER = "docs/benchmark.md", RESULTS / "benchmark"
MODEM = {"evm": 0.035, "link_efficiency": 0.6}
STANDARD = ("shipped", "agents", "honest", "effort")  # the parts with the tasks' own constants
PARTS = (*STANDARD, "modem")


def rule(env: Any) -> Any:
    """`ppo-manoeuvres` before any learning."""
    return lawn_gym.policies.from_manoeuvres(by_the_rule, env, PERIOD / 2)


def entrants(part: str) -> list[Any]:
    every = flying.shipped_entrants()
    if part == "modem":
        return [entrant for entrant in every if entrant.label != "sca"]  # It is by far the slowest.
    if part in ("shipped", "agents"):  # Apart, so that a new training needs only the second.
        return [e for e in every if (e.label in TRAINED) == (part == "agents")]
    labelled = {
        "honest": {
            "manoeuvres by rule": f"{Path(__file__).resolve().relative_to(ROOT.resolve())}:rule",
            "mpc at take-off only": "mpc:replan=false",
        },
        "effort": {"mpc, ten times the effort": "mpc:rollouts=30000"},
    }
    return [sources.enter(source, label) for label, source in labelled[part].items()]


def fly(part: str, tasks: list[str] | None, workers: int) -> None:
    references, fields = part == "references", MODEM if part == "modem" else {}
    folder = ROOT / "runs" / "benchmark-references" if references else FOLDER / part
    with executors.working(None, workers, True) as working:
        asked = [] if references else entrants(part), tasks, fields, None, False, folder
        results = flying.fly(*asked, *working, shipped=not references)
    if failed := [run for run in results["runs"] if run["error"]]:
        raise SystemExit(f"{failed[0]['label']} on {failed[0]['task']}: {failed[0]['error']}")
    if references:
        shutil.copy(folder / "benchmark.json", flying.SHIPPED)


def table(*parts: str) -> str:
    """The stored rows of these parts, which must share their references."""
    stored = [FOLDER / part for part in parts if (FOLDER / part / "benchmark.json").exists()]
    if not stored:
        return ""
    first, *others = (outputs.read_results(folder, STORED) for folder in stored)
    added = [run for other in others for run in other["runs"] if not run.get("shipped")]
    return markdown_table(overview(scores.summarise(first | {"runs": first["runs"] + added})))


def main() -> None:
    parser = make_parser(__doc__, PAGE)
    parser.add_argument("--only", action="append", choices=(*PARTS, "references", "tables"))
    parser.add_argument(
        "--task", action="append", choices=protocol.EPISODES, help="for effort and modem"
    )
    parser.add_argument("--workers", type=int, default=available_cores())
    arguments = parser.parse_args()
    for part in arguments.only or PARTS:
        if part != "tables":
            fly(part, arguments.task if part in ("effort", "modem") else None, arguments.workers)
    if scored := table(*STANDARD):
        report(
            PAGE, "scores", f"{scored}\n\nThe times are those of {hardware()}.", arguments.publish
        )
        report("README.md", "benchmark", scored, arguments.publish)
    if scored := table("modem"):
        settings = " and ".join(f"`{name}={value}`" for name, value in MODEM.items())
        about = f"With a real modem, {settings}, and the references flown with it too:"
        report(PAGE, "modem", f"{about}\n\n{scored}", arguments.publish)


if __name__ == "__main__":
    main()
