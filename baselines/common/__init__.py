"""What the scripts share: their arguments, and how their tables reach the docs."""

import argparse
import functools
import platform
import re
import sys
from pathlib import Path
from typing import Any

from lawn_gym.evaluation.outputs import read_results
from lawn_gym.evaluation.rows import summarise
from lawn_gym.maths.threads import available_cores
from lawn_gym.support.storage import write_atomically

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "baselines" / "results"
# For the plain twins in tests/. It comes first, since a dependency installs a `tests` of its own.
sys.path.insert(0, str(ROOT))


def make_parser(description: str | None, page: str = "") -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    if page:
        parser.add_argument("--publish", action="store_true", help=f"also rewrite {page}")
    return parser


@functools.cache
def tables_of(folder: Path) -> list[tuple[dict[str, Any], list[dict[str, Any]]]]:
    """Each case of a stored leaderboard, with its rows."""
    results = read_results(folder)
    return list(zip(results["cases"], summarise(results), strict=True))


def hardware() -> str:
    cpuinfo, name = Path("/proc/cpuinfo"), platform.processor()
    if cpuinfo.exists() and (found := re.search(r"model name\s*: (.*)", cpuinfo.read_text())):
        name = found[1] + (" with AVX-512" if "avx512f" in cpuinfo.read_text() else "")
    return f"{available_cores()} cores of {name}"


def markdown(header: list[str], rows: list[Any]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def verdict_cells(audits: list[dict[str, Any]]) -> list[str]:
    """For each ε, the outage rate over it and the verdict."""
    return [f"{a['rate'] / a['epsilon']:.2f}, {a['verdict']}" for a in audits]


def report(page: str, block: str, text: str, publish: bool) -> None:
    """Print `text`, and perhaps put it between <!-- block --> and <!-- /block --> in a page."""
    print(text, end="\n\n")
    if publish:
        before, start, rest = (ROOT / page).read_text("utf-8").partition(f"<!-- {block} -->")
        _, end, after = rest.partition(f"<!-- /{block} -->")
        if not end:
            raise SystemExit(f"{page} has lost its <!-- {block} --> marks; put them back.")
        write_atomically(ROOT / page, f"{before}{start}\n{text}\n{end}{after}")
