"""The benchmark's episodes of the shipped policies, which come with the package."""

import json
import lzma
from pathlib import Path
from typing import Any

from lawn_gym.evaluation.rows import Record
from lawn_gym.support.storage import write_atomically

FOLDER = Path(__file__).parent
# Times vary far more than this, and digits do not compress.
_ROUNDED = {"decision_time": 3, "setup_time": 3, "sum_rate": 7, "tracking_rmse": 7}


def read(suite: str) -> Record:
    """Results as in benchmark.json."""
    return json.loads(lzma.decompress((FOLDER / f"{suite}.json.xz").read_bytes()))


def write(suite: str, results: Record) -> None:
    def short(name: str, values: list[Any]) -> list[Any]:
        return [float(f"{v:.{_ROUNDED[name]}g}") for v in values] if name in _ROUNDED else values

    runs = [
        {name: value for name, value in run.items() if name != "shipped"}
        | {"episodes": {name: short(name, values) for name, values in run["episodes"].items()}}
        for run in results["runs"]
    ]
    kept = {name: value for name, value in results.items() if name != "rivals"} | {"runs": runs}
    text = json.dumps(kept, separators=(",", ":"))
    write_atomically(FOLDER / f"{suite}.json.xz", lzma.compress(text.encode(), preset=9))
