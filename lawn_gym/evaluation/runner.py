"""Split runs into jobs, play those that are not yet stored, and gather the results."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, wait
from pathlib import Path
from typing import Any

import numpy as np

from lawn_gym._storage import read_json, stamp, versions, write_json
from lawn_gym.evaluation.episodes import COLUMNS, Job, play, traced_slots
from lawn_gym.evaluation.plan import Case, Run
from lawn_gym.scenario import restore

RESULTS_VERSION = 1
_JOB_VERSION = 1
# Fixed, so that no result depends on the number of workers.
EPISODES_PER_JOB = 10
_IN_FLIGHT = 1024

# A run's index, and one of its jobs.
_Piece = tuple[int, Job]


def run_all(
    cases: Sequence[Case],
    runs: Sequence[Run],
    executor: Executor | None = None,
    store: Path | None = None,
    advance: Callable[[int], None] = lambda episodes: None,
    sweep: str | None = None,
) -> dict[str, Any]:
    """The contents of results.json. Finished jobs are kept in `store`, and not played again."""
    outcomes: list[dict[int, dict[str, Any]]] = [{} for _ in runs]

    def file_of(index: int, job: Job) -> Path | None:
        return store and store / f"{runs[index].key}-{job.seeds.start}-{len(job.seeds)}.json"

    def keep(index: int, job: Job, outcome: dict[str, Any]) -> None:
        if job.seeds.start != runs[index].job.seeds.start:
            outcome.pop("path", None)
        outcomes[index][job.seeds.start] = outcome
        advance(len(job.seeds))

    def missing() -> Iterator[_Piece]:
        for index, run in enumerate(runs):
            for start in range(0, len(run.job.seeds), EPISODES_PER_JOB):
                job = run.job._replace(seeds=run.job.seeds[start : start + EPISODES_PER_JOB])
                if stored := _read_job(file_of(index, job)):
                    keep(index, job, stored)
                else:
                    yield index, job

    for (index, job), outcome in _play_all(missing(), executor):
        if (file := file_of(index, job)) and "error" not in outcome:
            write_json(file, stamp("job", _JOB_VERSION, outcome), indent=None)
        keep(index, job, outcome)
    seeds = runs[0].job.seeds
    content = {
        "versions": versions(),
        "seeds": {"first": seeds.start, "count": len(seeds)},
        "reward": runs[0].job.reward,
        "sweep": sweep,
        "cases": [case.describe() for case in cases],
        "runs": [_gather(run, parts) for run, parts in zip(runs, outcomes, strict=True)],
    }
    return stamp("results", RESULTS_VERSION, content)


def _read_job(file: Path | None) -> dict[str, Any] | None:
    try:
        return read_json(file, "job", _JOB_VERSION) if file else None
    except ValueError:  # It is missing or damaged, so it is played again.
        return None


def _play_all(
    pieces: Iterator[_Piece], executor: Executor | None
) -> Iterator[tuple[_Piece, dict[str, Any]]]:
    if executor is None:
        yield from ((piece, play(piece[1])) for piece in pieces)
        return
    flying: dict[Any, _Piece] = {}
    try:
        while True:
            for piece in itertools.islice(pieces, _IN_FLIGHT - len(flying)):
                flying[executor.submit(play, piece[1])] = piece
            if not flying:
                return
            for future in wait(flying, return_when=FIRST_COMPLETED).done:
                yield flying.pop(future), future.result()
    except (BrokenExecutor, CancelledError):
        raise RuntimeError(
            "The workers were lost. Run the command again; with --out it resumes."
        ) from None
    finally:
        for future in flying:
            future.cancel()


def _gather(run: Run, outcomes: dict[int, dict[str, Any]]) -> dict[str, Any]:
    job, parts = run.job, [outcomes[start] for start in sorted(outcomes)]
    head = {
        "case": run.case,
        "label": job.entrant.label,
        "source": job.entrant.name,
        "key": run.key,
        "allocation": job.allocation,
        "error": next((part["error"] for part in parts if "error" in part), None),
    }
    if head["error"]:
        return head
    scenario = restore(job.scenario)
    mean = np.sum([part["capacity_sum"] for part in parts], axis=0) / len(job.seeds)
    times = (np.array(traced_slots(scenario.num_slots)) + 1) * scenario.slot_duration
    return head | {
        "episodes": {c: [v for part in parts for v in part["episodes"][c]] for c in COLUMNS},
        "trace": {
            "time": times.round(9).tolist(),
            "capacity": mean.round().tolist(),
            "path": parts[0]["path"],
        },
    }
