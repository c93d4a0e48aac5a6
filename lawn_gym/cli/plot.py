"""`lawn-gym plot`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_NUMBER = "A column of episodes.csv. Write max:NAME or min:NAME to say which way is better."


def plot(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out of a leaderboard.")],
    x: Annotated[str, Option("--x", metavar="NAME", help=_NUMBER)],
    y: Annotated[str, Option("--y", metavar="NAME", help="Likewise.")] = "capacity",
    task: Annotated[str | None, Option(metavar="ID", help="The task, if it has several.")] = None,
    out: Annotated[Path, Option(metavar="FILE", help="A .pdf or a .png.")] = Path("trade-off.pdf"),
) -> None:
    """Plot two recorded numbers against each other, along a sweep."""
    from lawn_gym.evaluation import outputs, trade_offs

    data = out.with_suffix(".csv")
    if data.resolve() in (folder.resolve() / name for name in ("episodes.csv", "leaderboard.csv")):
        raise ValueError(f"The figure's data would replace {data}. Choose another --out.")
    results = outputs.read_results(folder)
    with outputs.blaming_damage(folder / outputs.RESULTS):
        trade_offs.draw_trade_off(results, (x, y), task, out)
    print(f"Wrote {out} and {data}.", file=sys.stderr)
