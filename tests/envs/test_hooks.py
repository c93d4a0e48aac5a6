"""Users' links and trackers, as the environments call them."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import lawn_gym
from tests.helpers import assert_matches_sync, assert_same, rollout
from tests.own_hooks import Counting, Echoing, Faulty, Shadowed

WORLDS = {
    "cell": {"id": "LAWN-v0", "duration": 0.08},
    "city": {"id": "LAWN-City-v0", "duration": 0.8, "destinations": None},
}
OWN = {"link": Shadowed, "tracker": Counting}


@pytest.fixture(params=WORLDS)
def task(request):
    """Episodes of four slots."""
    return WORLDS[request.param]


def mixed(task, num_envs=3, **keywords):
    """A batch whose last copy has shorter episodes and other constants."""
    first = gym.make(**task).unwrapped.scenario
    last = first.replace(duration=first.duration * 0.75, process_noise=0.5)
    scenarios = [first] * (num_envs - 1) + [last]
    return gym.make_vec(task["id"], num_envs, scenario=scenarios, **keywords)


def actions(env, count):
    return np.random.default_rng(0).uniform(-1, 1, (count, *env.action_space.shape))


def episode(env, seed=3):
    moves = iter(actions(env, 300))
    return rollout(env, lambda _: next(moves), seed)


@pytest.mark.parametrize("allocation", ["max-min", "agent"])
def test_a_subclass_that_overrides_nothing_plays_the_built_in_episode(task, allocation):
    hooks = {"link": type("L", (lawn_gym.Link,), {}), "tracker": type("T", (lawn_gym.Tracker,), {})}
    plain, hooked = (gym.make(**task, allocation=allocation, **more) for more in ({}, hooks))
    assert_same(episode(plain), episode(hooked))


@pytest.mark.parametrize(
    "keywords",
    [
        {"id": "LAWN-v0"},
        {"id": "LAWN-Gusty-v0", "allocation": "agent", "altitude": [30, 60, 90, 200]},
        {"id": "LAWN-WeakEcho-v0", "filter": "ekf", "reward": "exact", "duration": 0.1},
        {"id": "LAWN-v0", "duration": 6, "slot_duration": 0.1, "process_noise": 3},
        {"id": "LAWN-City-v0"},
        {"id": "LAWN-CityDenied-v0", "allocation": "agent", "handover_time": 0.3},
    ],
    ids=lambda keywords: "city" if "City" in keywords["id"] else "cell",
)
def test_the_default_methods_play_the_built_in_episode(keywords):
    both = Echoing()
    plain = episode(gym.make(**keywords))
    hooked = episode(gym.make(**keywords, link=both, tracker=both))
    assert {len(slots) for slots in both.told.values()} == {len(plain["reward"])}
    for name, values in plain.items():
        np.testing.assert_allclose(hooked[name], values, rtol=1e-5, atol=1e-6, err_msg=name)


def test_a_link_sets_the_capacity_the_allocation_and_the_rate(task):
    class Fixed(lawn_gym.Link):
        def promise(self, slot):
            return np.broadcast_to(1e20 * 10.0 ** np.arange(4), slot.epsilon.shape)

        def realise(self, slot):
            return np.broadcast_to([1e20, 9e20, 2e22, -1], slot.power.shape)

    env = gym.make(**task, num_uavs=4, link=Fixed)
    flight = episode(env)
    power, bandwidth = flight["power"], flight["bandwidth"]
    airtime = 1 - 0.25 * flight.get("handover", 0)
    for name, quality in (("outage_capacity", [1, 10, 100, 1000]), ("rate", [1, 9, 200, 0])):
        rate = airtime * bandwidth * np.log2(1 + 1e20 * np.array(quality) * power / bandwidth)
        np.testing.assert_allclose(flight[name], rate, rtol=1e-12)
    assert (flight["outage"] == [False, True, False, True]).all()
    # This link beats the ceiling, and a clipped reward would understate it.
    least = flight["outage_capacity"].min(axis=1)
    np.testing.assert_allclose(flight["reward"] * env.unwrapped.ceiling, least)
    assert flight["reward"].min() > 1
    if "station" not in flight:
        shares = lawn_gym.allocate(1e20 * 10.0 ** np.arange(4))
        np.testing.assert_allclose([power[0], bandwidth[0]], shares)


def test_a_tracker_sets_the_estimate_and_the_next_covariance(task):
    class Biased(Echoing):
        def update(self, slot):
            super().update(slot)
            return slot.prediction + 0.25, slot.covariance * 2

    tracker = Biased()
    own, plain = episode(gym.make(**task, tracker=tracker)), episode(gym.make(**task))
    np.testing.assert_allclose(own["estimated_position"], own["predicted_position"] + 0.25)
    first, second = tracker.told["update"][:2]
    predicted = first.transition @ (2 * first.covariance) @ first.transition.T + first.process_noise
    np.testing.assert_allclose(second.covariance, predicted, rtol=1e-9, atol=1e-15)
    axes = own["true_position"].shape[-1]
    np.testing.assert_allclose(own["position_covariance"][1], second.covariance[0, :, :axes, :axes])
    # The same gust came, so the next error differs only by what the two filters corrected.
    correction = lawn_gym.Tracker().update(first)[0] - first.prediction
    errors = [(f["true_position"] - f["predicted_position"])[1] for f in (own, plain)]
    expected = ((correction - 0.25) @ first.transition.T)[0, :, :axes]
    np.testing.assert_allclose(errors[0] - errors[1], expected, atol=1e-9)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_a_mixed_batch_matches_single_environments(task, mode):
    native, shared = mixed(task, autoreset_mode=mode, **OWN), Counting()
    makers = [
        lambda s=s: gym.make(task["id"], scenario=s, link=Shadowed, tracker=shared)
        for s in native.scenarios
    ]
    sync = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    assert_matches_sync(native.reset(seed=5), sync.reset(seed=5))
    for action in actions(native, 9):
        ours, theirs = native.step(action), sync.step(action)
        assert_same(ours[:4], theirs[:4])
        assert_same(ours[4]["rate"], theirs[4].get("rate", 0 * ours[4]["rate"]))
        if mode == "Disabled" and ours[2].any():
            assert_same(*(e.reset(options={"reset_mask": ours[2]})[0] for e in (native, sync)))
    assert native.tracker.resets[:3] == [[0, 1, 2], [2], [0, 1]]
    assert sync.envs[0].unwrapped.tracker is shared


def test_random_numbers_follow_the_seed_alone(task):
    def draws(num_envs, threads, seed, scale):
        link = Echoing()
        envs = gym.make_vec(**task, num_envs=num_envs, num_threads=threads, link=link)
        envs.reset(seed=seed)
        for action in actions(envs, 9):
            envs.step(scale * action)
        return [
            np.array([[slot.random.normal(2), slot.random.normal(2)] for slot in link.told[name]])
            for name in ("realise", "promise")
        ]

    (many, promised), alone = draws(64, 2, 10, 1.0), draws(1, 1, 17, 0.0)[0]
    assert_same(many[:, :, 7], alone[:, :, 0])
    assert len(np.unique([many, promised])) == 2 * many.size
    assert abs(many.mean()) < 0.05 and abs(many.var() - 1) < 0.06


def _raise(error):
    def fault(_):
        raise error

    return fault


def _skew(answer):
    covariance = answer[1].copy()
    covariance[..., 2, 3] += 0.01 * np.sqrt(covariance[..., 2, 2] * covariance[..., 3, 3])
    return answer[0], covariance


FAULTS = [
    ("promise", _raise(KeyError("k")), "Faulty.promise raised KeyError: 'k'"),
    ("promise", lambda q: q * np.nan, "quality from Faulty.promise holds NaN"),
    ("promise", lambda q: q[0], r"Faulty.promise has shape \(\d,\), but must have \(1, \d\)"),
    ("promise", lambda q: None, "must be an array of real numbers, not None"),
    ("promise", lambda q: q * 1e200, "must be under 1e"),
    ("realise", lambda q: q * 1j, "Faulty.realise must be an array of real"),
    ("realise", lambda q: q + np.inf, "NaN or infinity"),
    ("update", _raise(np.linalg.LinAlgError("singular")), "Faulty.update raised LinAlgError"),
    ("update", lambda a: a[0], "must return a pair"),
    ("update", lambda a: (a[0] * np.nan, a[1]), "state from Faulty.update holds NaN"),
    ("update", lambda a: (a[0][..., :2], a[1]), "state from Faulty.update has shape"),
    ("update", lambda a: (a[0], a[1][..., :2, :2]), "covariance from Faulty.update has shape"),
    ("update", lambda a: (a[0], -a[1]), "must be positive definite, but that at"),
    ("update", lambda a: (a[0], 0 * a[1]), "must be positive definite"),
    ("update", _skew, "must be symmetric"),
    ("update", _raise(KeyboardInterrupt("stop")), "stop"),
    ("reset", _raise(OSError("gone")), "Faulty.reset raised OSError: gone"),
]


def test_a_failing_hook_is_named_and_changes_nothing(task):
    hook = Faulty()
    envs, twin = (
        mixed(task, autoreset_mode="SameStep", link=h, tracker=h) for h in (hook, Faulty())
    )
    moves = actions(envs, 6)
    for env in (envs, twin):
        env.reset(seed=0), env.step(moves[0]), env.step(moves[1])
    for hook.method, hook.fault, message in FAULTS:
        with pytest.raises(KeyboardInterrupt if message == "stop" else ValueError, match=message):
            envs.step(-moves[2])
    with pytest.raises(ValueError, match="gone"):
        envs.reset(seed=9, options={"scenario": envs.scenarios[2]})
    hook.method = None
    for action in moves[2:]:
        assert_same(envs.step(action), twin.step(action))


@pytest.mark.parametrize("shift, variance", [(0, 1e-300), (0, 1e23), (9e10, 1.0), (9e10, 1e23)])
def test_wild_answers_keep_the_observation_in_its_space(task, shift, variance):
    class Wild(lawn_gym.Tracker):
        def update(self, slot):
            unit = np.broadcast_to(np.eye(slot.covariance.shape[-1]), slot.covariance.shape)
            return slot.prediction + shift, variance * unit

    env = gym.make(**task, tracker=Wild)
    flight = episode(env)
    assert all(map(env.observation_space.contains, flight["observation"]))
    assert ((flight["reward"] >= 0) & (flight["reward"] <= 1)).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_has_hooks_of_its_own_and_continues_alike(task, clone):
    for env in (gym.make(**task, link=Echoing(), tracker=Counting()), mixed(task, **OWN)):
        moves = actions(env, 4)
        env.reset(seed=1), env.step(moves[0])
        other = clone(env)
        assert_same([env.step(a) for a in moves[1:]], [other.step(a) for a in moves[1:]])


def test_every_face_takes_every_form(task):
    named = {"link": "tests.own_hooks:Shadowed", "tracker": "tests.own_hooks:Counting"}
    env = gym.make(**task, **OWN)
    expected, moves = episode(env), actions(env, 4)
    assert (expected["reward"] < episode(gym.make(**task))["reward"]).all()
    assert_same(episode(gym.make(EnvSpec.from_json(env.spec.to_json()))), expected)
    assert_same(episode(gym.make(**task, link=Shadowed(), tracker=Counting())), expected)
    fields = {name: value for name, value in task.items() if name != "id"}
    agents = lawn_gym.parallel_env(task["id"], **fields, **named)
    batch = lawn_gym.sb3_vec_env(task["id"], **fields, **named)
    agents.reset(seed=3), batch.seed(3), batch.reset()
    for move, reward in zip(moves, expected["reward"], strict=True):
        rows = move.reshape(len(agents.agents), -1)
        assert agents.step(dict(zip(agents.agents, rows, strict=True)))[1]["uav_0"] == reward
        assert batch.step(move[None])[1][0] == pytest.approx(reward, rel=1e-6)


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"link": Counting}, "link must be a subclass of lawn_gym.Link"),
        ({"tracker": lambda slot: 0}, "tracker must be a subclass of lawn_gym.Tracker"),
        ({"tracker": "ukf"}, "\"module:Name\" of either, not 'ukf'"),
        ({"link": "no_such_module:Link"}, "No module named 'no_such_module'"),
        ({"link": "no_such_file.py:Link"}, "There is no module 'no_such_file'"),
        ({"link": "tests.own_hooks:Shadowd"}, "Did you mean 'Shadowed'"),
        ({"link": type("L", (lawn_gym.Link,), {"realize": print})}, "spell it `realise`"),
        ({"link": type("L", (lawn_gym.Link,), {"__init__": lambda _, k: None})}, r"link L\(\)"),
    ],
)
def test_a_bad_hook_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make("LAWN-v0", **keywords)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_tracker_in_josephs_form_is_told_of_the_infinite_variances_and_the_advice_works():
    class Joseph(lawn_gym.Tracker):
        advised = False

        def update(self, slot):
            slopes, prior, variances = (
                slot.jacobian(slot.prediction),
                slot.covariance,
                slot.variances,
            )
            if self.advised:
                slopes = slopes * np.isfinite(variances)[..., None]
                variances = np.where(np.isfinite(variances), variances, 1)
            noise = variances[..., None] * np.eye(variances.shape[-1])
            gain = prior @ slopes.mT @ np.linalg.inv(slopes @ prior @ slopes.mT + noise)
            innovation = slot.residual(slot.measurement, slot.measure(slot.prediction))
            kept = np.eye(6) - gain @ slopes
            state = slot.prediction + (gain @ innovation[..., None])[..., 0]
            return state, kept @ prior @ kept.mT + gain @ noise @ gain.mT

    env, plain = gym.make("LAWN-City-v1", tracker=Joseph), gym.make("LAWN-City-v1")
    env.reset(seed=0), plain.reset(seed=0)
    with pytest.raises(ValueError, match=r"slot\.variances is infinite"):
        env.step(np.zeros(18))
    Joseph.advised = True
    ours, theirs = (one.step(np.zeros(18))[4]["estimated_position"] for one in (env, plain))
    np.testing.assert_allclose(ours, theirs, atol=0.05)
