"""The city's rows of speed.py."""

import os
import tempfile
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
import torch

import common  # noqa: F401  It lets the twin be imported.
import lawn_gym
from lawn_gym.training import learner
from lawn_gym.training.recipe import read_recipe
from lawn_gym.world.guide import PERIOD
from lawn_gym.world.pilot import slots_in
from lawn_gym.wrappers import VectorGuided
from tests.city.radio_maps.maps import OPEN, scenario_of, shifted
from tests.city.twin import CityTwin
from timing.rounds import (
    BatchRound,
    Round,
    Row,
    batch_round,
    check,
    episodes_over,
    fresh,
    measure_rates,
    memory_code,
    row,
    single_round,
    start_code,
)

CITY, FLEET, IDEAL = "LAWN-City-v1", "LAWN-CityFleet-v1", "LAWN-City-v0"
# Ten times the fleet and the stations on ten times the area. The way grows, so the time does too.
TENFOLD = {"num_uavs": 240, "num_stations": 90, "num_zones": 20, "side": 3795, "duration": 160}


def twin_round() -> Round:
    """The twin is spared the allocation, which it would solve far more slowly."""
    env, generator = gym.make(IDEAL), np.random.default_rng(0)
    info = env.reset(seed=0)[1]
    places = info["true_position"], info["destination"]
    twin = CityTwin(lawn_gym.CityScenario(), *places, lambda _: generator.normal(size=(6, 16, 2)))

    def play() -> int:
        for _ in range(25):
            twin.step(generator.uniform(-1, 1, (6, 3)), lambda _, quality: 1 / len(quality))
        return 25

    return play


def episode_seconds(name: str) -> float:
    """The median time that a policy spends on an episode."""
    env = gym.make(CITY)
    policy, totals = lawn_gym.policies.make(name, env), np.zeros(6)
    for seed in range(len(totals)):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            start = time.perf_counter()
            action = policy.predict(observation)[0]
            totals[seed] += time.perf_counter() - start
            observation, _, ended, _, _ = env.step(action)
    return float(np.median(totals[1:]))


def training_shares(updates: int = 10) -> str:
    """Where the default recipe spends its time, on one thread."""
    torch.set_num_threads(1)
    recipe, spent = read_recipe(None, {"task": CITY}), {"simulator": 0.0, "updates": 0.0}
    with mock.patch.dict(os.environ, LAWN_GYM_THREADS="1"):
        streams: Any = learner.make_streams(recipe, lawn_gym.CityScenario.of_task(CITY))
    model = learner.make_model(recipe, streams)
    model.learn(1)

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            start, result = time.perf_counter(), function(*arguments, **keywords)
            spent[name] += time.perf_counter() - start
            return result

        return call

    simulator = streams.batch.unwrapped._simulator
    simulator.step, model.train = timed("simulator", simulator.step), timed("updates", model.train)
    moves, start = updates * model.n_steps * model.n_envs, time.perf_counter()
    model.learn(moves)
    total = time.perf_counter() - start
    shares = ", ".join(f"{seconds / total:.0%} in the {name}" for name, seconds in spent.items())
    return f"{moves / total:,.0f} moves/s: {shares}"


def plan_seconds(fleets: tuple[int, ...]) -> str:
    """Those of one round, on the large fleet's map."""
    seconds = []
    for count in (fleets[0], *fleets):  # The first loads the solver.
        env = gym.make(FLEET, num_uavs=count)
        policy, observation = lawn_gym.policies.make("sca", env, rounds=1), env.reset(seed=0)[0]
        start = time.perf_counter()
        policy.predict(observation)
        seconds.append(time.perf_counter() - start)
    return ", ".join(f"{s:.1f}" for s in seconds[1:]) + " s a round"


def guided_round(**keywords: Any) -> BatchRound:
    envs: Any = gym.make_vec(CITY, 256, **keywords)
    return BatchRound(VectorGuided(envs), slots_in(PERIOD, envs.scenarios[0].slot_duration))


def share_rows(repeats: int) -> list[Row]:
    """Batches of 256, each over the plain one."""
    plain, alone = batch_round(256, CITY), batch_round(256, CITY, num_threads=1)
    maps = [{"city_seed": n} for n in range(32)]
    pairs = {
        "on 32 different maps": (batch_round(256, CITY, scenario=maps), plain, 0.9),
        "of `LAWN-CityFailure-v1`": (batch_round(256, "LAWN-CityFailure-v1"), plain, 0.9),
        "of `LAWN-CityWatch-v1`": (batch_round(256, "LAWN-CityWatch-v1"), plain, 0.7),
        "in guided flight": (guided_round(), plain, 0.9),
        "in guided flight, one thread": (guided_round(num_threads=1), alone, 0.9),
    }
    rows = []
    for name, (play, other, least) in pairs.items():
        share = episodes_over(play, other, repeats)
        rows.append(
            row(
                f"256 copies {name}", f"{share:.2f} × the plain batch", f"{least} ×", share >= least
            )
        )
    return rows


def city_rows(repeats: int) -> list[Row]:
    # With each round, the UAVs in one of its steps.
    rounds = {
        "twin": (twin_round(), 6),
        "cell": (batch_round(256), 4),
        "one": (single_round(gym.make(CITY), 2000), 6),
        "ideal": (batch_round(256, IDEAL), 6),
        "256": (batch_round(256, CITY), 6),
        **{f"{n} intruders": (batch_round(64, CITY, num_intruders=n), 6) for n in (0, 16, 64)},
        "open": (batch_round(256, CITY, **OPEN), 6),
        "radio": (batch_round(256, CITY, radio_map=shifted(scenario_of(**OPEN), step=8)), 6),
    }
    steps = measure_rates({name: play for name, (play, _) in rounds.items()}, repeats)
    rates = {name: steps[name] * count for name, (_, count) in rounds.items()}
    pairs = ("ideal", "cell"), ("ideal", "twin"), ("256", "ideal")
    cell, twin, real = (rates[a] / rates[b] for a, b in pairs)
    few, many = ((1 / steps[f"{n} intruders"] - 1 / steps["0 intruders"]) / n for n in (16, 64))
    fleets, tenfold = batch_round(10, FLEET, num_threads=1), batch_round(1, FLEET, **TENFOLD)
    growth = episodes_over(fleets, tenfold, repeats) / 10
    mapped = rates["radio"] / rates["open"]
    with tempfile.TemporaryDirectory() as cache:
        ideal_cold = float(fresh(start_code(IDEAL), cache))
    with tempfile.TemporaryDirectory() as cache:
        cold = float(fresh(start_code(CITY), cache))
        warm = float(np.median([float(fresh(start_code(FLEET), cache)) for _ in range(3)]))
        added = float(fresh(memory_code(CITY), cache).split()[0])
    batch = f"{rates['ideal']:,.0f} UAV-steps/s: {cell:.2f} × `LAWN-v0`, {twin:.0f} × NumPy"
    seconds = {name: episode_seconds(name) for name in ("iws", "mpc", "ppo")}
    return [
        check(f"NumPy, on `{IDEAL}`", f"{rates['twin']:,.0f} UAV-steps/s"),
        row("One environment", f"{rates['one']:,.0f} UAV-steps/s, or {steps['one']:,.0f} steps/s"),
        row(f"256 copies of `{IDEAL}`", batch, "0.4 ×, 100 ×", cell >= 0.4 and twin >= 100),
        row(
            "256 copies",
            f"{rates['256']:,.0f} UAV-steps/s: {real:.2f} × `{IDEAL}`",
            "0.55 ×",
            real >= 0.55,
        ),
        *share_rows(repeats),
        row(
            "256 copies on a radio map",
            f"{mapped:.2f} × the built-in channel",
            "0.8 ×",
            mapped >= 0.8,
        ),
        row(
            "Time per UAV-step, 240 UAVs and 90 stations over 24 and 9",
            f"{growth:.2f} ×",
            "2.2 ×",
            growth <= 2.2,
        ),
        row("Time per intruder and step, 64 intruders over 16", f"{many / few:.2f} ×"),
        *(
            row(f"An episode's decisions by `{n}`", f"{s:.2f} s", "1.5 s", s <= 1.5)
            for n, s in seconds.items()
        ),
        row("A plan by `sca` for 6, 12, 24 and 48 UAVs", plan_seconds((6, 12, 24, 48))),
        row("`lawn-gym train`, one thread", training_shares()),
        row("Memory added by 4,096 copies", f"{added:.0f} MB", "150 MB", added < 150),
        row(
            "Import to first step, warm cache, a new 1,200 m map", f"{warm:.2f} s", "3 s", warm <= 3
        ),
        row(
            "Import to first step, cold compile",
            f"{cold:.1f} s: {cold / ideal_cold:.2f} × `{IDEAL}`",
        ),
    ]
