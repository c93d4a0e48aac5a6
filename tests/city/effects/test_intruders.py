"""Intruders: the scan, the shares, the tracks and the reward."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import lawn_gym
from tests.city.effects.intruder_twin import IntruderTwin, spare_shares
from tests.city.twin import Radio
from tests.helpers import assert_matches_sync, rollout

CITY, WATCH = "LAWN-City-v1", "LAWN-CityWatch-v1"
SHORT = {"destinations": None, "duration": 6}
UNHARMED = {"num_intruders": 4, "intruder_separation": 0}


def fly(**keywords):
    env = gym.make(CITY, **SHORT | keywords)
    env.action_space.seed(0)
    return rollout(env, lambda _: env.action_space.sample())


def test_a_fixed_fifth_costs_a_fifth_and_the_reward_counts_the_tracked():
    free, paid = fly(), fly(**UNHARMED, surveillance_share=0.2)
    np.testing.assert_array_equal(free["true_position"], paid["true_position"])
    np.testing.assert_allclose(paid["rate"], 0.8 * free["rate"], 1e-12)
    np.testing.assert_allclose(paid["reward"], 0.8 * free["reward"] * paid["tracked"].mean(1))
    assert paid["tracked"].any() and not paid["confirmed"][:2].any()


def test_the_spare_rule_keeps_the_smallest_capacity_and_tracks_more():
    fixed, spare = (
        fly(**UNHARMED, surveillance_share=0.01, surveillance=rule) for rule in ("fixed", "spare")
    )
    np.testing.assert_array_equal(*(one["outage_capacity"].min(1) for one in (fixed, spare)))
    assert spare["tracked"].sum() > fixed["tracked"].sum()
    assert spare["surveillance_share"].max() == 0.5


def test_detections_agree_with_the_closed_form():
    place, fields = np.array([20.0, 30, 140]), {"num_uavs": 1, "surveillance_share": 0.05}
    envs = gym.make_vec(CITY, 2000, **SHORT | fields, intruders=[[*place, 0, 0, 0]])
    radio = Radio(envs.scenario)
    gains = radio.spreading(radio.panels(place), place) * radio.seen(place)
    margins = 10 * np.log10(np.maximum(0.05 * (600**2 * gains) ** 2, 1e-30))
    needed = (np.log(10) / 20 * 3.74**2 - margins) / 3.74
    chance = 1 - np.prod(1 - stats.norm.sf(needed) * (needed <= 3))
    envs.reset(seed=0)
    envs.step(np.zeros((2000, 3)))
    heard = envs._simulator.records["intruders"]["has_track"].mean()
    assert 0.05 < chance < 0.95 and heard == pytest.approx(chance, abs=0.04)
    assert lawn_gym.Model(envs).detection(place, 0.05) == pytest.approx(chance)


@pytest.mark.parametrize(
    "fields",
    [
        {"surveillance_share": 0.01, "num_failures": 1},
        {"surveillance_range": 1000, "slot_duration": 0.5, "antennas_per_side": 8, "city_seed": 3},
    ],
)
def test_the_twin_agrees(fields):
    given = [[-350, 0, 170, 20, 5, 0], [300, 300, 160, -9, -14, 0], [0, -380, 200, 0, 8, 0]]
    env = gym.make(WATCH, **SHORT | fields | {"duration": 25}, intruders=given, num_intruders=3)
    flight, scenario = rollout(env, lambda _: np.zeros(18), seed=4), env.unwrapped.scenario
    assert 0.2 < flight["tracked"].mean() < 0.98
    twins = [IntruderTwin(scenario, number, 4) for number in range(3)]
    for slot, shares in enumerate(flight["surveillance_share"]):
        stations, capacity = flight["station"][slot], flight["outage_capacity"][slot]
        unscanned = capacity / (1 - shares[stations])
        assert shares == pytest.approx(spare_shares(scenario, stations, unscanned), abs=2e-4)
        for n, twin in enumerate(twins):
            twin.step(shares * flight["station_share"][slot] if scenario.num_failures else shares)
            assert flight["intruder_position"][slot, n] == pytest.approx(twin.truth[:3])
            assert flight["track_position"][slot, n] == pytest.approx(twin.track, abs=1e-3)
            assert flight["tracked"][slot, n] == twin.tracked


def test_a_station_scans_for_the_mean_of_what_its_uavs_ask():
    env = gym.make(CITY, num_uavs=3, num_intruders=1, sensing="agent")
    env.reset(seed=0)
    entries = np.array([-1, 0.3, 1])
    info = env.step(np.r_[np.zeros(9), entries])[4]
    asked = [0.1 * 10 ** entries[info["station"] == s] for s in range(4)]
    expected = [min(own.mean(), 0.5) if len(own) else 0.5 for own in asked]
    assert info["surveillance_share"] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["iws", "mpc", "ppo-guided", "ppo-manoeuvres"])
def test_policies_avoid_a_confirmed_track(name):
    def nearest(separation):
        fields = {"num_uavs": 1, "positions": [[-300, 250, 100]], "destinations": [[300, 250, 100]]}
        fields |= {"duration": 42, "num_intruders": 1, "intruders": [[380, 250, 90, -15, 0, 0]]}
        fields |= {"surveillance_range": 2000, "buildings": None, "num_zones": 0}
        env = gym.make(WATCH, **fields)
        told = gym.make(WATCH, **fields, intruder_separation=separation)
        settings = {"rollouts": 100} if name == "mpc" else {}
        flight = rollout(env, lawn_gym.policies.make(name, told, **settings))
        return np.linalg.norm(flight["true_position"] - flight["intruder_position"], axis=-1).min()

    assert nearest(0) < 50 < nearest(50)


def test_a_late_uav_sinks_under_a_track():
    fields = {"num_uavs": 1, "positions": [[-300, 250, 100]], "destinations": [[300, 250, 100]]}
    fields |= {"duration": 42, "intruders": [[300, 265, 132, -8, 0, 0]], "surveillance_range": 2000}
    env = gym.make(CITY, **fields, buildings=None, num_zones=0)
    model, (observation, _) = lawn_gym.Model(env), env.reset(seed=0)
    for _ in range(210):  # It would wait, so the autopilot takes over.
        observation, *_, info = env.step(model.guard(observation, np.zeros(3), deadline=False))
        assert not info["breach"].any()


def test_agents_objectives_and_shaping_see_the_tracked_share():
    fields = SHORT | UNHARMED | {"duration": 2, "num_uavs": 4}  # as many as stations and intruders
    plain = rollout(gym.make(WATCH, **fields), lambda _: np.zeros(12))
    tracked = plain["tracked"].mean(1)
    assert 0 < tracked.mean() < 1

    parallel = lawn_gym.parallel_env(WATCH, **fields)
    parallel.reset(seed=0)
    for reward, flags in zip(plain["reward"], plain["tracked"], strict=True):
        _, rewards, *_, infos = parallel.step(dict.fromkeys(parallel.agents, np.zeros(3)))
        assert set(rewards.values()) == {reward}
        assert all((info["tracked"] == flags).all() for info in infos.values())

    own = gym.make(WATCH, **fields, objective=lambda info: {"reward": info["tracked"].mean(-1)})
    np.testing.assert_array_equal(rollout(own, lambda _: np.zeros(12))["reward"], tracked)

    def shaped(**more):
        env = lawn_gym.wrappers.ShapedReward(gym.make(CITY, **fields | more))
        return rollout(env, lambda _: np.zeros(12))["reward"]

    gain = shaped(surveillance_range=5000) - shaped(surveillance_range=20)
    assert (gain[:2] == 0).all() and (gain[4:] > 0.1).all()


@pytest.mark.parametrize("intruders", [0, 4])
def test_guided_flight_is_the_same_in_a_batch(intruders):
    fields = {
        "num_failures": 1,
        "tracking_share": 0.1,
        "sensing": "agent",
        "num_intruders": intruders,
    }
    single = lawn_gym.wrappers.Guided(gym.make(CITY, **fields))
    batch = lawn_gym.wrappers.VectorGuided(gym.make_vec(CITY, 1, **fields))
    single.reset(seed=1), batch.reset(seed=1)
    shape = 25, *single.action_space.shape
    for action in np.random.default_rng(0).uniform(-0.3, 0.3, shape).astype(np.float32):
        (view, reward, *_), (views, rewards, *_) = single.step(action), batch.step(action[None])
        np.testing.assert_array_equal(view, views[0])
        assert reward == pytest.approx(rewards[0])


@pytest.mark.filterwarnings("ignore:.*counts as open ground")
def test_intruders_clear_the_roofs_of_an_own_map(tmp_path):
    ring = [[-50, -50], [50, -50], [50, 50], [-50, 50], [-50, -50]]
    tower = {"type": "Polygon", "coordinates": [(np.array(ring) / 111_000).tolist()]}
    feature = {"type": "Feature", "properties": {"height": 70}, "geometry": tower}
    file = tmp_path / "tower.geojson"
    file.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    fields = {"buildings": file, "origin": [0, 0], "side": [600, 400], "num_zones": 0}
    fields |= {"stations": [[-200, 0, 30], [200, 0, 30]]}
    fields |= {"num_uavs": 1, "num_intruders": 32, "intruder_altitude": [20, 30], "duration": 30}
    flight = rollout(gym.make(WATCH, **SHORT | fields), lambda _: np.zeros(3))
    x, y, z = flight["intruder_position"].T
    above = (abs(x) < 45) & (abs(y) < 45)
    assert above.any() and z[above].min() > 70 and z.min() < 30
    assert abs(x).max() <= 300 and abs(y).max() <= 200 and flight["tracked"].mean() > 0.3


def test_the_map_of_detection_holds_the_model_s_chances(cli, tmp_path):
    import rasterio

    out = ("--out", tmp_path / "map.tif", "--out", tmp_path / "map.png")
    cli("coverage", "--detection", "--altitude", 90, "--step", 200, "--set", "origin=[11,48]", *out)
    with rasterio.open(tmp_path / "map.tif") as file:
        north_west = file.read()[:, 0, 1]
    model = lawn_gym.Model(gym.make(WATCH))
    expected = model.detection([-100, 300, 90], np.outer([0.05, 0.5], np.ones(4)))
    assert north_west == pytest.approx(expected, abs=1e-6) and expected[1] > 0.1


def test_the_picture_marks_each_intruder():
    def picture(*place):
        fields = {"intruders": [[*place, 200, 0, 0, 0]], "surveillance_range": 20}
        env = gym.make(CITY, **fields, render_mode="rgb_array")
        env.reset(seed=0)
        return env.render()

    columns = np.flatnonzero((picture(-300, 0) != picture(300, 0)).any((0, 2)))
    metres = (columns - 0.068 * 800) / (0.48 * 800) * 800 - 400
    assert abs(abs(metres) - 300).max() == pytest.approx(50, abs=5) and np.ptp(metres) > 650


def test_the_tracks_are_honest():
    envs, nees = gym.make_vec(CITY, 16, num_uavs=1, num_intruders=8), []
    envs.reset(seed=0)
    for _ in range(150):
        confirmed = envs.step(np.zeros((16, 3)))[4]["confirmed"]
        nees += envs._simulator.records["intruders"]["nees"][confirmed].tolist()
    assert 1 < np.mean(nees) < 3.2


def test_an_intruder_without_an_echo_shows_nowhere_but_is_a_hazard():
    def flown(*place):
        fields = {"num_uavs": 1, "positions": [[-300, 0, 100]], "surveillance_range": 20}
        env = gym.make(CITY, **SHORT | fields, intruders=[[*place, 0, 0, 0]])
        return rollout(env, lawn_gym.policies.make("mpc", env, rollouts=50))

    near, far = flown(-290, 0, 110), flown(300, 0, 110)
    np.testing.assert_array_equal(near["observation"], far["observation"])
    assert near["breach"][0].all() and not far["breach"].any()


def test_a_further_intruder_moves_no_other():
    two, three = (fly(num_intruders=count)["intruder_position"] for count in (2, 3))
    np.testing.assert_array_equal(two, three[:, :2])


def test_the_model_flies_the_confirmed_tracks_straight_on():
    env = gym.make(CITY, intruders=[[-100, -100, 130, 10, 0, 0]], surveillance_share=0.5)
    env.reset(seed=0)
    for _ in range(20):
        observation, *_, info = env.step(np.zeros(18))
    forecast = lawn_gym.Model(env).simulate(observation, np.zeros((1, 5, 18)))
    ahead = info["intruder_position"] + [10, 0, 0]
    assert forecast["track_position"][0, -1] == pytest.approx(ahead, abs=3)


def test_all_effects_at_once_match_in_a_batch():
    fields = {"num_intruders": 3, "surveillance": "spare", "num_failures": 1, "tracking_share": 0.1}
    both = [gym.make_vec(CITY, 2, m, **SHORT | fields, sensing="agent") for m in (None, "sync")]
    assert_matches_sync(*(envs.reset(seed=0) for envs in both))
    for actions in np.random.default_rng(0).uniform(-1, 1, (20, 2, 30)):
        assert_matches_sync(*(envs.step(actions) for envs in both))


def test_records_keep_the_capacity_and_rank_by_the_reward():
    fields = SHORT | UNHARMED
    (record,) = lawn_gym.evaluate("hover", CITY, episodes=1, seed=0, **fields)
    flight = rollout(gym.make(CITY, **fields), lambda _: np.zeros(18))
    assert record["mean_reward"] == pytest.approx(flight["reward"].mean())
    assert record["tracked_share"] == pytest.approx(flight["tracked"].mean())
    assert record["capacity"] == pytest.approx(flight["outage_capacity"].min(1).mean())
    rows = lawn_gym.evaluate("hover", CITY, episodes=2, summary=True, **fields)
    assert rows[0]["mean_reward"] > rows[1]["mean_reward"]


@pytest.mark.parametrize(
    "fields, words",
    [
        ({"num_intruders": 65}, "0 to 64"),
        ({"num_intruders": 1, "intruder_speed": [9, 3]}, "lowest first"),
        ({"num_intruders": 1, "surveillance_share": 0.6}, "above max_surveillance_share"),
        ({"num_intruders": 1, "radar": False}, "no intruder is tracked"),
        ({"intruders": [[900, 0, 100, 0, 0, 0]]}, "outside the area"),
        ({"intruders": [[0, 0, 100]]}, "vx, vy, vz"),
    ],
)
def test_bad_intruders_are_refused(fields, words):
    with pytest.raises(ValueError, match=words):
        gym.make(CITY, **fields)
