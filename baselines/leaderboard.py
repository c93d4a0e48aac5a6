"""Regenerate baselines/results/: the cell's tasks and policies on 200 evaluation seeds."""

import sys
from pathlib import Path

from common import RESULTS, make_parser, markdown, report
from lawn_gym import cli
from lawn_gym.cell.tasks import TASKS
from lawn_gym.evaluation.outputs import read_results
from lawn_gym.evaluation.rows import summarise

PAGE = "README.md"
HEADLINE = ("ppo", "mpc", "iws", "ce", "pcrb-min", "r-max", "hover")


def headline(folder: Path) -> str:
    results, lines = read_results(folder), []
    for case, rows in zip(results["cases"], summarise(results), strict=True):
        best = rows[0]["policy"]
        scores = {row["policy"]: f"{row['capacity'] / 1e6:.2f}" for row in rows}
        cells = [f"**{scores[name]}**" if name == best else scores[name] for name in HEADLINE]
        lines.append([f"`{case['task']}`", f"{case['ceiling'] / 1e6:.2f}", *cells])
    return markdown(["Task", "Ceiling", *(f"`{name}`" for name in HEADLINE)], lines)


def main() -> None:
    parser = make_parser(__doc__, PAGE)
    parser.add_argument("--episodes", default="200")
    parser.add_argument("--out", type=Path, default=RESULTS)
    arguments = parser.parse_args()
    command = ["leaderboard", "--episodes", arguments.episodes, "--out", str(arguments.out)]
    if status := cli.main(command + [f"--task={task}" for task in TASKS]):
        sys.exit(status)
    report(PAGE, "headline", headline(arguments.out), arguments.publish)


if __name__ == "__main__":
    main()
