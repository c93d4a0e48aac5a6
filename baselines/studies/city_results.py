"""Regenerate the city's leaderboards, and study what makes its tasks hard.

Run it from the root of a clone.
"""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import make_parser, report, tables_of
from lawn_gym.maths.threads import available_cores
from leaderboard import run_leaderboard
from studies import city
from studies.radio import BOARDS, STUDIES

PAGE = "docs/benchmark.md"
# The benchmark alone ranks the others.
RANKED = (
    *("mpc", "ppo-manoeuvres", "ppo", "iws", "ce", "pcrb-min", "r-max"),
    *("straight-line", "hover", "random"),
)


def tables(folder: Path) -> str:
    parts = []
    for case, rows in tables_of(folder):
        about = f"`{case['task']}`, whose ceiling is {case['ceiling'] / 1e6:.0f} Mbit/s:"
        parts.append(f"{about}\n\n{city.board([*map(city.cells, rows)])}")
    return "\n\n".join(parts)


def main() -> None:
    parser = make_parser(__doc__, PAGE)
    parser.add_argument("--only", action="append", choices=(*BOARDS, *STUDIES))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies each study's length")
    parser.add_argument("--workers", type=int, default=available_cores())
    arguments = parser.parse_args()
    chosen = arguments.only or (*BOARDS, *STUDIES)
    for name, board in BOARDS.items():
        if name in chosen:
            ranked = (f"--policy={policy}" for policy in RANKED)
            run_leaderboard(*board, *ranked, f"--workers={arguments.workers}")
    if "leaderboard" in chosen:
        print(tables(BOARDS["leaderboard"][2]))
    with ProcessPoolExecutor(arguments.workers) as pool:
        for name, study in STUDIES.items():
            if name in chosen:
                report(
                    PAGE, name, study(pool, arguments.scale), arguments.publish and name == "blind"
                )


if __name__ == "__main__":
    main()
