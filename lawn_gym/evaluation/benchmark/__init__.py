"""One score for a policy, on cities that it has never seen."""

from collections.abc import Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any

from lawn_gym.support.checks import switch


def benchmark(
    policy: Any,
    *,
    suite: str = "standard",
    fresh: bool = False,
    refly: bool = False,
    tasks: Sequence[str] | None = None,
    allocation: str | None = None,
    out: str | PathLike[str] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = False,
    **fields: Any,
) -> list[dict[str, Any]]:
    """Fly a suite of `-v1` tasks on 20 test cities, and return the rows, the best first.

    A row's `score` is 0 at `iws` and 100 at `mpc`, which have rows too. Each task has columns of
    its own, such as "score_on_LAWN-City-v1", or "error_on_LAWN-City-v1" if the policy failed there.
    `over_rival` is the paired lead over the best other shipped policy, which `rival` names.

    Args:
        policy: as for `evaluate`, and so are `executor`, `workers` and `progress`. A policy that
            needs the map must be a class or a factory, so that it is made anew in each city.
        suite: "standard" for the four tasks that never change in mid-flight, or "live" for those
            with a failure and with intruders.
        refly: whether to fly shipped policies too, and not take their stored episodes.
        fresh: whether to draw new cities and seeds. The rows list them.
        tasks: only these of the suite. The rows then have no mean.
        allocation: "agent" if the policy also shares out power and bandwidth.
        out: a folder for the results and tables. A policy that is given by name resumes from it.
        **fields: other constants for every task, on which the references are flown anew.

    Example:
        >>> [(row["policy"], round(row["score"])) for row in lawn_gym.benchmark("iws")]
        [('mpc', 100), ('iws', 0)]
    """
    from lawn_gym.evaluation import executors, plan
    from lawn_gym.evaluation.benchmark import flying, scores

    entrants, folder = plan.entrants_of(policy), None if out is None else Path(out).expanduser()
    fresh, shipped = switch("fresh", fresh), not switch("refly", refly)
    tasks = [tasks] if isinstance(tasks, str) else tasks
    with executors.working(executor, workers, progress) as working:
        asked = entrants, tasks, fields, allocation, fresh, folder
        results = flying.fly(*asked, *working, shipped, suite)
    return [scores.flatten(results, row) for row in scores.summarise(results)]
