"""Intruders: the scan, the shares, the tracks and the reward."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import lawn_gym
from tests.city.twin import Radio
from tests.helpers import assert_matches_sync, rollout

CITY = "LAWN-City-v1"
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
