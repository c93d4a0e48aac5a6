"""The real radio behind the faces: its block, its entries, hooks, coverage and the opponents."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import lawn_gym
from lawn_gym import CityScenario
from lawn_gym.city.coverage.area import LIMITS, CoverageMap
from lawn_gym.city.observation.block import COMPASS
from lawn_gym.city.tasks import RADIO
from lawn_gym.wrappers import FoldSymmetry
from tests.city.radio_twin import amplitude_law
from tests.city.test_env import FIELD
from tests.city.twin import Radio
from tests.helpers import assert_same, rollout
from tests.own_hooks import Echoing, Shadowed

CITY = "LAWN-City-v1"
SHORT = {"destinations": None, "duration": 8}
# The second UAV has a station of its own, and lies on the line of the first one's beam.
CROSSED = FIELD | {"num_uavs": 2, "destinations": None, "panel_bearing": 0, "duration": 1}
CROSSED |= {
    "stations": [[-200, 0, 90], [-60, 30, 80]],
    "positions": [[-130, 0, 100], [-60, 0, 110]],
}


def fly(task=CITY, **keywords):
    env = gym.make(task, **SHORT | keywords)
    env.action_space.seed(0)
    return rollout(env, lambda _: env.action_space.sample())


def test_with_every_part_off_it_is_the_old_task():
    off = {name: CityScenario.model_fields[name].default for name in RADIO}
    assert_same(fly(**off), fly("LAWN-City-v0"))


@pytest.mark.parametrize(
    "part, changed, kept",
    [
        ({"shared_band": True}, "outage_capacity", "station"),
        ({"rician_factor": 10}, "rate", "line_of_sight"),
        ({"path_loss": "rma-av", "wavelength": 0.06}, "rate", "breach"),
        ({"beam_widths": 3, "initial_position_variance": 100}, "outage_capacity", "breach"),
        ({"handover": "balanced", "num_uavs": 12}, "station", "breach"),
        ({"detection_threshold": 20}, "listeners", "breach"),
        ({"echo_follows_beam": True}, "echo_variances", "station"),
        ({"cross_section_model": "3gpp"}, "echo_variances", "station"),
        ({"angle_floor": 0.1}, "echo_variances", "station"),
        ({"range_floor": 2}, "echo_variances", "station"),
        ({"search_beams": 9, "search_after": 0}, "outage_capacity", "listeners"),
    ],
)
def test_each_part_works_alone(part, changed, kept):
    others = dict(list(part.items())[1:])
    on, off = (fly("LAWN-City-v0", duration=0.2, **fields) for fields in (part, others))
    assert (on[changed] != off[changed]).any() and (on[kept] == off[kept]).all()


def test_a_batch_that_mixes_sizes_is_refused():
    with pytest.raises(ValueError, match=r"blocks of 150 numbers.*blocks of 136.*Make another"):
        gym.make_vec("LAWN-City-v0", 2, scenario=[{}, {"shared_band": True}])
    env = gym.make(CITY, allocation="agent")
    with pytest.raises(ValueError, match=r"bandwidth, station differ.*station, width"):
        env.unwrapped.scenario = {"beam_widths": 1}


def test_copies_with_other_parts_share_a_batch():
    parts = [{}, {"shared_band": False}, {"handover": "balanced"}, {"rician_factor": None}]
    envs = gym.make_vec(CITY, 4, scenario=[SHORT | part for part in parts])
    together = rollout(envs, lambda _: np.ones((4, 18)))
    for i, part in enumerate(parts):
        alone = rollout(gym.make(CITY, **SHORT | part), lambda _: np.ones(18), seed=i)
        assert_same(
            *(
                [flight[name][:, at] for name in ("observation", "sinr")]
                for flight, at in ((together, i), (alone, slice(None)))
            )
        )


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"search_beams": 80}, "no square. Choose 64 or 81"),
        ({"path_loss": "uma"}, "one of free-space, uma-av"),
        ({"handover": "best"}, "strongest or balanced"),
        ({"cross_section_model": "swerling"}, "fixed or 3gpp"),
        ({"beam_widths": 0}, "outside the limits, 1 to 9"),
        ({"angle_floor": 5}, "outside the limits, 0 to 1"),
        ({"search_cost": 10}, "outside the limits, 0 to 1"),
        ({"shared_band": "often"}, "true or false"),
    ],
)
def test_impossible_constants_are_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        gym.make(CITY, **fields)


@pytest.mark.parametrize(
    "fields, message",
    [({"wavelength": 0.1}, "up to 100 m"), ({"corridor": [80, 100]}, "below 6 GHz")],
)
def test_a_law_beyond_its_fit_is_warned_of(fields, message):
    with pytest.warns(UserWarning, match=message) as caught:
        gym.make(CITY, path_loss="uma-av", **fields)
    assert len(caught) == 1


def test_an_agent_sets_each_width_through_pettingzoo():
    env = lawn_gym.parallel_env(CITY, allocation="agent", **FIELD, num_uavs=4, ground_load=0)
    env.reset(seed=0)
    infos = env.step(
        {a: [0] * 6 + [w] for a, w in zip(env.agents, (-1, 0.3, 0.7, 9), strict=True)}
    )[-1]
    assert [info["beam_width"] for info in infos.values()] == [1, 2, 4, 8]


def test_a_beam_that_crosses_another_uav_is_named_and_costs_it():
    env = gym.make(CITY, **CROSSED)
    info = rollout(env, lambda _: np.zeros(6))
    assert_same(info["station"][0], [0, 1])
    assert (info["interfering_uav"][:, 1] == 0).all() and (
        info["interfering_station"][:, 1] == 0
    ).all()
    assert info["interference"][:, 1].min() > 1e3


def test_the_block_ends_with_the_radio():
    env = gym.make("LAWN-CityDenied-v1", num_stations=3, corridor=[72, 80])
    flight, radio = rollout(env, lambda _: np.zeros(18)), Radio(env.unwrapped.scenario)
    blocks, heard = (
        env.unwrapped.layout.named(flight["observation"].reshape(250, 6, -1)),
        flight["listeners"][..., 0] >= 0,
    )
    assert_same(np.rint(8 ** blocks["beam_width"]), flight["beam_width"])
    assert ((blocks["silence"] == 0) == heard).all() and (
        (blocks["echo_margin"] >= 0) == heard
    ).all()
    assert flight["searching"].any() and flight["beam_width"].max() == 8
    assert_same(flight["searching"][1:], blocks["silence"][:-1] > 2 * (np.sqrt(2) - 1) - 1e-6)
    assert (1000 ** blocks["interference"] >= 1 + flight["interference"] - 1e-4).mean() > 0.999
    angle = flight["echo_variances"][heard][..., 0]
    snr = 6 / (np.pi**2 * 1023) / (np.where(angle > 0, angle, 1).min(-1) - (0.05 * 1.772 / 32) ** 2)
    assert 30 * blocks["echo_margin"][heard] == pytest.approx(10 * np.log10(snr) - 13, abs=1e-3)
    for slot in (0, 100, 200):
        beams = list(
            zip(
                *(
                    flight[n][slot]
                    for n in ("station", "predicted_position", "beam_width", "power")
                ),
                strict=True,
            )
        )
        for k, here in enumerate(flight["estimated_position"][slot]):
            points = np.vstack(
                [here + 48 * np.pad(COMPASS, ((0, 0), (0, 1))), [*here[:2], 72], [*here[:2], 80]]
            )
            leaks = np.delete(
                radio.interference(beams, points, np.zeros(10)), flight["station"][slot, k], 1
            )
            shown = np.append(
                blocks["ring_interference"][slot, k], blocks["column_interference"][slot, k]
            )
            assert shown == pytest.approx(np.log10(1 + leaks.sum(1)) / 3, abs=0.005)


def test_folding_turns_the_ring_of_interference():
    plain, folded = gym.make(CITY), FoldSymmetry(gym.make(CITY))
    blocks = [
        env.unwrapped.layout.named(env.reset(seed=1)[0].reshape(6, -1)) for env in (plain, folded)
    ]
    assert (blocks[0]["ring_interference"] != blocks[1]["ring_interference"]).any()
    for before, after in zip(*blocks, strict=True):  # It goes with the ring of qualities.
        pairs = [
            sorted(zip(b["ring_quality"][1], b["ring_interference"], strict=True))
            for b in (before, after)
        ]
        assert pairs[0] == pairs[1]


@pytest.mark.parametrize("allocation", ["max-min", "agent"])
def test_hooks_that_call_super_change_nothing(allocation):
    hook, fields = Echoing(), {"allocation": allocation, "initial_position_variance": 25}
    hooked, plain = fly(link=hook, tracker=hook, **fields), fly(**fields)
    for name, values in plain.items():
        np.testing.assert_allclose(hooked[name], values, 1e-5, 1e-5, err_msg=name)
    even, given = hook.told["promise"][-2:]
    assert plain["beam_width"].max() > 1 and np.allclose(given.power, plain["power"][-1])
    assert_same(even.power[0], 1 / np.bincount(even.station[0])[even.station[0]])
    with pytest.raises(ValueError, match=r"beam_width must be one of \[1, 2, 4, 8\]"):
        lawn_gym.Link().promise(given.replace(beam_width=3))


def test_a_hook_sets_the_sinr():
    flight = fly(link=Shadowed, handover_time=0, search_cost=0)
    np.testing.assert_allclose(
        flight["rate"], flight["bandwidth"] * np.log1p(flight["sinr"]) / np.log(2)
    )


def test_coverage_counts_the_ground_users_and_the_fade():
    fields = FIELD | {"wavelength": 0.06, "antennas_per_side": 8, "navigation_error": 1e-3}
    scenario, point = CityScenario.of_task(CITY, fields), np.array([[-100.0, 60, 90]])
    radio, fade = Radio(scenario), amplitude_law(15).ppf(0.98e-3) ** 2
    noise = 1 + radio.interference([], point)[0, 1]
    expected = 1e8 * np.log2(1 + radio.true_quality(point, point)[0, 0] * fade / noise / 1e8)
    assert noise > 50 and lawn_gym.coverage(scenario, point)["capacity"] == pytest.approx(
        expected, 0.01
    )
    for load, limit in ((1, "interference"), (0, "none")):
        made = CoverageMap(scenario.replace(ground_load=load), 90, None, 1.2 * expected, 40)
        assert LIMITS[made.limits[11, 7]] == limit
    assert "interference: 0.0%" in made.summary() and made.encode(".png")[1:4] == b"PNG"


def test_a_frame_shows_interference():
    env = gym.make(CITY, **CROSSED, render_mode="rgb_array")
    env.reset(seed=0)
    env.step(np.zeros(6))
    shown, viewer = env.render(), env.unwrapped._viewer
    for name, value in (("interference", 0), ("beam_width", 8), ("searching", True)):
        viewer.info[name][:] = value
        before, shown = shown, env.render()
        assert (before != shown).any(-1).sum() > 20


@pytest.mark.parametrize("name", ["iws", "ce", "r-max"])
def test_a_scheme_steps_out_of_another_beam(name):
    fields = CROSSED | {"duration": 3}
    env = gym.make(CITY, **fields)
    blind = lawn_gym.policies.make(name, gym.make(CITY, **fields, shared_band=False))
    flights = [rollout(env, policy) for policy in (lawn_gym.policies.make(name, env), blind)]
    assert flights[0]["reward"].mean() > flights[1]["reward"].mean()


@pytest.mark.parametrize(
    "name, wider", [("iws", True), ("ce", True), ("r-max", False), ("pcrb-min", False)]
)
def test_a_scheme_chooses_its_own_width(name, wider):
    fields = FIELD | SHORT | {"initial_position_variance": 16, "duration": 0.2}
    env = gym.make(CITY, allocation="agent", **fields)
    widths = rollout(env, lawn_gym.policies.make(name, env))["beam_width"]
    assert (widths.min() > 1, widths.max() > 1) == (wider, wider)


def test_the_planner_gains_by_knowing_the_interference():
    envs = gym.make_vec("LAWN-CityMidBand-v1", 3)
    policies = [
        lawn_gym.policies.make("mpc", envs, rollouts=400, interference=on) for on in (True, False)
    ]
    knowing, blind = (rollout(copy.deepcopy(envs), policy)["reward"].mean() for policy in policies)
    assert knowing > 1.05 * blind
