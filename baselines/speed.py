"""Measure speed, growth, memory and start-up against their targets. Run it on an idle machine.

Rates are medians over rounds that take turns, so a change in the machine's speed hits all alike.
"""

import platform
import re
import tempfile
import time
from importlib import metadata
from pathlib import Path

import gymnasium as gym
import numpy as np

import lawn_gym
from common import ROOT, hardware, make_parser, markdown, report
from timing import against
from timing.city import city_rows
from timing.numpy_step import NumpyStep
from timing.rounds import (
    Round,
    Row,
    batch_round,
    check,
    fresh,
    measure_rates,
    memory_code,
    random_actions,
    row,
    single_round,
    start_code,
)
from timing.threads import COPIES, thread_rows

PAGE = "docs/performance.md"

LEADERBOARD = """
import gc, json, pathlib, tempfile, time, tracemalloc
from lawn_gym.cli import main
def run(episodes):
    out, start = tempfile.mkdtemp(dir=folder), time.perf_counter()
    main(f"leaderboard --policy hover --set duration=0.1 --workers 1 --episodes {episodes} "
         f"--json --out {out}".split())
    return time.perf_counter() - start, pathlib.Path(out, "results.json")
def memory(function, argument):
    gc.collect()
    tracemalloc.reset_peak()
    before = tracemalloc.get_traced_memory()[0]
    result = function(argument)
    return [size - before for size in tracemalloc.get_traced_memory()]
with tempfile.TemporaryDirectory() as folder:
    run(10)
    (long, results), (short, _) = run(10_000), run(1000)
    tracemalloc.start()
    run(10_000)  # Python rebuilds its table of interned strings, which must not count as growth.
    growth = memory(run, 10_000)[1] - memory(run, 1000)[1]
    print(long / short, growth / 18_000, memory(json.loads, results.read_text())[0] / 20_000)
"""
VECTORS = """
import os
os.environ["LAWN_GYM_THREADS"] = "1"  # No helper may compile it.
import gymnasium, lawn_gym
from lawn_gym.cell.slot import promise_by_sectors
env = gymnasium.make("LAWN-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
print(*promise_by_sectors.dispatcher.inspect_asm().values())
"""


def trained_round() -> Round:
    """Replays the flights of `ppo`, which end on the array axis, without its own time."""
    envs = gym.make_vec("LAWN-v0", 256)
    policy, observations, actions = lawn_gym.policies.make("ppo", envs), envs.reset(seed=0)[0], []
    for _ in range(50):
        actions.append(policy.predict(observations)[0])
        observations = envs.step(actions[-1])[0]

    def play() -> int:
        envs.reset(seed=0)
        return 256 * len([envs.step(action)[1] for action in actions])

    return play


def numpy_round() -> Round:
    env = gym.make("LAWN-v0")
    actions = random_actions(env.action_space)
    # Once glibc has freed a large block it keeps smaller ones, which about doubles NumPy's speed.
    np.ones(3_000_000)
    model = NumpyStep(lawn_gym.Scenario(), env.reset(seed=0)[1]["estimated_position"])
    return lambda: len([model.step(next(actions)) for _ in range(50)])


def decision_times(name: str, episodes: int) -> tuple[float, float]:
    """The median and the 99th percentile, in ms, of positions and allocation for four UAVs."""
    env, times = gym.make("LAWN-v0", allocation="agent"), []
    policy = lawn_gym.policies.make(name, env)
    policy.predict(env.reset(seed=0)[0])
    for seed in range(episodes):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            start = time.perf_counter()
            action = policy.predict(observation)[0]
            times.append(time.perf_counter() - start)
            observation, _, ended, _, _ = env.step(action)
    return 1e3 * float(np.median(times)), 1e3 * float(np.quantile(times, 0.99))


def throughput_rows(repeats: int) -> list[Row]:
    # One thread and the same number of UAVs, so that only K differs.
    fleets = {
        k: {"num_uavs": k, "total_power": f"{k / 4} W", "total_bandwidth": k * 25e6}
        for k in (4, 256)
    }
    rounds = {
        "numpy": numpy_round(),
        "mobile": single_round(gym.make("mobile_env:mobile-small-central-v0"), 100),
        "one": single_round(gym.make("LAWN-v0"), 3000),
        "256": batch_round(256),
        "trained": trained_round(),
        "4096": batch_round(4096),
        "exact": single_round(gym.make("LAWN-v0", reward="exact"), 200),
    } | {f"K{k}": batch_round(1024 // k, num_threads=1, **fields) for k, fields in fleets.items()}
    rates = measure_rates(rounds, repeats)
    rows = [
        check("NumPy and cvxpy", f"{rates['numpy']:,.0f} steps/s"),
        check(f"mobile-env {metadata.version('mobile-env')}", f"{rates['mobile']:,.0f} steps/s"),
    ]
    for name, key, targets in (
        ("One environment", "one", (50, 15)),
        ("256 copies", "256", (200, 60)),
    ):
        a, b = rates[key] / rates["numpy"], rates[key] / rates["mobile"]
        text = f"{rates[key]:,.0f} steps/s: {a:.0f} × NumPy, {b:.0f} × mobile-env"
        rows.append(
            row(name, text, "{} ×, {} ×".format(*targets), a >= targets[0] and b >= targets[1])
        )
    by_uavs, by_copies = rates["K4"] * 4 / (rates["K256"] * 256), rates["256"] / rates["4096"]
    return [
        *rows,
        check("256 copies, on the paths of `ppo`", f"{rates['trained']:,.0f} steps/s"),
        check("256 copies, one thread", f"{rates['K4']:,.0f} steps/s"),
        row('One environment, `reward="exact"`', f"{rates['exact']:,.0f} steps/s"),
        row("Time per UAV-step, K = 256 over K = 4", f"{by_uavs:.2f} ×", "1.5 ×", by_uavs <= 1.5),
        check(
            "Time per step, 4,096 copies over 256", f"{by_copies:.2f} ×", "1.5 ×", by_copies <= 1.5
        ),
    ]


def process_rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as cache:
        cold = float(fresh(start_code("LAWN-v0"), cache))
        warm = float(np.median([float(fresh(start_code("LAWN-v0"), cache)) for _ in range(5)]))
        added, growth = map(float, fresh(memory_code("LAWN-v0"), cache).split())
    with tempfile.TemporaryDirectory() as cache:  # Numba cannot show the assembly of cached code.
        packed = len(re.findall(r"v(?:sqrt|div)pd\s.*[yz]mm", fresh(VECTORS, cache)))
    rows = [
        row("Memory added by 4,096 copies", f"{added:.0f} MB", "200 MB", added < 200),
        check("Growth over a million more steps", f"{growth:.1f} MB", "flat: 5 MB", growth < 5),
        row("Import to first step, warm cache", f"{warm:.2f} s", "2 s", warm <= 2),
        row("Import to first step, cold compile", f"{cold:.1f} s", "30 s", cold <= 30),
    ]
    if platform.machine() in ("x86_64", "AMD64"):
        rows.append(
            check("Packed roots and divisions in the IWS kernel", f"{packed}", "some", packed > 0)
        )
    return rows


def leaderboard_rows(repeats: int) -> list[Row]:
    with tempfile.TemporaryDirectory() as cache:
        scaling, peak, held = map(float, fresh(LEADERBOARD, cache).splitlines()[-1].split())
    return [
        row("Ten times the episodes", f"{scaling:.1f} × the time", "11 ×", scaling <= 11),
        row("Peak memory an episode", f"{peak:.0f} bytes; its result is {held:.0f}"),
    ]


def release_rows(checkout: str, repeats: int) -> list[Row]:
    """Each time here over that in `checkout`, and two ratios within each checkout."""
    times = against.compare((str(ROOT), str(Path(checkout).resolve())), repeats)
    most = {"The city's example, cold cache": 0.6, "The same, in processor time": 0.6}
    rows = []
    for name, seconds in times.items():
        ratio, target = np.median(np.divide(*seconds.T)), most.get(name, 1.03)
        text = "{:.2f} × the time: {:.3g} s against {:.3g} s".format(ratio, *np.median(seconds, 0))
        rows.append(row(name, text, f"{target:.2f} ×", ratio <= target))
    one, many, few, crowd = (
        np.median(times[name], axis=0)
        for name in ("256 copies", "256 copies on 32 maps", *(n for n in times if "A turn" in n))
    )
    maps, turns = one / many, crowd / few
    both = "{:.2f} ×; it was {:.2f} ×".format
    return [
        *rows,
        row("Speed on 32 maps over that on one", both(*maps), "0.9 ×", maps[0] >= 0.9),
        row("A turn at 192 UAVs over one at 24", both(*turns), "10 ×", turns[0] <= 10),
    ]


def cell_rows(repeats: int) -> list[Row]:
    rows = throughput_rows(repeats)
    for name in ("iws", "ce"):
        median, slow = decision_times(name, 40)
        text = f"median {median:.1f} ms, 99th percentile {slow:.1f} ms"
        rows.append(row(f"A decision by `{name}`", text, "20 ms", slow <= 20))
    return rows + process_rows()


def main() -> None:
    parser = make_parser(__doc__, PAGE)
    parser.add_argument("--repeats", type=int, default=7)
    tables = {"cell": cell_rows, "city": city_rows, "threads": thread_rows}
    parser.add_argument("--world", choices=tables, help="measure this table alone")
    parser.add_argument("--leaderboard", action="store_true", help="only check its growth, slowly")
    parser.add_argument("--against", metavar="CHECKOUT", help="only compare the times with its")
    arguments = parser.parse_args()
    if arguments.world:
        tables = {arguments.world: tables[arguments.world]}
    if arguments.against:
        tables = {"release": lambda repeats: release_rows(arguments.against, repeats)}
    if arguments.leaderboard:
        tables = {"leaderboard": leaderboard_rows}
    publish = arguments.publish and not (arguments.against or arguments.leaderboard)
    software = f"Python {platform.python_version()} and numba {metadata.version('numba')}"
    for name, measure in tables.items():
        rows = measure(arguments.repeats)
        shown = [line for line in rows if line.published]
        result = f"{', '.join(map(str, COPIES))} copies" if name == "threads" else "Result"
        table = markdown(["Measure", result], [[line.name, line.text] for line in shown])
        report(PAGE, name, f"On {hardware()}, with {software}:\n\n{table}", publish)
        for measured, text, target, met, _ in rows:
            print(f"{measured}: {text}." + f" The target is {target}. Met: {met}" * bool(target))


if __name__ == "__main__":
    main()
