"""`lawn-gym render`."""

import io
import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from lawn_gym.cli import options
from lawn_gym.evaluation.seeds import EVALUATION
from lawn_gym.support.checks import Array
from lawn_gym.support.storage import write_atomically
from lawn_gym.tasks import world_of

_MAX_FRAMES, _MAX_PANELS = 75, 12
_RECORDS = (".html", ".csv", ".geojson")


def render(
    out: Annotated[
        Path,
        Option(
            metavar="FILE",
            help="A .gif, a .png with the score, an .html replay, or paths as .csv or .geojson.",
        ),
    ] = Path("flight.gif"),
    task: options.Task = None,
    policies: options.Policies = None,
    seed: Annotated[int, options.count("The episode's seed.")] = EVALUATION.start,
    file: options.ScenarioFile = None,
    changes: options.Changes = None,
    allocation: options.Allocation = None,
    link: options.Link = None,
    tracker: options.Tracker = None,
    objective: options.Objective = None,
) -> None:
    """Show policies side by side on one seed; by default iws and ppo."""
    from lawn_gym.evaluation import episodes, plan, sources
    from lawn_gym.policies.catalogue import shipped

    if out.suffix.lower() not in (".gif", ".png", *_RECORDS):
        raise ValueError(
            f"--out must end in .gif or .png, or in {', '.join(_RECORDS)}, not {out.name!r}."
        )
    case = options.choose_case(
        task, file, options.read_changes(changes), link=link, tracker=tracker, objective=objective
    )
    usual = [name for name in ("iws", "ppo") if name in shipped(case.task)]
    entrants = [sources.parse_entrant(text) for text in policies or usual]
    if len(entrants) > _MAX_PANELS:
        raise ValueError(f"One picture holds up to {_MAX_PANELS} policies. Name fewer.")
    seeds, slots = plan.seed_range(seed, 1), case.scenario.num_slots
    jobs = [plan.plan_run(0, case, entrant, seeds, allocation, None).job for entrant in entrants]
    if out.suffix.lower() in _RECORDS:
        _write_record(out, case.scenario, jobs)
        return
    shown = episodes.traced_slots(slots, _MAX_FRAMES) if out.suffix.lower() == ".gif" else range(0)
    with options.progress_bar() as bar:
        films = [_film(job, shown) for job in bar.track(jobs, description="Policies")]
    # A flight that its task ended early stays on its last frame.
    frames = [[film[min(i, len(film) - 1)] for film in films] for i in range(max(map(len, films)))]
    write_atomically(out, _encode([_tile(panels) for panels in frames], out))
    print(f"Wrote {out}.")


def _write_record(out: Path, scenario: Any, jobs: list[Any]) -> None:
    from lawn_gym.evaluation import flights

    world, flown = world_of(scenario), dict[str, Any]()
    if world.mapped and out.resolve() in world.mapped.files(scenario):
        raise ValueError(f"--out {out} is the scenario's own map. Choose another name.")
    writers = {".csv": flights.as_csv, ".geojson": flights.as_geojson}
    write: Any = writers.get(out.suffix.lower()) or world.require_map("A replay in 3-D").replay
    with options.progress_bar() as bar:
        for job in bar.track(jobs, description="Policies"):
            label = job.entrant.label
            with flights.blaming(job):
                flown[f"{label} ({len(flown) + 1})" if label in flown else label] = flights.record(
                    job
                )
    write_atomically(out, write(scenario, flown))
    print(f"Wrote {out}.")


def _film(job: Any, shown: range) -> list[Array]:
    """The frames of the slots that are `shown`. Without any, one picture of the whole episode."""
    from lawn_gym.evaluation.episode_runner import EpisodeRunner
    from lawn_gym.evaluation.episodes import begin, make_actor
    from lawn_gym.evaluation.flights import blaming

    env, frames, total, paid = job.make_env(), [], 0.0, 0.0
    core = env.unwrapped
    viewer = core.world.viewer(core.scenario, core.ceiling, window=False, title=job.entrant.label)
    with blaming(job):
        runner = EpisodeRunner(env, make_actor(job))
        begin(job, runner, job.seeds[0])
        viewer.start(runner.truth())
        for index, slot in enumerate(runner.slots()):
            viewer.add(slot.info)
            total, paid = total + slot.reward, paid + slot.paid
            if index in shown:
                frames.append(viewer.draw())
        if not shown:
            score = total / (index + 1) * core.ceiling
            viewer.headline = f"episode's score {score / 1e6:.1f} Mbit/s"
            if "paid_share" in slot.more:
                viewer.headline = f"mean reward {paid / (index + 1):.3f}, {score / 1e6:.0f} Mbit/s"
        if index not in shown:
            frames.append(viewer.draw())
    return frames


def _tile(panels: list[Array]) -> Array:
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    panels += [np.full_like(panels[0], 255)] * (-len(panels) % columns)
    return np.vstack([np.hstack(panels[i : i + columns]) for i in range(0, len(panels), columns)])


def _encode(frames: list[Array], out: Path) -> bytes:
    from PIL import Image

    from lawn_gym.support.plots import to_palette

    buffer = io.BytesIO()
    if out.suffix.lower() == ".png":
        Image.fromarray(frames[-1]).save(buffer, "png")
        return buffer.getvalue()
    # One palette for all frames lets the file store only what moves.
    sample = Image.fromarray(np.vstack([frames[0], frames[-1]]))
    palette = to_palette(sample)
    first, *rest = (
        Image.fromarray(f).quantize(palette=palette, dither=Image.Dither.NONE) for f in frames
    )
    pauses = [100] * len(rest) + [1500]
    first.save(buffer, "gif", save_all=True, append_images=rest, duration=pauses, loop=0)
    return buffer.getvalue()
