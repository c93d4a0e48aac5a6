"""`lawn-gym train`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from lawn_gym.cli import options
from lawn_gym.support.checks import require_extra
from lawn_gym.tasks import DEFAULT_TASK


def train(
    out: Annotated[Path, Option(metavar="DIR", help="The run's folder.")],
    recipe_file: Annotated[
        Path | None, Argument(metavar="[RECIPE]", help="A TOML recipe; see agents/.")
    ] = None,
    task: options.Task = None,
    algo: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="ppo (the default), sac, td3, ppo-guided, ppo-manoeuvres or ppo-scratch.",
        ),
    ] = None,
    steps: Annotated[
        int | None, options.count("Transitions to learn from; UAV-steps for a shared network.")
    ] = None,
    seed: Annotated[int | None, options.count("The seed of the run. Default: 0.")] = None,
    shared: Annotated[
        bool | None,
        Option("--shared/--central", help="One network for each UAV, or for the fleet."),
    ] = None,
    cities: Annotated[
        str | None,
        Option(metavar="FIRST-LAST", help="City seeds to draw each episode's from, such as 0-199."),
    ] = None,
    file: options.ScenarioFile = None,
    changes: options.Changes = None,
    link: options.Link = None,
    tracker: options.Tracker = None,
    objective: options.Objective = None,
    resume: Annotated[bool, Option("--resume", help="Continue the run in DIR.")] = False,
) -> None:
    """Train an agent with Stable-Baselines3."""
    require_extra("train", "stable_baselines3", "tensorboard")
    from lawn_gym.training import run
    from lawn_gym.training.recipe import default_task, read_recipe, read_written

    flags = {
        "algo": algo,
        "steps": steps,
        "seed": seed,
        "shared": shared,
        "cities": options.read_cities(cities),
    }
    given = {name: value for name, value in flags.items() if value is not None}
    stored = run.stored_settings(out) if resume else None
    was = {"id": DEFAULT_TASK}
    if stored:
        was = stored[2] | {"id": stored[2].get("id") or stored[0].task}
        given = given if recipe_file else stored[0].model_dump() | given
    base, scenario, own = options.choose_scenario(
        task,
        file,
        options.read_changes(changes),
        default_task(read_written(recipe_file) | ({"algo": algo} if algo else {}), was["id"]),
        link=link or was.get("link"),
        tracker=tracker or was.get("tracker"),
        objective=objective or was.get("objective"),
    )
    scenario = stored[1] if stored and not (file or changes) else scenario
    recipe = read_recipe(recipe_file, given | {"task": base}, scenario, own)
    name = own.name if own and own.name else base

    with options.progress_bar() as bar:
        work, told = bar.add_task(f"{recipe.algo} on {name}", total=recipe.steps), set()

        def watch(done: int, record: dict[str, Any]) -> None:
            bar.update(work, completed=min(done, recipe.steps))
            if record["curve"] and (point := record["curve"][-1])["steps"] not in told:
                told.add(point["steps"])
                print(_progress(point, record), flush=True)

        try:
            run.train(recipe, scenario, out, resume, watch, own)
        except KeyboardInterrupt:
            if (out / "run.json").exists():
                print(
                    f"Stopped. Continue with: lawn-gym train --resume --out {out}", file=sys.stderr
                )
            raise
    print(f"Done. Score it with: lawn-gym leaderboard --policy {out}", end="")
    if own:
        print("".join(f" --{k} {v}" for k, v in ({"task": name} | own.labels).items()), end="")
    print(f" --scenario {out / 'scenario.toml'} --allocation {recipe.allocation}")


def _progress(point: dict[str, Any], record: dict[str, Any]) -> str:
    head = f"{point['steps']:>11,} steps {point['seconds']:5.0f} s"
    if "return" in point:
        gain = point["return"] - record["iws_objective"]["return"]
        numbers = "".join(f", {name} {value:.4g}" for name, value in point["numbers"].items())
        return f"{head} return {point['return']:9.5g} {gain:+9.4g} over iws{numbers}"
    gain = (point["capacity"] - record["iws"]) / 1e6
    return f"{head} {point['capacity'] / 1e6:8.2f} Mbit/s {gain:+8.2f} over iws"
