"""Workers, resuming and Dask. Every socket here is bound to 127.0.0.1 by these tests."""

import json
import shutil
import socket
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from importlib import metadata
from types import SimpleNamespace

import pytest
from distributed import KilledWorker

import lawn_gym
from lawn_gym.evaluation import executors
from lawn_gym.support import storage
from lawn_gym.support.storage import owned
from tests.helpers import SHORT, background, wait_for

BOARD = "leaderboard", *SHORT, "--policy", "random", "--episodes", 25
# It stalls in its third job for as long as the file "hold" exists.
STALLING = """
import os, pathlib, time
import numpy as np
from lawn_gym.evaluation.seeds import derived

HERE = pathlib.Path(__file__).parent

class Policy:
    def reset(self, seed):
        assert seed == derived(0, "policy") or not (HERE / "fail").exists()
        if seed == derived(1_000_000_020, "policy") and (HERE / "hold").exists():
            (HERE / f"stalled-{os.getpid()}").touch()
            while (HERE / "hold").exists():
                time.sleep(0.02)

    def __call__(self, observation):
        return np.random.uniform(-1, 1, 8)
"""


def episodes(folder):
    runs = json.loads((folder / "results.json").read_text())["runs"]
    return [(run["episodes"] | {"decision_time": None}, run["trace"]) for run in runs]


def stalling(folder):
    """Arguments that add the stalling policy. Each test's module has a name of its own."""
    path = folder / f"stalling_{folder.name}.py"
    path.write_text(STALLING)
    return "--policy", f"{path}:Policy"


def test_results_do_not_depend_on_the_workers(cli, tmp_path):
    board = *BOARD, *stalling(tmp_path)
    for workers in (1, 2):
        assert cli(*board, "--workers", workers, "--out", tmp_path / str(workers))[0] == 0
    assert episodes(tmp_path / "1") == episodes(tmp_path / "2")


def test_a_killed_run_resumes(cli, tmp_path):
    board, out = (*BOARD, *stalling(tmp_path), "--workers", 1), tmp_path / "out"
    (tmp_path / "hold").touch()
    with background("-m", "lawn_gym", *board, "--out", out) as process:
        wait_for(lambda: list(tmp_path.glob("stalled-*")), process)
    (tmp_path / "hold").unlink()
    damaged, *kept = (out / "jobs").iterdir()
    assert len(kept) == 4 and not (out / "results.json").exists()
    damaged.write_text("{")
    before = [path.stat().st_mtime_ns for path in kept]
    assert cli(*board, "--out", out)[0] == cli(*board, "--out", tmp_path / "whole")[0] == 0
    assert [path.stat().st_mtime_ns for path in kept] == before
    assert episodes(out) == episodes(tmp_path / "whole")


def test_other_settings_never_mix_and_lose_nothing(cli, tmp_path):
    board, out = (*BOARD, "--workers", 1), tmp_path / "out"
    cli(*board, "--out", out)
    first = episodes(out)
    error = cli(*board, "--set", "total_power=2", "--out", out)[2]
    cli(*board, "--set", "total_power=2", "--out", tmp_path / "alone")
    assert episodes(out) == episodes(tmp_path / "alone") != first
    (earlier,) = (out / "earlier").iterdir()
    assert str(earlier) in error and episodes(earlier) == first


def test_a_rerun_that_fails_keeps_the_good_results(cli, tmp_path):
    out = tmp_path / "out"
    board = *BOARD, *stalling(tmp_path), "--workers", 1, "--out", out
    cli(*board)
    good = episodes(out)
    shutil.rmtree(out / "jobs")
    assert cli(*board)[0] == 0 and not (out / "earlier").exists()
    shutil.rmtree(out / "jobs")
    (tmp_path / "fail").touch()
    assert cli(*board)[0] == cli(*board)[0] == 1
    assert [episodes(folder) for folder in (out / "earlier").iterdir()] == [good]


def test_an_edited_policy_is_played_again(cli, tmp_path):
    board = *BOARD, *stalling(tmp_path), "--workers", 1, "--out", tmp_path / "out"
    cli(*board)
    with next(tmp_path.glob("stalling_*.py")).open("a") as file:
        file.write("SPEED = 2\n")
    cli(*board)
    assert len(list((tmp_path / "out" / "jobs").iterdir())) == 9 + 3


def test_another_torch_plays_a_module_again(cli, tmp_path, monkeypatch):
    board, version = (
        (*BOARD, *stalling(tmp_path), "--workers", 1, "--out", tmp_path),
        metadata.version,
    )
    cli(*board)
    monkeypatch.setattr(storage, "_version", lambda name: "0" if name == "torch" else version(name))
    cli(*board)
    assert len(list((tmp_path / "jobs").iterdir())) == 9 + 3


def test_ctrl_c_does_not_wait_for_running_jobs():
    with pytest.raises(KeyboardInterrupt), executors.open_executor(2, None) as pool:
        endless = pool.submit(time.sleep, 10_000)
        pool.submit(int).result()
        raise KeyboardInterrupt
    assert isinstance(endless.exception(), BrokenExecutor)


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    monkeypatch.setattr(executors, "sys", SimpleNamespace(platform="win32"))
    with executors.open_executor(128, None) as pool:
        assert pool._max_workers == 61


def test_a_job_that_kills_dask_workers_fails_only_its_row():
    class Fatal(ThreadPoolExecutor):
        def submit(self, play, job):
            if job.entrant.label != "hover":
                return super().submit(play, job)
            future = Future()
            future.set_exception(KilledWorker("play", SimpleNamespace(address="here"), 3))
            return future

    with Fatal(1) as pool:
        rows = lawn_gym.evaluate("hover", episodes=1, summary=True, executor=pool, duration=0.02)
    assert rows[0]["error"] is None and "died" in rows[1]["error"]


def test_a_folder_in_use_is_refused(refused, tmp_path):
    with owned(tmp_path):
        assert "Another run is writing" in refused(*BOARD, "--workers", 1, "--out", tmp_path)


CLUSTER = """
import asyncio, pathlib, sys
from distributed import Scheduler, Worker

async def main(role, where):
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    server = Worker(where, nthreads=1, **local) if role == "worker" else Scheduler(port=0, **local)
    async with server:
        if role == "scheduler":
            pathlib.Path(where).write_text(server.address)
        await server.finished()

asyncio.run(main(*sys.argv[1:]))
"""


def test_dask_survives_a_killed_worker(cli, tmp_path):
    board, note = (*BOARD, *stalling(tmp_path)), tmp_path / "address"
    with ExitStack() as stack:

        def start(*arguments):
            return stack.enter_context(background(*arguments))

        scheduler = start("-c", CLUSTER, "scheduler", note)
        wait_for(lambda: note.exists() and note.read_text(), scheduler)
        address = note.read_text()
        workers = [start("-c", CLUSTER, "worker", address) for _ in range(2)]
        (tmp_path / "hold").touch()
        client = start("-m", "lawn_gym", *board, "--scheduler", address, "--out", tmp_path / "dask")
        wait_for(lambda: list(tmp_path.glob("stalled-*")), client)
        (victim,) = (worker for worker in workers if (tmp_path / f"stalled-{worker.pid}").exists())
        victim.kill()
        victim.wait()
        (tmp_path / "hold").unlink()
        assert client.wait(300) == 0
    cli(*board, "--workers", 1, "--out", tmp_path / "local")
    assert episodes(tmp_path / "dask") == episodes(tmp_path / "local")


def test_an_unreachable_scheduler_is_named(refused):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert f"Cannot reach a Dask scheduler at {address}" in refused(
            *BOARD, "--scheduler", address
        )
