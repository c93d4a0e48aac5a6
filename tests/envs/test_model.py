"""`lawn_gym.Model` agrees with real flights, and knows only what a policy knows."""

import copy
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import lawn_gym
from lawn_gym import Model
from lawn_gym.city.forward import steady_posterior
from lawn_gym.policies import make
from tests.city.radio_maps.maps import rough
from tests.helpers import assert_same, rollout
from tests.own_hooks import Counting, Shadowed, Textbook
from tests.policies.test_following import AWAY, CITY, HOME

CELL = "LAWN-Delivery-v0"
HOOKS = {"link": Shadowed, "tracker": Textbook}


def thrifty(info):
    return {"reward": info["outage_capacity"].min(-1) / 1e9 - info["power"].max(-1)}


def wander(env, slots, seed=0):
    """Actions that change slowly, so that the UAVs get somewhere."""
    phases = np.random.default_rng(seed).uniform(0, 7, env.action_space.shape[-1])
    return np.sin(phases + 0.05 * np.arange(slots)[:, None])


def midway(env, slots=20, seed=0):
    observation = env.reset(seed=seed)[0]
    for action in wander(env, slots):
        observation = env.step(np.broadcast_to(action, env.action_space.shape))[0]
    return observation


@pytest.mark.parametrize(
    "task, keywords",
    [
        (CELL, {}),
        (CELL, HOOKS),
        ("LAWN-Single-v0", {"reward": "exact"}),
        (CITY, {}),
        (CITY, HOOKS),
        (CITY, {"handover": "balanced"}),
        (CITY, {"evm": 0.05, "link_efficiency": 0.7}),
        (CITY, {"evm": 0.05, "link_efficiency": 0.7} | HOOKS),
        (CITY, {"radio_map": rough(1)[0], "evm": 0.035}),
        ("LAWN-CityDenied-v0", {}),
        ("LAWN-CityDenied-v0", HOOKS),
    ],
)
def test_links_are_the_next_steps_promise(task, keywords):
    env = gym.make(task, **keywords)
    model, observation, handovers = Model(env), env.reset(seed=3)[0], 0
    for action in wander(env, min(env.unwrapped.scenario.num_slots, 90)):
        now = model.belief(observation)
        observation, _, _, _, info = env.step(action)
        exact = model.links(info["predicted_position"], info["position_covariance"], now.station)
        read = model.links(info["predicted_position"], now.covariance, now.station)
        airtime = 1 - 0.25 * info.get("handover", 0)
        airtime *= 1 - getattr(env.unwrapped.scenario, "search_cost", 0) * info.get("searching", 0)
        assert exact["outage_capacity"] * airtime == pytest.approx(info["outage_capacity"], 1e-6)
        assert read["outage_capacity"] == pytest.approx(exact["outage_capacity"], 1e-3, abs=1e3)
        for name in {"power", "bandwidth", "station", "beam_width"} & info.keys():
            assert exact[name] == pytest.approx(info[name], 1e-6)
        handovers += np.sum(info.get("handover", 1))
    assert handovers


def test_the_promised_sinr_and_interference_bound_the_true_ones():
    env = gym.make("LAWN-CityMidBand-v1")
    flight = rollout(env, make("straight-line", env))
    asked = (flight[name][1:] for name in ("predicted_position", "position_covariance"))
    links = Model(env).links(*asked, flight["station"][:-1])
    rate = links["bandwidth"] * np.log2(1 + links["sinr"])
    assert rate == pytest.approx(links["outage_capacity"], 1e-9)
    assert np.mean(links["interference"] >= flight["interference"][1:]) > 0.99
    assert np.median(links["interference"] / flight["interference"][1:]) < 3
    assert np.mean(links["line_of_sight"] == flight["line_of_sight"][1:]) > 0.99


@pytest.mark.parametrize("task", [CELL, CITY])
def test_the_belief_is_what_info_tells(task):
    env = gym.make(task)
    flight, scenario = rollout(env, make("straight-line", env)), env.unwrapped.scenario
    now = Model(env).belief(flight["observation"])
    assert now.position == pytest.approx(flight["estimated_position"], abs=1e-3)
    assert now.destination == pytest.approx(flight["destination"], abs=1e-3)
    assert now.covariance[:-1] == pytest.approx(flight["position_covariance"][1:], 1e-3, abs=1e-5)
    assert now.time_left == pytest.approx(
        np.arange(scenario.num_slots)[::-1] * scenario.slot_duration
    )
    assert (now.station == flight.get("station", 0)).all()
    moves = flight["predicted_position"][1:] - flight["estimated_position"][:-1]
    assert now.velocity[1:] == pytest.approx(moves / 0.2 * (task == CITY), abs=1e-4)
    free = gym.make(task, destinations=None)
    assert np.isnan(Model(free).belief(free.reset(seed=0)[0]).destination).all()


@pytest.mark.parametrize(
    "task, keywords",
    [
        (CELL, {}),
        (CELL, {"allocation": "agent", "link": Shadowed, "objective": thrifty}),
        (CITY, {}),
        (CITY, {"slot_duration": 0.5, "process_noise": 0.3}),
    ],
)
def test_simulated_rewards_agree_with_real_flights(task, keywords):
    envs = gym.make_vec(task, 48, **keywords)
    observations, actions = midway(envs, 10), wander(envs, 15, seed=1)
    model = Model(envs)
    tried = [model.simulate(o, actions[None], seed) for seed, o in enumerate(observations)]
    flown = [envs.step(np.tile(action, (48, 1))) for action in actions]
    real = np.mean([step[1] for step in flown])
    assert np.mean([one["reward"] for one in tried]) == pytest.approx(real, rel=0.02)


def test_in_calm_air_it_foresees_the_flight_of_an_agent_that_allocates():
    calm = {"process_noise": 1e-6, "initial_position_variance": 0, "initial_velocity_variance": 0}
    env = gym.make(CITY, allocation="agent", **calm)
    observation, actions = midway(env), wander(env, 40, seed=1)
    tried = Model(env).simulate(observation, actions[None])
    infos = [env.step(action)[4] for action in actions]
    assert sum(info["handover"].sum() for info in infos) > 20
    assert np.mean(tried["station"][0] == [info["station"] for info in infos]) > 0.98
    assert tried["true_position"][0, -1] == pytest.approx(infos[-1]["true_position"], abs=0.1)


@pytest.mark.parametrize("task, slots", [(CELL, 0), (CELL, 20), (CITY, 0), (CITY, 20)])
def test_the_truth_is_drawn_from_the_belief(task, slots):
    env = gym.make(task)
    model, observation = Model(env), midway(env, slots)
    still = np.zeros((1, 1, *env.action_space.shape))
    tried = [model.simulate(observation, still, seed) for seed in range(150)]
    errors = np.array([(one["true_position"] - one["predicted_position"])[0, 0] for one in tried])
    roots = np.linalg.cholesky(model.belief(observation).covariance)
    white = np.linalg.solve(roots, errors[..., None]).reshape(-1, errors.shape[-1])
    assert np.cov(white.T) == pytest.approx(np.eye(white.shape[1]), abs=0.17)


@pytest.mark.parametrize("slot, gusts, noise", [(0.2, 2, 0.1), (1.5, 0.01, 40), (0.05, 300, 1e-4)])
def test_the_assumed_covariance_solves_the_riccati_equation(slot, gusts, noise):
    step = np.array([[1, slot], [0, 1]])
    added = gusts * np.array([[slot**3 / 3, slot**2 / 2], [slot**2 / 2, slot]])
    prior = solve_discrete_are(step.T, np.array([[1.0], [0.0]]), added, noise)
    posterior = prior - np.outer(prior[0], prior[0]) / (prior[0, 0] + noise)
    carried = np.array(prior[0, 0] - added[0, 0])
    assert steady_posterior(carried, slot, gusts) == pytest.approx(posterior, rel=0.02)


@pytest.mark.parametrize("task", [CELL, CITY])
def test_it_neither_knows_the_truth_nor_changes_the_environment(task):
    env = gym.make(task, **HOOKS)
    observation, actions = midway(env), np.array([wander(env, 5, seed) for seed in (1, 2, 1)])
    other = copy.deepcopy(env)
    other.unwrapped.reseed(7)
    other.unwrapped._simulator.uavs["error"] += 0.5
    before, model = pickle.dumps(env), Model(env)
    tried = model.simulate(observation, actions)
    assert_same(Model(other).simulate(observation, actions), tried)
    assert_same(tried["true_position"][0], tried["true_position"][2])
    assert (
        model.simulate(observation, actions, 1)["true_position"] != tried["true_position"]
    ).all()
    assert pickle.dumps(env) == before
    stored, uavs = pickle.dumps(model), env.unwrapped._simulator.uavs[0]
    for secret in (uavs["true_position"][0, 0], uavs["error"][0, 0], uavs["key"][0]):
        assert secret.tobytes() in before and secret.tobytes() not in stored
    assert_same(pickle.loads(stored).simulate(observation, actions), tried)


def test_no_seed_foresees_the_gusts_and_the_end_pays_nothing():
    env = gym.make(CELL, initial_position_variance=0, initial_velocity_variance=0)
    slots, model = env.unwrapped.scenario.num_slots, Model(env)
    tried = model.simulate(env.reset(seed=0)[0], np.zeros((1, slots + 2, 8)), seed=0)
    flight = rollout(env, lambda _: np.zeros(8), seed=0)
    assert abs(tried["true_position"][0, 0] - flight["true_position"][0]).min() > 1e-5
    assert tried["reward"][0, slots - 1] and not tried["reward"][0, slots:].any()
    assert not model.simulate(flight["observation"][-1], np.zeros((1, 2, 8)))["reward"].any()


def test_a_hook_with_a_state_is_warned_of_and_left_alone():
    env = gym.make(CELL, tracker=Counting)
    observation = env.reset(seed=0)[0]
    with pytest.warns(UserWarning, match="keeps a state"):
        model = Model(env)
    model.simulate(observation, np.zeros((3, 4, 8)))
    assert env.unwrapped.tracker.counts == {0: 0}


def test_the_guard_flies_a_careless_policy_home_without_a_breach():
    envs = gym.make_vec(CITY, 3)
    model, careless = Model(envs), make("straight-line", envs)

    class Guarded:
        def predict(self, observations):
            return model.guard(observations, careless.predict(observations)[0]), None

    flight = rollout(envs, Guarded(), seed=40)
    assert rollout(envs, careless, seed=40)["breach"].any() and not flight["breach"].any()
    assert abs(flight["predicted_position"] - flight["destination"])[-1].max() < 5


@pytest.mark.parametrize("task", [CELL, CITY])
def test_the_deadline_rule_turns_those_that_it_is_asked_to(task):
    env = gym.make(task, allocation="agent")
    observation, model = midway(env, env.unwrapped.scenario.num_slots * 3 // 4), Model(env)
    now, action = model.belief(observation), np.full(env.action_space.shape, 0.25)
    way, size = now.destination - now.position, now.position.size
    action[:size] = 0
    ruled = np.arange(len(way)) % 2 == 0
    guarded = model.guard(observation, action, deadline=ruled)
    toward = np.sum(guarded[:size].reshape(way.shape) * way, -1)
    assert (toward[ruled] > 0).all() and not toward[~ruled].any()
    assert guarded in env.action_space and (guarded[size:] == 0.25).all()


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_it_follows_each_copy_of_a_batch(mode):
    envs = gym.make_vec(CITY, 2, mode, scenario=HOME, link=Shadowed)
    model, actions = Model(envs), np.full((3, 4, 6), 0.5)

    def ask(model, observation):
        now = model.belief(observation)
        links = model.links(now.position, now.covariance, now.station)
        guarded = model.guard(observation, actions[0, 0])
        return now._asdict() | links | model.simulate(observation, actions) | {"action": guarded}

    assert ask(model, envs.reset(seed=0)[0][0])["reward"].shape == (3, 4)
    envs.set_attr("scenario", [HOME, AWAY])
    observations = envs.reset(seed=0)[0]
    together = ask(model, observations)
    with pytest.raises(ValueError, match="an entry for each"):
        model.simulate(observations[0], actions[:2])
    envs.close()
    assert_same(ask(pickle.loads(pickle.dumps(model)), observations), together)
    for i, scenario in enumerate((HOME, AWAY)):
        alone = ask(Model(gym.make(CITY, scenario=scenario, link=Shadowed)), observations[i])
        assert_same({name: values[i] for name, values in together.items()}, alone)


def test_it_follows_the_other_interfaces():
    zoo, sb3 = lawn_gym.parallel_env(CELL), lawn_gym.sb3_vec_env(CELL, 2)
    models, weak = (Model(zoo), Model(sb3)), {"total_power": 0.01}
    zoo.reset(options={"scenario": weak})
    sb3.set_attr("scenario", weak)
    sb3.reset()
    for model in models:
        assert model.links(np.ones((4, 2)), np.eye(2))["power"].sum() == pytest.approx(0.01)


@pytest.mark.parametrize("keywords", [{}, {"handover": "balanced"}])
def test_any_point_is_answered(keywords):
    env = gym.make(CITY, **keywords)
    station = env.unwrapped.scenario.site.stations[0]
    points = [station, [0, 0, -50], [9e5, -9e5, 100], [0, 0, 5e4], [10, 20, 100], [10, 20, 100]]
    for covariance in (np.zeros((3, 3)), np.ones((3, 3)), 1e8 * np.eye(3)):
        covariance = np.tile(covariance, (6, 1, 1))
        links = Model(env).links(points, covariance)
        assert covariance[0, 0, 0] in (0, 1, 1e8)  # It is lifted only in a copy.
        assert all(np.isfinite(values).all() and values.min() >= 0 for values in links.values())


def test_chunks_and_threads_change_nothing_and_bound_the_memory(monkeypatch):
    model = Model(gym.make("LAWN-v0"))
    points = np.random.default_rng(0).uniform(-50, 50, (2, 6000, 4, 2))
    alone = model.links(points[1, -7], np.zeros((2, 2)))
    monkeypatch.setenv("LAWN_GYM_THREADS", "2")
    tracemalloc.start()
    links = model.links(points, np.zeros((2, 2)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_same({name: values[1, -7] for name, values in links.items()}, alone)
    assert alone["outage_capacity"].min() > 1e8
    assert peak < 2 * (points.nbytes + sum(values.nbytes for values in links.values())) + 1e6


@pytest.mark.parametrize(
    "call, arguments, message",
    [
        ("belief", [np.zeros(5)], "observation has shape"),
        ("belief", [np.full(84, 99)], "unscaled"),
        ("links", [np.full((4, 2), np.nan), np.eye(2)], "positions holds NaN"),
        ("links", [np.ones((3, 2)), np.eye(2)], r"positions .* \(\.\.\., 4, 2\)"),
        ("links", [np.full((4, 2), 1e200), np.eye(2)], "positions must be within"),
        ("links", [np.ones((0, 4, 2)), np.eye(2)], "empty"),
        ("links", [np.ones((4, 2)), np.eye(3)], "covariance has shape"),
        ("links", [np.ones((4, 2)), [[1, 2], [2, 1]]], "covariance must hold"),
        ("links", [np.ones((4, 2)), [[1, 0.5], [0, 1]]], "covariance must hold"),
        ("links", [np.ones((4, 2)), np.eye(2), [0, 0, 0, 1]], "station must hold"),
        ("links", [np.ones((4, 2)), np.eye(2), [0, 0, 0, -1]], "station must hold"),
        ("links", [np.ones((3, 4, 2)), np.eye(2), np.zeros((2, 4))], r"station has \(2,\)"),
        ("simulate", [np.zeros(84), np.zeros((5, 8))], r"\(\.\.\., n, T, 8\)"),
        ("simulate", [np.zeros(84), np.zeros((1, 5, 8)), -1], "seed must"),
        ("guard", [np.zeros(84), np.zeros(7)], "action has shape"),
        ("guard", [np.zeros(84), np.zeros(8), "no"], "deadline must"),
    ],
)
def test_bad_input_is_refused_by_name(call, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(Model(gym.make("LAWN-v0")), call)(*arguments)


def test_it_refuses_a_foreign_environment():
    with pytest.raises(ValueError, match="must be a lawn-gym environment"):
        Model(gym.make("CartPole-v1"))


@pytest.mark.parametrize("task", ["LAWN-v0", "LAWN-City-v1"])
def test_an_observation_that_a_wrapper_has_scaled_is_warned_of(task):
    env = gym.wrappers.NormalizeObservation(gym.make(task))
    env.reset(seed=1)
    observation = env.step(np.ones(env.action_space.shape))[0]
    for read in (lawn_gym.Model(env).belief, lawn_gym.policies.make("iws", env).predict):
        with pytest.warns(UserWarning, match="plain one from beneath that wrapper"):
            read(observation)
