import importlib.util
import json
import signal
import subprocess

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import lawn_gym
from lawn_gym.cell.tasks import TASKS
from lawn_gym.evaluation.seeds import TRAINING
from lawn_gym.policies.catalogue import WEIGHTS
from lawn_gym.training import learner
from lawn_gym.training.recipe import HYPERPARAMETERS, Recipe, read_recipe
from lawn_gym.training.vec_env import BatchVecEnv
from lawn_gym.wrappers import FoldSymmetry, ShapedReward
from tests.helpers import ROOT, SHORT, background, rollout, wait_for

TINY = "streams = 8\nlayers = [8, 8]\nevaluations = 2\nevaluation_episodes = 2\n"
QUICK = {
    "ppo": "n_steps = 5\nbatch_size = 40",
    "sac": "learning_starts = 16",
    "td3": "learning_starts = 16",
}


def tiny(folder, algo="ppo", more=""):
    path = folder / "recipe.toml"
    path.write_text(f'algo = "{algo}"\n{TINY}{more}\n[hyperparameters]\n{QUICK[algo]}')
    return "train", path, *SHORT, "--out", folder / "run"


def record(folder):
    return json.loads((folder / "run" / "run.json").read_text())


def assert_flies_as_the_model(env, policy, model, shared=True, folded=True):
    def by_model(_):
        action = model.predict(
            seen[-1].reshape(-1, *model.observation_space.shape), deterministic=True
        )[0]
        return (
            np.concatenate([action[:, :axes].ravel(), action[:, axes:].T.ravel()])
            if shared
            else action[0]
        )

    seen, axes = [], env.unwrapped.layout.axes
    watched = gym.wrappers.TransformObservation(
        FoldSymmetry(env) if folded else env, lambda o: seen.append(o) or o, None
    )
    expected, found = rollout(watched, by_model), rollout(env, policy)
    for name in ("predicted_position", "power"):
        np.testing.assert_allclose(found[name][:5], expected[name][:5], atol=1e-4)


@pytest.mark.parametrize("task", ["LAWN-City-v0", "LAWN-CityFleet-v0"])
def test_shipped_city_weights_act_as_their_model(task):
    env, model = gym.make(task), PPO.load(ROOT / "agents" / task / "model.zip")
    assert_flies_as_the_model(env, lawn_gym.policies.make("ppo", env), model)


@pytest.mark.parametrize("task", TASKS)
def test_shipped_weights_act_as_their_model(task):
    env = gym.make(task)
    model, policy = (
        PPO.load(ROOT / "agents" / task / "model.zip"),
        lawn_gym.policies.make("ppo", env),
    )
    assert_flies_as_the_model(env, policy, model)
    observations = abs(rollout(env, policy)["observation"])  # Folding leaves these as they are.
    expected = model.predict(observations.reshape(-1, 21), deterministic=True)[0].reshape(-1, 2)
    expected /= np.maximum(np.linalg.norm(expected, axis=1, keepdims=True), 1)
    np.testing.assert_allclose(policy.predict(observations)[0].reshape(-1, 2), expected, atol=2e-5)
    assert (WEIGHTS / f"{task}.npz").stat().st_size < 50_000


@pytest.mark.parametrize(
    "algo, shared, allocation",
    [
        ("ppo", True, "agent"),
        ("ppo", False, "agent"),
        ("sac", True, "max-min"),
        ("td3", False, "max-min"),
    ],
)
def test_a_run_exports_its_model_and_resumes(cli, tmp_path, algo, shared, allocation):
    more = f'shared = {shared}\nfolded = {shared}\nallocation = "{allocation}"'.lower()
    run = tmp_path / "run"
    assert cli(*tiny(tmp_path, algo, more), "--steps", 40)[0] == 0
    assert cli("train", "--resume", "--steps", 80, "--out", run)[0] == 0
    stored = record(tmp_path)
    assert stored["steps"] == stored["curve"][-1]["steps"] == 80
    assert stored["scenario"]["duration"] == 0.1 and "torch" in stored["versions"]
    assert EventAccumulator(str(run / "tensorboard")).Reload().Scalars("validation/over_iws_mbps")
    env = gym.make("LAWN-v0", scenario=run / "scenario.toml", allocation=allocation)
    model = learner.ALGORITHMS[algo].load(run / "model.zip")
    assert_flies_as_the_model(env, lawn_gym.policies.make(run, env), model, shared, shared)
    scores = {
        lawn_gym.evaluate(path, episodes=1, allocation=allocation)[0]["capacity"]
        for path in (run, run / "weights.npz", run / "model.zip")
    }
    assert len(scores) == 1
    if shared:
        assert (
            lawn_gym.evaluate(run, episodes=1, allocation=allocation, num_uavs=7)[0]["capacity"] > 0
        )


def test_streams_give_each_uav_its_own_shaped_reward():
    streams = learner.make_streams(Recipe(streams=8), lawn_gym.Scenario(duration=0.04))
    env = FoldSymmetry(ShapedReward(gym.make("LAWN-v0", duration=0.04)))
    streams.seed(3), streams.reset(), env.reset(seed=4)
    for actions in np.random.default_rng(0).uniform(-1, 1, (2, 8, 2)):
        _, rewards, _, infos = streams.step(actions)
        observation, *_, info = env.step(actions[4:])
        np.testing.assert_allclose(
            rewards[4:], info["shaped_reward"] + np.log(0.003) / 5, rtol=1e-6
        )
    assert (infos[-1]["terminal_observation"] == observation[-21:]).all()


def test_training_repeats_and_draws_only_training_seeds(cli, tmp_path, monkeypatch):
    drawn, seed, curves = [], BatchVecEnv.seed, []
    monkeypatch.setattr(BatchVecEnv, "seed", lambda self, n: drawn.append(n) or seed(self, n))
    for name in "ab":
        (tmp_path / name).mkdir()
        cli(*tiny(tmp_path / name), "--steps", 80, "--seed", 1_000_000_000)
        curves.append([point["capacity"] for point in record(tmp_path / name)["curve"]])
    assert curves[0] == curves[1] and len(set(curves[0])) > 1
    assert drawn[-1] + 8 in TRAINING


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_the_last_update_learns(cli, tmp_path, algo):
    def state():
        model = learner.ALGORITHMS[algo].load(tmp_path / "run/model.zip")
        optimizer = (model.policy if algo == "ppo" else model.actor).optimizer
        return np.load(tmp_path / "run/weights.npz")["weight_0"], optimizer.param_groups[0]["lr"]

    cli(*tiny(tmp_path, algo), "--steps", 40)
    before, first = state()
    cli("train", "--resume", "--steps", 80, "--out", tmp_path / "run")
    after, second = state()
    rate = 1e-3 if algo == "ppo" else 3e-4 * 8 / 40
    assert (first, second) == pytest.approx((rate, rate / 2))
    assert abs(after - before).max() > 1e-5


@pytest.mark.pictures
def test_the_default_recipe_learns(cli, tmp_path):
    (tmp_path / "recipe.toml").write_text(
        "evaluations = 1\nevaluation_episodes = 8\nanneal = false"
    )
    cli(
        "train",
        tmp_path / "recipe.toml",
        "--task",
        "LAWN-WeakEcho-v0",
        "--steps",
        128_000,
        "--out",
        tmp_path / "run",
    )
    first, last = (point["capacity"] for point in record(tmp_path)["curve"])
    assert last > 300e6 > first
    assert (tmp_path / "run" / "curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes(cli, tmp_path, stop):
    command = *tiny(tmp_path), "--steps", 4_000_000
    recipe = tmp_path / "recipe.toml"
    recipe.write_text(recipe.read_text().replace("evaluations = 2", "evaluations = 10_000"))
    # A shell starts a background job with Ctrl-C ignored, which its children would inherit.
    start = "import signal, sys, lawn_gym.cli\n"
    start += (
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(lawn_gym.cli.main())"
    )
    with background("-c", start, *command, stderr=subprocess.PIPE, text=True) as process:
        wait_for(
            lambda: (tmp_path / "run/run.json").exists() and record(tmp_path)["steps"], process
        )
        process.send_signal(stop)
        error = process.communicate(timeout=120)[1]
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "--resume" in error and "Traceback" not in error
    before = record(tmp_path)
    goal = before["steps"] + 440
    assert cli("train", "--resume", "--steps", goal, "--out", tmp_path / "run")[0] == 0
    after = record(tmp_path)
    assert after["steps"] == goal and after["curve"][: len(before["curve"])] == before["curve"]


def test_an_earlier_run_is_never_overwritten(cli, refused, tmp_path):
    command = *tiny(tmp_path), "--steps", 40
    assert "does not exist" in refused(*command, "--resume")
    cli(*command)
    model = (tmp_path / "run" / "model.zip").read_bytes()
    assert "--resume" in refused(*command)
    assert "another seed, total_power" in refused(
        *command, "--resume", "--seed", 1, "--set", "total_power=2"
    )
    assert (tmp_path / "run" / "model.zip").read_bytes() == model


def test_a_run_resumes_from_its_model_alone_and_never_without_it(cli, refused, tmp_path):
    cli(*tiny(tmp_path), "--steps", 40)
    run, resume = tmp_path / "run", ("train", "--resume", "--steps", 80, "--out", tmp_path / "run")
    weights, model = ((run / name).read_bytes() for name in ("weights.npz", "model.zip"))
    (run / "model.zip").unlink()
    assert "model.zip is missing" in refused(*resume)
    assert (run / "weights.npz").read_bytes() == weights
    (run / "model.zip").write_bytes(model)
    (run / "run.json").write_text('{"format": "lawn')
    assert cli(*resume)[0] == 0
    assert [point["steps"] for point in record(tmp_path)["curve"]] == [0, 40, 80]


@pytest.mark.parametrize(
    "text, message",
    [
        ("step = 5", "Did you mean 'steps'"),
        ("steps = -5", "steps: Input should be greater"),
        ('algo = "dqn"', "'ppo', 'sac', 'td3', "),
        ("[hyperparameters]\ngama = 0.9", "Did you mean 'gamma'"),
        ('[hyperparameters]\ngamma = "0.9"', "without quotes"),
        ("[hyperparameters]\nbatch_size = 1", "ppo refuses"),
    ],
)
def test_a_bad_recipe_is_refused_before_anything_is_written(refused, tmp_path, text, message):
    (tmp_path / "recipe.toml").write_text(text)
    assert message in refused("train", tmp_path / "recipe.toml", "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_hyperparameters_do_not_pass_to_another_algorithm(refused, tmp_path):
    assert "are for ppo" in refused(*tiny(tmp_path), "--algo", "sac")


def test_recipes_load_and_the_default_one_is_written_out():
    recipes = {path.stem: read_recipe(path, {}) for path in (ROOT / "agents").glob("*.toml")}
    assert recipes["ppo"] == Recipe(hyperparameters=HYPERPARAMETERS["ppo"])


def test_without_the_extra_it_says_what_to_install(refused, monkeypatch, tmp_path):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert 'pip install ".[train]"' in refused("train", "--out", tmp_path)


def test_damaged_or_newer_weights_are_refused(tmp_path):
    env, path = gym.make("LAWN-v0"), tmp_path / "w.npz"
    arrays = dict(np.load(WEIGHTS / "LAWN-v0.npz"))
    newer = arrays["header"].tobytes().replace(b'"version": 1', b'"version": 99', 1)
    for change, message in [
        ({"header": np.frombuffer(newer, np.uint8)}, "Upgrade lawn-gym"),
        ({"bias_0": np.array([{}], object)}, "damaged"),
        ({"bias_0": np.full(64, np.nan)}, "damaged"),
        ({"weight_1": np.zeros((3, 3))}, "damaged"),
    ]:
        np.savez(path, **arrays | change)
        with pytest.raises(ValueError, match=message):
            lawn_gym.policies.make(path, env)
