"""Paired evaluation of any policy: jobs, statistics, tables and the report."""

from concurrent.futures import Executor
from typing import Any

from lawn_gym.evaluation.seeds import EVALUATION
from lawn_gym.support.checks import switch
from lawn_gym.tasks import DEFAULT_TASK
from lawn_gym.world.scenario import ScenarioSource

__all__ = ["evaluate"]


def evaluate(
    policy: Any,
    task: str = DEFAULT_TASK,
    *,
    episodes: int = 100,
    seed: int = EVALUATION.start,
    cities: Any = None,
    summary: bool = False,
    scenario: ScenarioSource = None,
    allocation: str | None = None,
    reward: str | None = None,
    link: Any = None,
    tracker: Any = None,
    objective: Any = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = False,
    **fields: Any,
) -> list[dict[str, Any]]:
    """Play a policy on consecutive seeds, and return records for `pandas.DataFrame`, in SI units.

    Args:
        policy: anything with `predict`, a function of the observation, or what `--policy` takes,
            such as "mpc:rollouts=500,replan=false".
            A class, or a function whose parameter is named `env`, is called to make the policy.
            A dictionary gives several by label; a list under a label holds its training runs.
        task: any registered id whose core is one of ours, perhaps as "module:Id". `scenario`,
            `allocation`, `reward`, `link`, `tracker`, `objective` and `fields` are as in
            `gym.make`.
        episodes: how many to play.
        seed: the first seed; by default the first of the evaluation range.
        cities: seeds of generated cities, as in `gym.make`, over which the episodes are dealt.
            Intervals are then over cities. A policy that needs the map must be a class or a
            factory, so that it is made anew in each.
        summary: whether to return the leaderboard's rows, with intervals, the audit and an `iws`
            row, in place of one record for each episode. A policy that fails then has its cause
            under "error"; otherwise it raises a RuntimeError.
        executor: where the jobs run; in this process by default. Threads take turns at a policy
            or a task of your own.
        workers: the number of local processes to start, in place of an `executor`.
        progress: whether to count the finished episodes on the standard error.

    Example:
        >>> episodes = lawn_gym.evaluate("hover", "LAWN-v0", episodes=2)
        >>> [round(episode["capacity"] / 1e6) for episode in episodes]
        [346, 346]
    """
    # These load numba and SciPy, which `lawn-gym --help` should not wait for.
    from lawn_gym.evaluation import executors, formats, plan, rows, runner

    entrants, summary = plan.entrants_of(policy), switch("summary", summary)
    hooks = {"link": link, "tracker": tracker, "objective": objective}
    seeds = plan.seed_range(seed, episodes)
    case = plan.Case.find(task, scenario, fields, hooks).in_cities(cities, len(seeds), fields)
    entrants = plan.with_baseline(entrants) if summary else entrants
    planned = [plan.plan_run(0, case, entrant, seeds, allocation, reward) for entrant in entrants]
    with executors.working(executor, workers, progress) as (executor, expect):
        advance = expect(len(planned) * len(seeds))
        results = runner.run_all([case], planned, executor, advance=advance)
    if summary:
        return [formats.flatten(row) for row in rows.summarise(results)[0]]
    for run in results["runs"]:
        if run["error"]:
            raise RuntimeError(f"{run['label']} failed. {run['error']}")
    return list(rows.episode_records(results))
