"""A leaderboard's folder: results.json, and the tables, plots and report that are made from it."""

import base64
import hashlib
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import jinja2
from matplotlib.figure import Figure
from PIL import Image

from lawn_gym.evaluation import figures, formats, plots, tables
from lawn_gym.evaluation.looks import warn_of_twins
from lawn_gym.evaluation.rows import Record, episode_records, summarise
from lawn_gym.evaluation.runner import RESULTS_VERSION
from lawn_gym.support.plots import figure_bytes, to_palette
from lawn_gym.support.storage import Damaged, digest, read_json, write_atomically, write_json
from lawn_gym.tasks import world_of

RESULTS = "results.json"
_SWEEP_PLOTS = ("sweep.png", "sweep.pdf")


class Stored(NamedTuple):
    """A file of scored `runs`, which is called KIND.json."""

    kind: str
    version: int
    entries: tuple[str, ...]


LEADERBOARD = Stored(
    "results", RESULTS_VERSION, ("versions", "seeds", "reward", "sweep", "cases", "runs")
)


def read_results(folder: Path, form: Stored = LEADERBOARD) -> Record:
    path = folder / f"{form.kind}.json"
    results = read_json(path, form.kind, form.version, oldest=1)
    if not set(form.entries) <= set(results):
        raise Damaged(f"{path} is damaged; restore it or run again.")
    return results


def read_earlier(folder: Path, form: Stored = LEADERBOARD) -> Record | None:
    """The folder's results; empty if they are damaged. A file that is not ours is refused."""
    if not (path := folder / f"{form.kind}.json").exists():
        return None
    try:
        earlier = read_results(folder, form)
        _scores(earlier)
        return earlier
    except (Damaged, LookupError, TypeError):
        ours = f'{{"format":"lawn-gym{form.kind}"'.encode()  # how it begins, less its spaces
        head = b"".join(path.read_bytes()[:100].rstrip(b"\0").split())
        if head[: len(ours)] != ours[: len(head)]:
            raise ValueError(
                f"{path} is not a lawn-gym {form.kind} file. Use another folder."
            ) from None
        return {}


def _scores(results: Record) -> set[str]:
    """A digest for each run that finished."""
    return {
        digest([run["label"], run["key"], run["episodes"]["seed"], run["episodes"]["capacity"]])
        for run in results["runs"]
        if not run["error"]
    }


def store_results(folder: Path, results: Record, form: Stored = LEADERBOARD) -> Path | None:
    """Write the file. An old one that holds anything else moves to the returned subfolder."""
    earlier, kept, path = read_earlier(folder, form), None, folder / f"{form.kind}.json"
    if earlier == {} or (earlier and not _scores(earlier) <= _scores(results)):
        content = path.read_bytes()
        name = ("" if earlier else "damaged-") + hashlib.sha256(content).hexdigest()[:24]
        kept = folder / "earlier" / name
        write_atomically(kept / path.name, content)
    write_json(path, results, indent=None)
    if earlier and earlier.get("sweep") and not results["sweep"]:
        for name in _SWEEP_PLOTS:
            (folder / name).unlink(missing_ok=True)
    if earlier and "cases" in earlier:  # No figure may outlast its results.
        for name in figures.names(earlier):
            for suffix in (".pdf", ".csv"):
                (folder / f"{name}{suffix}").unlink(missing_ok=True)
    return kept


def write_outputs(folder: Path, results: Record, summary: list[list[Record]]) -> None:
    sections = tables.sections(results, summary)
    rows = [formats.flatten(row) for table in summary for row in table]
    # Worlds, and tasks of the user's own, have columns that others lack.
    firsts = (next(episode_records(results | {"runs": [run]}), {}) for run in results["runs"])
    episode_columns = {name: None for first in firsts for name in first}
    files: dict[str, bytes | Iterable[str]] = {
        "leaderboard.csv": formats.records_to_csv(rows),
        "episodes.csv": formats.to_csv(episode_records(results), episode_columns),
        "leaderboard.md": formats.to_markdown(sections),
        "leaderboard.tex": formats.to_latex(sections),
    }
    warn_of_twins(run["label"] for run in results["runs"])
    sweep = plots.sweep(results, summary) if results["sweep"] else None
    if sweep:
        files |= {name: figure_bytes(sweep, name[-3:], dpi=200) for name in _SWEEP_PLOTS}
    for name, (figure, records) in figures.draw_all(results, summary):
        files[f"{name}.pdf"] = figure_bytes(figure, "pdf", dpi=300)
        files[f"{name}.csv"] = formats.records_to_csv(records)
    cases = [
        {"section": section, "scenario": results["cases"][index]["scenario"]}
        | {"ground": world_of(results["cases"][index]["task"]).ground}
        | {
            plot.__name__: _embed(plot(results, index))
            for plot in (plots.over_time, plots.paths)
            if section.tables
        }
        for index, section in enumerate(sections)
    ]
    page = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    files["report.html"] = jinja2.Template(page, autoescape=True, trim_blocks=True).render(
        cases=cases, versions=results["versions"], sweep=sweep and _embed(sweep)
    )
    write_files(folder, files)


def write_files(folder: Path, files: Mapping[str, bytes | Iterable[str]]) -> None:
    held = []
    for name, content in files.items():
        try:
            write_atomically(folder / name, content)
        except PermissionError:
            held.append(name)
    if held:
        raise PermissionError(
            f"Could not replace {', '.join(held)} in {folder}. Close any program that has it "
            f"open, then run: lawn-gym report {folder}"
        )


def rebuild(folder: Path) -> None:
    results = read_results(folder)
    with blaming_damage(folder / RESULTS):
        for case in results["cases"]:
            if mapped := world_of(case["task"]).mapped:
                mapped.receive(results.get("maps", {}))
        write_outputs(folder, results, summarise(results))


@contextmanager
def blaming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged ({error!r}); restore it or run again.") from None


def _embed(figure: Figure) -> str:
    # A palette makes the page about a third of the size.
    image = Image.open(io.BytesIO(figure_bytes(figure, "png"))).convert("RGB")
    buffer = io.BytesIO()
    to_palette(image).save(buffer, "png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
