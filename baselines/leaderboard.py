"""Regenerate baselines/results/: the cell's tasks and policies on 200 evaluation seeds."""

import sys
from collections.abc import Iterable
from pathlib import Path

from common import RESULTS, make_parser, markdown, report, tables_of
from lawn_gym import cli
from lawn_gym.cell.tasks import TASKS

PAGE = "docs/cell-results.md"
HEADLINE = ("ppo", "mpc", "iws", "ce", "pcrb-min", "r-max", "hover")


def headline(folder: Path) -> str:
    lines = []
    for case, rows in tables_of(folder):
        best = rows[0]["policy"]
        scores = {row["policy"]: f"{row['capacity'] / 1e6:.2f}" for row in rows}
        cells = [f"**{scores[name]}**" if name == best else scores[name] for name in HEADLINE]
        lines.append([f"`{case['task']}`", f"{case['ceiling'] / 1e6:.2f}", *cells])
    return markdown(["Task", "Ceiling", *(f"`{name}`" for name in HEADLINE)], lines)


def paper_row(folder: Path) -> str:
    """The paper's four schemes on its own task, beside our agent."""
    scores = {row["policy"]: row["capacity"] / 1e6 for row in tables_of(folder)[0][1]}
    names = "r-max", "pcrb-min", "ce", "iws", "ppo"
    return markdown([f"`{name}`" for name in names], [[f"{scores[name]:.2f}" for name in names]])


def run_leaderboard(tasks: Iterable[str], episodes: int, folder: Path, *more: str) -> None:
    command = ["leaderboard", f"--episodes={episodes}", f"--out={folder}", *more]
    if status := cli.main(command + [f"--task={task}" for task in tasks]):
        sys.exit(status)


def main() -> None:
    parser = make_parser(__doc__, PAGE)
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--out", type=Path, default=RESULTS)
    arguments = parser.parse_args()
    run_leaderboard(TASKS, arguments.episodes, arguments.out)
    report(PAGE, "headline", headline(arguments.out), arguments.publish)
    report("README.md", "paper", paper_row(arguments.out), arguments.publish)


if __name__ == "__main__":
    main()
