"""Split runs into jobs, play those that are not yet stored, and gather the results."""

import itertools
import pickle
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    ProcessPoolExecutor,
    wait,
)
from pathlib import Path
from typing import Any

import numpy as np

from lawn_gym.evaluation import distributions
from lawn_gym.evaluation.episodes import CITY, Job, play, traced_slots
from lawn_gym.evaluation.plan import Case, Run
from lawn_gym.support.storage import read_json, stamp, versions, write_json
from lawn_gym.tasks import restore

# Version 2 added grids, swept settings and cities. Results are written as the first that has them.
RESULTS_VERSION = 2
_JOB_VERSION = 1
# Fixed, so that no result depends on the number of workers.
EPISODES_PER_JOB = 10
_IN_FLIGHT, _BYTES_IN_FLIGHT = 1024, 250_000_000

# A run's index, and one of its jobs.
_Piece = tuple[int, Job]


def run_all(
    cases: Sequence[Case],
    runs: Sequence[Run],
    executor: Executor | None = None,
    store: Path | None = None,
    advance: Callable[[int], None] = lambda episodes: None,
    sweep: str | list[str] | None = None,
) -> dict[str, Any]:
    """The contents of results.json."""
    # A policy that lacks a swept setting is the same at each of its values, and flies once.
    names = [_identity(run) or index for index, run in enumerate(runs)]
    distinct, seeds = dict(zip(names, runs, strict=True)), runs[0].job.seeds
    if spared := len(runs) - len(distinct):
        advance(spared * len(seeds))
    outcomes = play_runs(list(distinct.values()), executor, store, advance)
    flown = dict(zip(distinct, outcomes, strict=True))
    played = [flown[name] | {"case": run.case} for name, run in zip(names, runs, strict=True)]
    content = {
        "versions": versions(),
        "seeds": {"first": seeds.start, "count": len(seeds)},
        "reward": runs[0].job.reward,
        "sweep": sweep,
        "cases": [case.describe() for case in cases],
        "runs": played,
    }
    if maps := {key: packed for run in runs for key, packed in (run.job.maps or {}).items()}:
        content["maps"] = maps
    later = isinstance(sweep, list) or any(case.cities for case in cases)
    return stamp("results", RESULTS_VERSION if later else 1, content)


def _identity(run: Run) -> object:
    """None if nothing tells whether another run is the same."""
    label, source, *_ = run.job.entrant
    return (run.key, label, source, run.cities) if run.key and isinstance(source, str) else None


def _deal(run: Run) -> Iterator[tuple[int | None, range]]:
    """Each city with its seeds. The first cities get any that are left over."""
    seeds, cities = run.job.seeds, run.cities or (None,)
    each, more = divmod(len(seeds), len(cities))
    for place, city in enumerate(cities):
        start = place * each + min(place, more)
        yield city, seeds[start : start + each + (place < more)]


def _jobs(run: Run) -> Iterator[Job]:
    for city, seeds in _deal(run):
        job = run.job
        if city is not None:
            job = job._replace(scenario=job.scenario | {CITY: city})
        for start in range(0, len(seeds), EPISODES_PER_JOB):
            yield job._replace(seeds=seeds[start : start + EPISODES_PER_JOB])


def play_runs(
    runs: Sequence[Run],
    executor: Executor | None,
    store: Path | None,
    advance: Callable[[int], None],
) -> list[dict[str, Any]]:
    """Each run's result. Finished jobs are kept in `store`, and not played again."""
    tallies, reused = [_Tally(run) for run in runs], Counter[str]()
    for run in runs if isinstance(executor, ProcessPoolExecutor) else ():
        _check_pickles(run.job)

    def file_of(index: int, job: Job) -> Path | None:
        city = f"-city-{job.scenario[CITY]}" if runs[index].cities else ""
        return store and store / f"{runs[index].key}{city}-{job.seeds.start}-{len(job.seeds)}.json"

    def keep(index: int, job: Job, outcome: dict[str, Any]) -> None:
        if "error" in outcome and runs[index].cities:
            outcome = {"error": f"In city {job.scenario[CITY]}: {outcome['error']}"}
        tallies[index].add(job.seeds, outcome)
        advance(len(job.seeds))

    def missing() -> Iterator[_Piece]:
        for index, run in enumerate(runs):
            for job in _jobs(run):
                if run.misfit:
                    keep(index, job, {"error": run.misfit})
                elif stored := _read_job(file_of(index, job)):
                    keep(index, job, stored)
                    reused[job.entrant.label] += len(job.seeds)
                else:
                    yield index, job

    started = False
    try:
        for (index, job), outcome in _play_all(missing(), executor, _most_in_flight(runs)):
            started = True
            if (file := file_of(index, job)) and "error" not in outcome:
                write_json(file, stamp("job", _JOB_VERSION, outcome), indent=None)
            keep(index, job, outcome)
    except (BrokenExecutor, CancelledError):
        advice = _advice(not started and isinstance(executor, ProcessPoolExecutor), bool(store))
        raise RuntimeError(f"The workers were lost. {advice}") from None
    if reused:
        counts = ", ".join(f"{count:,} of {label}" for label, count in reused.items())
        print(
            f"Stored episodes were reused: {counts}. To fly them again, delete {store}.",
            file=sys.stderr,
        )
    return [tally.result() for tally in tallies]


def _check_pickles(job: Job) -> None:
    try:
        pickle.dumps(job)
    except Exception as error:  # It runs anyone's code.
        raise ValueError(
            f"{job.entrant.label} or its task cannot be sent to another process ({error}). Give a "
            "class or a factory that builds it there, or use no workers."
        ) from None


def _advice(at_start: bool, stored: bool) -> str:
    script = Path(getattr(sys.modules["__main__"], "__file__", ""))
    advice = "One may have crashed, or run out of memory."
    if at_start and script.stem not in ("", "__main__", "lawn-gym"):
        advice = (
            f"Each one first imports {script.name}, so that must be a file whose work stands under "
            '`if __name__ == "__main__":`. If it is, one may have crashed.'
        )
    return advice + " The same command resumes the run." * stored


def _most_in_flight(runs: Sequence[Run]) -> int:
    """Each job carries its map, and a scheduler holds all that it was sent."""
    largest = max((len(str(run.job.maps)) for run in runs), default=1)
    return min(_IN_FLIGHT, max(_BYTES_IN_FLIGHT // largest, 64))


def _read_job(file: Path | None) -> dict[str, Any] | None:
    try:
        return read_json(file, "job", _JOB_VERSION) if file else None
    except ValueError:  # It is missing or damaged, so it is played again.
        return None


def _play_all(
    pieces: Iterator[_Piece], executor: Executor | None, most: int
) -> Iterator[tuple[_Piece, dict[str, Any]]]:
    if executor is None:
        yield from ((piece, play(piece[1])) for piece in pieces)
        return
    flying: dict[Any, _Piece] = {}
    try:
        while True:
            for piece in itertools.islice(pieces, most - len(flying)):
                flying[executor.submit(play, piece[1])] = piece
            if not flying:
                return
            for future in wait(flying, return_when=FIRST_COMPLETED).done:
                yield flying.pop(future), _outcome(future)
    finally:
        for future in flying:
            future.cancel()


def _outcome(future: Any) -> dict[str, Any]:
    error = future.exception()
    if type(error).__name__ == "KilledWorker":  # Dask gave up, after trying several.
        return {"error": "Each worker that played it died. It may crash, or run out of memory."}
    return future.result()


class _Tally:
    """Folds a run's jobs together in the order of their seeds, however they arrive."""

    def __init__(self, run: Run) -> None:
        self.run, self.next_seed = run, run.job.seeds.start
        self.early: dict[int, tuple[int, dict[str, Any]]] = {}
        self.episodes: dict[str, list[Any]] = {column: [] for column in run.job.columns}
        self.capacity_sum = np.zeros(1)
        self.error = self.path = None
        self.links: list[tuple[dict[str, list[float]], int]] = []

    def add(self, seeds: range, outcome: dict[str, Any]) -> None:
        self.early[seeds.start] = seeds.stop, outcome
        while self.next_seed in self.early:
            self.next_seed, part = self.early.pop(self.next_seed)
            self.error = self.error or part.get("error")
            if not self.error:
                self.path = self.path or part["path"]
                self.capacity_sum = self.capacity_sum + part["capacity_sum"]
                if len(self.episodes["seed"]) < distributions.MOST_EPISODES:
                    self.links.append((part["quantiles"], part["samples"]))
                for column, values in self.episodes.items():
                    values += part["episodes"][column]

    def result(self) -> dict[str, Any]:
        job, scenario = self.run.job, restore(self.run.job.task, self.run.job.scenario)
        head = {
            "case": self.run.case,
            "label": job.entrant.label,
            "source": job.entrant.name,
            "key": self.run.key,
            "allocation": job.allocation,
            "reward": job.reward,
            "error": self.error,
        }
        if self.error:
            return head
        parts, sizes = zip(*self.links, strict=True)
        times = (np.array(traced_slots(scenario.num_slots)) + 1) * scenario.slot_duration
        trace = {
            "time": times.round(9).tolist(),
            "capacity": (self.capacity_sum / len(job.seeds)).round().tolist(),
            "path": self.path,
            "quantiles": {
                name: distributions.merge([part[name] for part in parts], sizes)
                for name in distributions.QUANTITIES
            },
        }
        if self.run.cities:
            self.episodes[CITY] = [city for city, seeds in _deal(self.run) for _ in seeds]
        return head | {"episodes": self.episodes, "trace": trace}
