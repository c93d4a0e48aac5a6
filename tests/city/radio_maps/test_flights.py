"""Everything in the city sees a radio map, and the promise holds on it."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lawn_gym
from lawn_gym.city.model import propagation
from lawn_gym.city.model.belief import Belief, Fade
from lawn_gym.city.model.vectors import diagonal, load
from lawn_gym.city.slot.constants import make_tables
from lawn_gym.maths.compiled import kernel
from lawn_gym.policies import make
from tests.city.radio_maps.maps import CITY, OPEN, free_space, rough, scenario_of, shifted
from tests.city.twin import Radio
from tests.helpers import rollout


def fly(name, copies=1, task=CITY, **fields):
    envs = gym.make_vec(task, copies, **fields)
    flight = rollout(envs, make(name, envs, **{"rollouts": 400} if name == "mpc" else {}))
    return flight | {"score": flight["reward"].mean() * envs.ceiling, "ceiling": envs.ceiling}


def jerky(envs, seed):
    generator, action = np.random.default_rng(seed), np.zeros(envs.action_space.shape)

    def act(_):
        jerks = generator.random(action.shape) < 0.1
        action[jerks] = generator.choice([-1, 1], jerks.sum())
        return action

    return rollout(envs, act, seed=seed)


@kernel
def _bounds(constants, centre, radius, least, greatest):
    belief = Belief(load(centre), diagonal(1.0), 0.01, radius, Fade(1.0, 1.0, 1.0))
    propagation.greatest_gains(constants[0], load(centre), radius, greatest)
    for station in range(len(least)):
        least[station] = propagation.least_gains(constants[0], station, belief)[0]


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.3, 1.5, 7, 25, 3000]))
def test_the_bounds_over_a_box_hold_and_a_small_box_reaches_them(seed, radius):
    (radio_map, excess), generator = rough(1), np.random.default_rng(seed)
    tables = make_tables(lawn_gym.CityScenario(radio_map=radio_map))
    centre, found = generator.uniform([-420, -420, 60], [420, 420, 135]), np.empty((2, 4))
    _bounds(tables.constants, centre, float(radius), *found)
    found /= 10 ** (tables.constants["least_extra_loss"] / 10)
    axes = [
        np.clip(
            [*axis, *generator.uniform(at - radius, at + radius, 5), -1e9, 1e9],
            at - radius,
            at + radius,
        )
        for axis, at in zip((radio_map.x, radio_map.y, radio_map.z), centre, strict=True)
    ]
    gains = excess(np.stack(np.meshgrid(*map(np.unique, axes)), -1).reshape(-1, 3))
    assert (found[0] < 1.0001 * gains.min(0)).all() and (1.0001 * found[1] > gains.max(0)).all()
    if radius < 2:
        np.testing.assert_allclose(found, [gains.min(0), gains.max(0)], 1e-4)


@pytest.mark.parametrize("name", ["iws", "ce", "pcrb-min"])
def test_free_space_on_a_map_is_the_built_in_law(name):
    plain, mapped = fly(name, 2, **OPEN), fly(name, 2, radio_map=shifted(scenario_of(**OPEN)))
    assert mapped["score"] == pytest.approx(plain["score"], 0.01)
    assert mapped["ceiling"] == pytest.approx(plain["ceiling"], 1e-3)


def test_a_gain_above_free_space_counts_on_links_interferers_and_both_legs_of_an_echo():
    plain = scenario_of(**OPEN, duration=6, destinations=None)
    same = plain.replace(
        noise_density=plain.noise_density / 100**0.35, radar_noise=plain.radar_noise / 100**0.7
    )
    ours, theirs = (
        jerky(gym.make_vec(CITY, 3, scenario=scenario), 0)
        for scenario in (plain.replace(radio_map=shifted(plain, 7)), same)
    )
    for name in (
        "reward",
        "rate",
        "interference",
        "station",
        "listeners",
        "echo_variances",
        "observation",
    ):
        slack = (
            0.02 if name == "observation" else 0
        )  # A code of the best servers may round otherwise.
        np.testing.assert_allclose(ours[name], theirs[name], 2e-3, slack, err_msg=name)


@pytest.mark.parametrize("name", ["iws", "mpc", "ppo-manoeuvres"])
def test_a_station_that_is_40_db_weaker_is_as_good_as_gone(name):
    plain = scenario_of(**OPEN)
    weak = fly(name, 4, radio_map=shifted(plain, [0, -40, 0, 0]))
    gone = fly(name, 4, stations=np.delete(plain.site.stations, 1, 0), **OPEN)
    assert np.mean(weak["station"] == 1) < 0.05
    assert weak["score"] == pytest.approx(gone["score"], 0.1)


@pytest.mark.parametrize("buildings", [None, "dense-urban"])
def test_the_true_link_is_the_maps(buildings):
    (radio_map, excess), fields = rough(2, "LAWN-City-v0"), {"city_seed": 2, "buildings": buildings}
    envs = gym.make_vec("LAWN-City-v0", 2, radio_map=radio_map, **fields | {"num_zones": 1})
    flight, twin = jerky(envs, 1), Radio(envs.scenario.replace(radio_map=None, buildings=None))
    aims, places = (flight[name].reshape(-1, 3) for name in ("predicted_position", "true_position"))
    links = np.arange(len(aims)), flight["station"].ravel()
    quality, gains = twin.true_quality(aims, places)[links], excess(places)[links]
    sinr = quality * gains * (flight["power"] / flight["bandwidth"]).ravel()
    airtime = 1 - 0.25 * flight["handover"].ravel()
    rate = airtime * flight["bandwidth"].ravel() * np.log2(1 + sinr)
    np.testing.assert_allclose(flight["rate"].ravel(), rate, 1e-4)
    seen = Radio(envs.scenario).seen(places)[links] if buildings else gains >= 10**-0.6
    assert (flight["line_of_sight"].ravel() == seen).all() and not seen.all()
    assert flight["rate"].max() <= envs.ceiling * 2  # The ceiling is for two UAVs on a station.


@pytest.mark.parametrize(
    "seed, task, fields",
    [
        (3, CITY, {"process_noise": 3}),
        (4, "LAWN-CityMidBand-v1", {"buildings": "dense-urban", "city_seed": 4, "evm": 0.035}),
        (5, "LAWN-City-v0", {"shared_band": True, "rician_factor": 3, "antennas_per_side": 8}),
    ],
)
def test_jerky_flights_keep_the_promise_and_the_risk_agrees_with_counting(seed, task, fields):
    fields = {"radio_map": rough(seed, task)[0], "epsilon": 0.05} | fields
    envs = gym.make_vec(task, 48, **fields)
    simulator, generator, risks = envs._simulator, np.random.default_rng(0), []
    step = simulator.step

    def watched(*actions):
        step(*actions)
        risks.append(simulator.playing[0].risk(simulator.state, len(risks) % 48, generator))

    simulator.step = watched
    counted = jerky(envs, seed)["outage"].mean()
    assert 0 < counted < 0.05
    assert np.mean(risks) == pytest.approx(counted, rel=0.25)


def test_coverage_and_the_picture_show_a_hole_in_the_map():
    plain = scenario_of(stations=[[0, 0, 25]], **OPEN)

    def gain(station, points):
        return free_space(plain, station, points) * np.where(points[:, 0] > 100, 1e-3, 1)

    holed = plain.replace(radio_map=lawn_gym.RadioMap.from_function(plain, gain, 20))
    found, free = (lawn_gym.coverage(s, [[-200, 50, 90], [200, 50, 90]]) for s in (holed, plain))
    assert found["line_of_sight"].tolist() == [[True], [False]]
    assert found["capacity"][0] == pytest.approx(free["capacity"][0], 1e-4)
    assert found["capacity"][1] < 0.01 * free["capacity"][1]
    frames = []
    for scenario in (holed, plain):
        env = gym.make(CITY, scenario=scenario, render_mode="rgb_array")
        env.reset(seed=0)
        frames.append(env.render().astype(int))
    assert np.mean(abs(frames[0] - frames[1]).max(-1) > 30) > 0.1


def test_without_fading_the_promise_holds_down_to_a_small_epsilon():
    fields = {"shared_band": True, "antennas_per_side": 8, "epsilon": 1e-3}
    flight = jerky(gym.make_vec("LAWN-City-v0", 24, radio_map=rough(6)[0], **fields), 6)
    assert flight["outage"].mean() < 1e-3
    # Errors of 4 m reach a cliff from most places, but away from them little is given away.
    assert np.quantile(flight["outage_capacity"] / flight["rate"], 0.99) > 0.9


def test_the_effects_act_on_a_radio_map():
    fields = {"radio_map": rough(1)[0], "duration": 4, "destinations": None}
    free = fly("hover", **fields)
    paid = fly("hover", **fields, tracking_share=0.1, num_intruders=4, surveillance_share=0.2)
    np.testing.assert_allclose(paid["rate"], 0.9 * 0.8 * free["rate"])

    # With one station left, nothing else may serve, listen or interfere.
    alone = fly("hover", **fields, station_schedule=[[station, 0, 9, 0] for station in (1, 2, 3)])
    assert free["interference"].any() and not alone["interference"].any()
    assert not alone["station"].any() and alone["listeners"].max() == 0 and alone["score"] > 0
