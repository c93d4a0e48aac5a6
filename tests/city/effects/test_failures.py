"""Stations that fail. A city with one that is down must equal the city without it."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import lawn_gym
from lawn_gym.wrappers import FoldSymmetry, Guided, Manoeuvres
from tests.helpers import assert_matches_sync, assert_same, rollout
from tests.own_hooks import Shadowed

CITY, FAILURE = "LAWN-City-v1", "LAWN-CityFailure-v1"
SHORT = {"destinations": None, "duration": 4}
ALL_DOWN = [[station, 1, 3, 0] for station in range(4)]


def fly(task=CITY, seed=0, **keywords):
    env = gym.make(task, **SHORT | keywords)
    env.action_space.seed(0)
    return rollout(env, lambda _: env.action_space.sample(), seed)


def without_the_last_station(**fields):
    """Two environments: one in which it is down throughout, and one that lacks it."""
    site = gym.make(CITY).unwrapped.scenario.site
    fields |= {"no_fly": site.discs.tolist(), "duration": 8, "destinations": None}
    fields |= {"positions": [[x, y, 110] for x in (-300, 0, 300) for y in (-300, 300)]}
    down = gym.make(CITY, stations=site.stations, station_schedule=[[3, 0, 99, 0]], **fields)
    return down, gym.make(CITY, stations=site.stations[:3], **fields)


@pytest.mark.parametrize(
    "fields", [{}, {"handover": "balanced"}, {"allocation": "agent"}, {"link": Shadowed()}]
)
def test_a_station_that_is_down_is_as_good_as_absent(fields):
    envs = without_the_last_station(**fields)
    actions = np.random.default_rng(0).uniform(-1, 1, (40, *envs[0].action_space.shape))
    coming = iter([*actions, *actions])
    down, absent = (rollout(env, lambda _: next(coming)) for env in envs)
    for name in ("station", "listeners", "outage_capacity", "rate", "interference", "echoes"):
        np.testing.assert_allclose(down[name], absent[name], 1e-9, err_msg=name)
    shown = down["observation"].reshape(40, 6, -1)[..., :150]
    np.testing.assert_allclose(shown, absent["observation"].reshape(shown.shape), atol=1e-5)


def test_the_wrappers_and_the_model_pass_over_it_too():
    envs = without_the_last_station()
    views = [Guided(env).reset(seed=0)[0].reshape(6, -1) for env in envs]
    np.testing.assert_allclose(*views, atol=1e-3)
    np.testing.assert_allclose(*(Manoeuvres(env).reset(seed=0)[0] for env in envs), atol=0.02)
    places = np.random.default_rng(0).uniform([-300, -300, 80], [300, 300, 120], (9, 6, 3))
    links = [lawn_gym.Model(env).links(places, np.eye(3)) for env in envs]
    for name in links[0]:
        np.testing.assert_allclose(links[0][name], links[1][name], 1e-9)


def test_a_schedule_holds_from_its_start_until_before_its_end():
    flight = fly(station_schedule=[[1, 0.39, 1.0, 0.5], [1, 0.8, 1.29, 0.25], [2, 0, 0.2, 0]])
    assert flight["station_share"][:7, 1].tolist() == [1, 1, 0.5, 0.5, 0.25, 0.25, 1]
    assert flight["station_share"][:2, 2].tolist() == [0, 1]
    shares = np.take_along_axis(flight["station_share"], flight["station"], 1)
    np.testing.assert_array_equal(flight["airtime"], shares)
    assert (flight["observation"].reshape(20, 6, -1)[..., 150] == shares).all()


def test_a_surge_scales_its_station_s_rates_alone():
    calm, busy = fly(), fly(station_schedule=[[0, 0, 9, 0.4]])
    factors = np.where(calm["station"] == 0, 0.4, 1)
    np.testing.assert_allclose(busy["rate"], factors * calm["rate"])
    assert factors.min() < 1


def test_balanced_handover_relieves_a_station_in_a_surge():
    loads = [
        (fly(num_uavs=16, handover="balanced", station_schedule=[[0, 0, 9, a]])["station"] == 0)
        for a in (1, 0.2)
    ]
    assert loads[1].sum() < 0.6 * loads[0].sum()


def test_its_uavs_hand_over_in_that_slot():
    flight = fly(station_schedule=[[0, 2, 9, 0]])
    served = flight["station"][9] == 0
    assert served.any() and flight["handover"][10, served].all()
    assert (flight["station"][10:] != 0).all() and (flight["listeners"][10:] != 0).all()


@pytest.mark.parametrize("fields", [{}, {"handover": "balanced"}, {"allocation": "agent"}])
def test_with_every_station_down_nothing_is_earned(fields):
    flight = fly(station_schedule=ALL_DOWN, navigation_error=None, **fields)
    assert all(np.isfinite(values).all() for values in flight.values())
    assert not flight["reward"][5:15].any() and not flight["rate"][5:15].any()
    assert not flight["outage"][5:15].any() and (flight["listeners"][5:15] < 0).all()
    assert flight["outage_capacity"][15:].any()


@pytest.mark.parametrize("name", ["iws", "ce", "mpc", "sca", "ppo-guided", "ppo-manoeuvres"])
def test_policies_fly_on_with_every_station_down(name):
    env = gym.make(
        CITY, duration=8, destinations=None, station_schedule=[*ALL_DOWN[:3], [3, 0, 3, 0]]
    )
    settings = {"mpc": {"rollouts": 50}, "sca": {"rounds": 1}}.get(name, {})
    flight = rollout(env, lawn_gym.policies.make(name, env, **settings))
    assert np.isfinite(flight["true_position"]).all() and flight["reward"][20:].all()


def first_failures(envs, seed):
    """Each copy's first slot with each station down, or −1."""
    envs.reset(seed=seed)
    shares = [envs.step(np.zeros(envs.action_space.shape))[4]["station_share"] for _ in range(50)]
    down = np.array(shares) < 1
    return np.where(down.any(0), down.argmax(0), -1), down.sum(0)


def test_random_failures_follow_their_law():
    fields = {"num_uavs": 1, "destinations": None, "duration": 10}
    one, lasted = first_failures(gym.make_vec("LAWN-City-v0", 400, num_failures=1, **fields), 0)
    assert ((one >= 0).sum(1) == 1).all() and (lasted.max(1) == 50 - one.max(1)).all()
    assert stats.chisquare((one >= 0).sum(0)).pvalue > 0.01
    times = np.bincount(one.max(1))
    assert not times[:5].any() and len(times) == 26 and stats.chisquare(times[6:25]).pvalue > 0.01

    envs = gym.make_vec("LAWN-City-v0", 400, num_failures=3, failure_duration=1, **fields)
    three, lasted = first_failures(envs, 0)
    assert (np.sort(lasted) == [0, 5, 5, 5]).all() and (three == one)[one >= 0].all()


def test_nothing_shows_a_failure_before_it_happens():
    def flown(name, **fields):
        env = gym.make(CITY, **SHORT | {"duration": 10} | fields)
        policy = lawn_gym.policies.make(name, env, **{"rollouts": 50} if name == "mpc" else {})
        return rollout(env, policy, seed=1)

    for name in ("mpc", "ppo-manoeuvres"):
        failing, calm = flown(name, num_failures=1), flown(name, station_schedule=[[0, 0, 9, 1]])
        slot = failing["station_share"].min(1).argmin()
        assert slot >= 5
        assert_same(*({k: v[:slot] for k, v in one.items()} for one in (failing, calm)))
        np.testing.assert_array_equal(failing["true_position"][slot], calm["true_position"][slot])


def test_reseed_draws_anew_only_what_is_to_come():
    env = gym.make(CITY, **SHORT, num_failures=2)
    info, later = env.reset(seed=3)[1], set()
    while info["station_share"].all():
        info = env.step(np.zeros(18))[4]
    for seed in range(12):
        branch = copy.deepcopy(env)
        branch.unwrapped.reseed(seed)
        while not (step := branch.step(np.zeros(18)))[2]:
            assert not step[4]["station_share"][info["station_share"] == 0].any()
        assert step[4]["station_share"].sum() == 2
        later.add(tuple(step[4]["station_share"]))
    assert len(later) == 3


def test_the_model_plays_what_it_sees_and_the_schedule():
    env = gym.make(CITY, **SHORT, num_uavs=16, num_failures=1, station_schedule=[[0, 0, 3, 0]])
    model, (observation, info) = lawn_gym.Model(env), env.reset(seed=1)
    here, hover = info["true_position"], np.zeros((1, 20, 48))
    stations = model.simulate(observation, hover)["station"][0]
    assert {*stations[14]} == {1, 2, 3} and {*stations[15]} == {0, 1, 2, 3}
    for _ in range(12):
        observation, *_, info = env.step(np.zeros(48))
    up = {*np.flatnonzero(info["station_share"])}
    assert len(up) == 2
    stations = model.simulate(observation, hover)["station"][0]
    assert {*stations[2]} == up and {*stations[3]} == up | {0}
    for one in (model, pickle.loads(pickle.dumps(model))):
        assert {*one.links(here, np.eye(3))["station"]} == up
    env.reset(seed=1)
    assert {*model.links(here, np.eye(3))["station"]} == {1, 2, 3}
    assert {*model.links(here, np.eye(3), observation=observation)["station"]} == up


@pytest.mark.parametrize("mode", [None, "sync", "async"])
def test_links_follow_each_copy_of_a_batch(mode):
    envs = gym.make_vec(FAILURE, 2, mode, **SHORT)
    model, _ = lawn_gym.Model(envs), envs.reset(seed=0)
    for _ in range(11):
        observations, *_, info = envs.step(np.zeros((2, 18)))
    places = info["true_position"][:, None].repeat(3, 1)
    told = model.links(places, np.eye(3), observation=observations[:, None])
    assert_same(model.links(places, np.eye(3)), told)
    served = told["station"][:, 0]
    assert np.take_along_axis(info["station_share"], served, 1).all()
    envs.close()


def test_the_batch_matches_single_copies():
    both = [gym.make_vec(FAILURE, 3, mode, **SHORT | {"duration": 1}) for mode in (None, "sync")]
    assert_matches_sync(*(envs.reset(seed=0) for envs in both))
    for actions in np.random.default_rng(0).uniform(-1, 1, (5, 3, 18)):
        assert_matches_sync(*(envs.step(actions) for envs in both))


def test_a_block_points_to_the_failed_station_and_folds():
    env = gym.make(CITY, station_schedule=[[2, 0, 9, 0.3]])
    observation, info = env.reset(seed=0)
    blocks, site = observation.reshape(6, 161), env.unwrapped.scenario.site
    ways = (site.stations[2] - info["estimated_position"]) @ [1, 1j, 0]
    wanted = 2 * (np.sqrt(1 + abs(ways) / 200) - 1) * ways / abs(ways)
    assert blocks[:, 153:155] @ [1, 1j] == pytest.approx(wanted, abs=1e-5)
    assert not blocks[:, 155:157].any() and blocks[0, 159:] == pytest.approx([0.3, 1])
    folded = FoldSymmetry(env).reset(seed=0)[0].reshape(6, 161)
    along = [(b[:, 153:155] * b[:, 6:8]).sum(1) for b in (blocks, folded)]
    assert along[0] == pytest.approx(along[1], abs=1e-5)


def test_each_agent_is_told_of_all_stations():
    fleet = lawn_gym.parallel_env(CITY, **SHORT, num_uavs=4, station_schedule=[[2, 0, 9, 0]])
    for info in fleet.reset(seed=0)[1].values():
        assert info["station_share"].tolist() == [1, 1, 0, 1]


def test_the_promise_holds_round_a_failure():
    events = [[slot % 4, 0.4 * slot, 0.4 * slot + 0.2, 0] for slot in range(1, 25)]
    fields = {"epsilon": 0.05, "station_schedule": events, "duration": 10, "destinations": None}
    envs = gym.make_vec(CITY, 48, **fields)
    flight = rollout(envs, lawn_gym.policies.make("r-max", envs))
    for slots in (flight["outage"][2::2], flight["outage"][3::2]):
        assert 0 < slots.mean() < 0.05


@pytest.mark.parametrize(
    "task, fields, words",
    [
        (CITY, {"station_schedule": [[4, 0, 1, 0]]}, "names no station.* 0 to 3"),
        (CITY, {"station_schedule": [[0.5, 0, 1, 0]]}, "names no station"),
        (CITY, {"station_schedule": [[0, 2, 1, 0]]}, "end after its start"),
        (CITY, {"station_schedule": [[0, 0, 1, 1.5]]}, "share from 0"),
        (CITY, {"station_schedule": [0, 0, 1, 0]}, r"list of \[station, start, end, share\]"),
        (CITY, {"num_failures": 5}, "more than the 4 stations"),
        (FAILURE, {"failure_share": 2}, "failure_share"),
        ("LAWN-v0", {"num_failures": 1}, "Only the city"),
    ],
)
def test_bad_failures_are_refused(task, fields, words):
    with pytest.raises((ValueError, TypeError), match=words):
        gym.make(task, **fields)


def test_a_batch_needs_one_number_of_stations():
    with pytest.raises(ValueError, match="same number of stations"):
        gym.make_vec(FAILURE, 2, scenario=[{"num_stations": 3}, {"num_stations": 5}])


def test_an_event_that_never_holds_warns():
    with pytest.warns(UserWarning, match="holds in no slot"):
        gym.make(CITY, station_schedule=[[0, 100, 150, 0]])


def test_a_frame_shows_the_station_and_the_moment():
    env = gym.make(CITY, **SHORT, station_schedule=[[0, 0.4, 9, 0]], render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.zeros(18))
    env.render()
    picture = env.unwrapped._viewer._picture
    assert picture.down.get_xydata().tolist() == [[*env.unwrapped.scenario.site.stations[0, :2]]]
    assert [line[0, 0] for line in picture.changes.get_segments()] == [0.4]
