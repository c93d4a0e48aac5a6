"""What the scripts share: where results go, and how they are labelled."""

import platform
from pathlib import Path
from typing import Any

from lawn_gym._storage import stamp, versions, write_atomically, write_json
from lawn_gym.envs.threads import available_cores

RESULTS = Path(__file__).with_name("results")


def hardware() -> str:
    cpuinfo, name = Path("/proc/cpuinfo"), platform.processor()
    if cpuinfo.exists():
        lines = [line for line in cpuinfo.read_text().splitlines() if "model name" in line]
        name = lines[0].partition(":")[2].strip() if lines else name
    return f"{available_cores()} cores of {name}"


def save_data(path: Path, content: dict[str, Any], indent: int | None = 1) -> None:
    head = {"versions": versions(), "hardware": hardware()}
    write_json(path, stamp("measurements", 1, head | content), indent)


def save_table(path: Path, title: str, about: str, header: list[str], rows: list[Any]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    table = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    write_atomically(path, f"# {title}\n\n{about}\n\n{table}\n")
    print(table)
