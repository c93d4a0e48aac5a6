"""`lawn-gym coverage`."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lawn_gym.cli import options
from lawn_gym.settings import units
from lawn_gym.support.storage import write_atomically
from lawn_gym.tasks import world_of
from lawn_gym.world.scenario import without_flights

_SUFFIXES = (".png", ".pdf", ".tif", ".tiff")
_DEFAULT_TASK, _WATCH = "LAWN-City-v0", "LAWN-CityWatch-v1"
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
# A bare rate is in Mbit/s, unless it is so large that it must be in bit/s.
_BITS_FROM = 1e5


def _option(text: str, metavar: str) -> Any:
    return Option(metavar=metavar, help=text)


def coverage(
    out: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE", help="A .png, .pdf or GeoTIFF .tif; repeatable. Default: coverage.png."
        ),
    ] = None,
    task: Annotated[
        str | None, _option(f"The city to map. Default: {_DEFAULT_TASK}.", "ID")
    ] = None,
    altitude: Annotated[
        str | None, _option("The altitude to map. Default: the corridor's floor.", "METRES")
    ] = None,
    epsilon: Annotated[
        str | None, _option("The outage probability. Default: the scenario's smallest.", "P")
    ] = None,
    rate: Annotated[str | None, _option("The rate to hold. Default: 5 bit/s/Hz.", "MBIT/S")] = None,
    step: Annotated[str | None, _option("The spacing of the points.", "METRES")] = None,
    file: options.ScenarioFile = None,
    changes: options.Changes = None,
    detection: Annotated[
        bool,
        Option(
            "--detection",
            help=f"Map the chance of detecting an intruder, by default on {_WATCH} and in the "
            "middle of the intruders' altitudes.",
        ),
    ] = False,
) -> None:
    """Map where one hovering UAV holds a rate, and what limits it elsewhere."""
    paths = out or [Path("coverage.png")]
    for path in paths:
        if path.suffix.lower() not in _SUFFIXES:
            raise ValueError(f"--out must end in {', '.join(_SUFFIXES)}, not {path.name!r}.")
    asked = _number("--altitude", altitude, "m"), epsilon, _rate(rate), _number("--step", step, "m")
    if detection and (epsilon or rate):
        raise ValueError("--epsilon and --rate belong to a link. Leave them out with --detection.")
    default = _WATCH if detection else _DEFAULT_TASK
    fields = {"destinations": None} | options.read_changes(changes)
    with without_flights():
        _, scenario, own = options.choose_scenario(task, file, fields, default)
    if own:
        raise ValueError("Coverage is that of the built-in link and tracker. Name a shipped task.")
    mapped = world_of(scenario).require_map("Coverage")
    for path in paths:
        if path.resolve() in mapped.files(scenario):
            raise ValueError(f"--out {path} is the scenario's own map. Choose another name.")
    if detection:
        made = mapped.detection_map(scenario, asked[0], asked[-1])
    else:
        made = mapped.coverage_map(scenario, *asked)
    for path in paths:
        write_atomically(path, made.encode(path.suffix.lower()))
    print(made.summary())
    print(f"Wrote {', '.join(map(str, paths))}.")


def _number(option: str, text: str | None, unit: str) -> float | None:
    try:
        return None if text is None else units.parse(text, unit)[0]
    except ValueError as error:
        raise ValueError(f"{option}: {error}.") from None


def _rate(text: str | None) -> float | None:
    if text is None:
        return None
    named = re.fullmatch(r"(.*?) *([kmgKMG]?)(?:bps|b/s|bits?/s)", text.strip())
    value = _number("--rate", named[1] if named else text, "") or 0.0
    if not 0 < value < 1e15:
        raise ValueError(f'--rate must be above 0, such as 200 or "1 Gbit/s", not {text!r}.')
    return value * (_PREFIXES[named[2].lower()] if named else 1e6 if value < _BITS_FROM else 1.0)
