"""The city behind its faces: the drone's limits, breaches, handovers, refusals and observation."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lawn_gym
from lawn_gym import CityScenario
from lawn_gym.city.maps import cache
from lawn_gym.city.observation.block import RADII
from lawn_gym.wrappers import FoldSymmetry
from tests.city.twin import Radio, length
from tests.helpers import assert_same, rollout

CITY = "LAWN-City-v0"
# Flat ground, still air, and two stations.
FIELD = {
    **{"buildings": None, "no_fly": [], "process_noise": 1e-6, "epsilon": 1e-3},
    **{"initial_position_variance": 0, "initial_velocity_variance": 0},
    "stations": [[-200, 0, 25], [200, 0, 25]],
}


@settings(max_examples=12)
@given(
    seed=st.integers(0, 2**32 - 1),
    limits=st.sampled_from([(20, 4, 5, 0.2), (45, 1, 2.5, 0.5), (9, 12, 40, 1), (20, 4, 5, 0.05)]),
    gusts=st.sampled_from([1e-6, 2, 50]),
    navigation=st.sampled_from([None, 5, 200]),
    size=st.sampled_from([0.3, 1, 1e300]),
    allocation=st.sampled_from(["max-min", "agent"]),
)
def test_any_actions_keep_the_limits(seed, limits, gusts, navigation, size, allocation):
    speed, climb, acceleration, slot = limits
    envs = gym.make_vec(
        CITY, 2, side=300, duration=50, max_speed=speed, max_climb=climb, slot_duration=slot,
        max_acceleration=acceleration, process_noise=gusts, navigation_error=navigation,
        allocation=allocation, city_seed=seed % 3, zone_radius=15, buildings="high-rise",
        initial_position_variance=0, initial_velocity_variance=0,
    )  # fmt: skip
    generator, (_, info) = np.random.default_rng(seed), envs.reset(seed=seed)
    before, action = 0, np.zeros(envs.action_space.shape)
    for _ in range(envs.scenario.num_slots):
        changes = generator.random(action.shape) < slot / 10
        action = np.where(changes, size * generator.uniform(-2, 2, action.shape), action)
        start = info["estimated_position"]
        observations, rewards, _, _, info = envs.step(action)
        aim = info["predicted_position"]
        velocity = (aim - start) / slot
        assert length(velocity[..., :2]).max() <= speed + 1e-6
        assert abs(velocity[..., 2]).max() <= climb + 1e-6
        assert length((velocity - before)[..., :2]).max() <= acceleration * slot + 1e-6
        # Only the filter can put an estimate outside, and the autopilot then heads straight back.
        assert (
            abs(aim[..., 2] - 100) <= np.maximum(abs(start[..., 2] - 100) - climb * slot, 20) + 1e-6
        ).all()
        assert gusts > 1e-6 or abs(aim[..., :2]).max() < 151.5
        assert observations in envs.observation_space and ((rewards >= 0) & (rewards <= 1)).all()
        assert all(np.isfinite(value).all() for value in info.values())
        before = velocity
    assert gusts > 1e-6 or length(aim - info["destination"]).max() < 0.5


def test_a_breach_earns_nothing_and_the_episode_goes_on():
    fields = FIELD | {"no_fly": [[-100, 100, 20]], "num_uavs": 3, "destinations": None}
    starts = [[-100, 50, 100], [100, -100, 100], [160, -100, 106]]
    env = gym.make(CITY, **fields, positions=starts, duration=8)
    flight = rollout(env, lambda _: [[0, 0.6, 0], [0.3, 0, 0], [-0.3, 0, 0]])
    points = flight["true_position"]
    inside = length(points[:, 0, :2] - [-100, 100]) < 20
    close = length(points[:, 1] - points[:, 2]) < 10
    assert inside.any() and close.any() and not (inside | close)[-1]
    assert_same(flight["breach"], np.stack([inside, close, close], 1))
    assert flight["clearance"][:, 2] == pytest.approx(length(points[:, 1] - points[:, 2]) - 10)
    assert_same(flight["clearance"] < 0, flight["breach"])
    assert_same(flight["cost"], inside + 2.0 * close)
    assert_same(flight["reward"] == 0, inside | close)

    agents = lawn_gym.parallel_env(CITY, rewards="own", **fields, positions=starts, duration=8)
    agents.reset(seed=0)
    for breach in flight["breach"]:
        moves = dict(zip(agents.agents, [[0, 0.6, 0], [0.3, 0, 0], [-0.3, 0, 0]], strict=True))
        assert_same(np.equal(list(agents.step(moves)[1].values()), 0), breach)


@pytest.mark.parametrize("lost, airtimes", [(0.05, [0.75, 1]), (0.3, [0, 0.5])])
def test_handover_waits_for_the_hysteresis_and_costs_its_time(lost, airtimes):
    env = gym.make(
        CITY, **FIELD, num_uavs=1, positions=[[-60, 0]], destinations=None, duration=12,
        handover_time=lost, panel_bearing=90,
    )  # fmt: skip
    flight, radio = rollout(env, lambda _: [1, 0, 0]), Radio(env.unwrapped.scenario)
    (slot,), points = np.flatnonzero(flight["handover"]), flight["true_position"][:, 0]
    quality = radio.true_quality(points, points)
    better = 10 * np.log10(quality[:, 1] / quality[:, 0])
    assert better[slot - 1] < 3 < better[slot]
    full = 1e8 * np.log2(1 + quality[slot : slot + 2, 1] / 1e8)
    assert flight["rate"][slot : slot + 2, 0] == pytest.approx(full * airtimes, rel=1e-4)


@pytest.mark.parametrize("radar, station", [(True, 0), (False, 1)])
def test_a_lost_uav_goes_to_the_station_whose_echo_finds_it(radar, station):
    # Station 1 is far off and hidden, but only its beam is wide enough at first.
    env = gym.make(
        CITY, num_uavs=1, stations=[[-148, -185, 25], [395, 395, 0.1]], radar=radar, duration=1,
        positions=[[-100, -160, 80]], destinations=None, epsilon=1e-6, initial_position_variance=9,
    )  # fmt: skip
    flight = rollout(env, lambda _: [0, 0, 0])
    assert (flight["station"] == station).all() and (flight["line_of_sight"] == radar).all()
    assert (flight["reward"][0] == 0) == radar and (flight["reward"][-1] > 0.9) == radar


def test_agent_picks_a_station_of_its_block_and_its_shares():
    starts = [[-150, 100], [-150, -100]]
    env = gym.make(CITY, **FIELD, num_uavs=2, positions=starts, allocation="agent")
    env.reset(seed=0)
    info = env.step([0] * 6 + [1, -1] + [0, -0.5] + [0, -1])[4]  # There is no third station.
    assert info["station"].tolist() == [0, 0]
    assert info["power"] == pytest.approx([0.8, 0.2])
    assert info["bandwidth"] == pytest.approx([0.6e8, 0.4e8])
    info = env.step([0] * 10 + [0, 1])[4]
    assert (info["station"].tolist(), info["handover"].tolist()) == ([0, 1], [False, True])
    assert info["power"] == pytest.approx([1, 1])


def test_energy_is_that_of_the_speed():
    env = gym.make(CITY, **FIELD, num_uavs=2, destinations=None, duration=4, circle_radius=100)
    energy = rollout(env, lambda _: [[0, 0, 0], [0.51, 0, 0]])["energy"][-1]
    assert energy / 0.2 == pytest.approx([168.5, 126], abs=0.05)


@pytest.mark.parametrize("task", [CITY, "LAWN-CityFleet-v0"])
def test_random_flights_start_apart_and_end_opposite(task):
    envs = gym.make_vec(task, 200, circle_radius=170, zone_radius=70, duration=75)
    info, site = envs.reset(seed=0)[1], envs.scenario.site
    starts, ends = info["true_position"], info["destination"]
    for places in (starts, ends):
        assert length(places[..., :2]) == pytest.approx(170)
        assert site.zone_distance(places.reshape(-1, 3)).min() >= 15
        apart = length(places[:, None] - places[:, :, None]) + 1e3 * np.eye(places.shape[1])
        assert apart.min() >= 10 and 80 <= places[..., 2].min() < places[..., 2].max() <= 120
    assert np.median(length(starts - ends)) > 320


ONE = {"num_uavs": 1}
WALL = [[0, y, 60] for y in range(-400, 401, 80)]


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"stations": [[-148, -185, 1]]}, "inside a building.*Raise it"),
        ({"stations": [[900, 0, 90]]}, "off the map.*raise side"),
        ({"stations": [[0, 0, 90], [0, 0.5, 90]]}, "within 1 m of another"),
        ({"stations": []}, "takes 1 to 250"),
        ({"stations": [[0]]}, r"list of \[x, y, z\]"),
        (
            ONE | {"no_fly": [[0, 0, 50]], "positions": [[10, 0]]},
            "in a no-fly zone. Move it by.* 40",
        ),
        (ONE | {"no_fly": [[0, 0, 50]], "destinations": [[0, 0, 90]]}, "destinations: .*no-fly"),
        (ONE | {"corridor": [1, 120], "positions": [[-148, -185]]}, "reaches the corridor"),
        (ONE | {"positions": [[0, 300, 10]]}, "outside the corridor"),
        ({"num_uavs": 2, "positions": [[0, 300], [3, 300]]}, "3 m from UAV 0.*separation"),
        (
            ONE | {"no_fly": WALL, "positions": [[-99, 0]], "destinations": [[99, 0]]},
            "cut UAV 0 off",
        ),
        ({"duration": 30}, "600 m to fly.*Raise duration"),
        ({"max_climb": 0.5}, "40 m to climb"),
        ({"corridor": [120, 80]}, "upside down"),
        ({"side": "9 km"}, "limit is 2,048.*cell_size"),
        ({"side": "8 km"}, "takes 1 to 250"),
        ({"side": "8 km", "num_stations": 200}, "takes 1 to 125"),
        ({"num_uavs": 200}, "no room for 200 UAVs"),
        ({"no_fly": [[0, 0, -4]]}, "radius must be positive"),
        ({"buildings": "dense urbn"}, "dense-urban"),
        ({"spokes": 10}, "multiple of 4"),
        ({"reward": "exact"}, "Choose from: iws"),
    ],
)
def test_what_cannot_be_flown_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        gym.make(CITY, **fields)


def test_refused_starts_leave_the_episode_as_it_was():
    env = gym.make(CITY, num_uavs=1, no_fly=[[0, 0, 50]])
    env.reset(seed=1)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="no-fly"):
        env.reset(seed=2, options={"positions": [[0, 0, 100]]})
    assert_same(env.step([1, 0, 0]), twin.step([1, 0, 0]))


def test_copies_repeat_alone_in_batches_across_threads_and_after_pickling():
    cities = [CityScenario(city_seed=seed, num_uavs=12) for seed in range(3)]
    batches = [gym.make_vec(CITY, 17, scenario=cities, num_threads=n) for n in (1, 2)]
    assert batches[1]._simulator.threads == 2
    alone, generator = gym.make(CITY, scenario=cities[1]), np.random.default_rng(0)
    assert_same(*(envs.reset(seed=10) for envs in batches))
    alone.reset(seed=14)
    for slot in range(20):
        if slot == 10:
            alone, batches[0] = pickle.loads(pickle.dumps((alone, batches[0])))
        actions = generator.uniform(-1, 1, (17, 36))
        first, second = (envs.step(actions) for envs in batches)
        assert_same(first, second)
        assert_same(alone.step(actions[4])[:2], (first[0][4], first[1][4]))
    assert len(pickle.dumps(alone)) < 60_000  # The map stays behind.


def test_block_says_what_is_around_the_estimate():
    env = gym.make(CITY, corridor=[60, 60], max_building_height=55, hysteresis=0)
    scenario, radio = env.unwrapped.scenario, Radio(env.unwrapped.scenario)
    flight = rollout(env, lambda _: np.zeros(18))
    blocks = env.unwrapped.layout.named(flight["observation"].reshape(250, 6, -1))
    points, zones = flight["estimated_position"], scenario.site.discs

    def level(points):
        quality = radio.true_quality(points, points).max(-1)
        best = 1e8 * (2 ** (2 * env.unwrapped.ceiling / 1e8) - 1)
        return np.maximum(1 + np.log10(quality / best) / 3, -0.75)

    assert blocks["station_quality"].max(-1) == pytest.approx(level(points), abs=1e-5)
    nearest = np.sort(length(points[:, None] - points[:, :, None]))[..., 1:4]
    assert blocks["neighbour_nearness"] == pytest.approx(60 / (30 + nearest), abs=1e-5)
    edge = (length(points[..., None, :2] - zones[:, :2]) - zones[:, 2]).min(-1)
    assert blocks["zone_nearness"][edge > 0] == pytest.approx(60 / (30 + edge[edge > 0]), abs=1e-5)
    loads = (flight["station"][:, None] == flight["station"][..., None]).sum(-1)
    assert_same(np.sign(blocks["station_load"][..., 0]), np.sign(loads - 2))
    # The third point of a ring lies due north. The table holds the centre of its cell.
    north = (np.floor((points + np.array([0, RADII[1], 0])) / 4) + 0.5) * 4
    north[..., 2] = 60
    ring = blocks["ring_quality"][..., 1, 2]
    assert ring[ring > -1] == pytest.approx(level(north)[ring > -1], abs=0.01)
    assert (
        ring[scenario.site.zone_distance(north.reshape(-1, 3)).reshape(250, 6) < -3] == -1
    ).all()


@pytest.mark.parametrize("turn", [[[0, -1], [1, 0]], [[0, 1], [1, 0]]], ids=["turned", "mirrored"])
def test_folding_hides_a_turn_or_a_mirror_of_the_whole_city(turn):
    places = {
        "stations": [[-200, 30, 25], [150, 170, 40]],
        "no_fly": [[-70, -120, 30]],
        "positions": [[-101, -33, 90], [-41, 62, 110]],
        "destinations": [[220, 150, 100], [-90, -260, 85]],
    }
    turned = {
        name: [[*np.dot(turn, row[:2]), row[2]] for row in rows] for name, rows in places.items()
    }
    bearing = np.dot(turn, [np.cos(0.3), np.sin(0.3)])
    flights = []
    for fields, angle in ((places, 0.3), (turned, np.arctan2(*bearing[::-1]))):
        env = gym.make(CITY, **FIELD | fields, num_uavs=2, panel_bearing=np.degrees(angle))
        flight = rollout(FoldSymmetry(env), lambda _: [0.2, 0.1, 0, 0.1, -0.1, 0.1])
        flights.append((flight["observation"][:20], flight["true_position"][:20]))
    assert np.mean(abs(flights[0][0] - flights[1][0]) < 0.01) > 0.995  # Some points change cell.
    moved = flights[0][1][..., :2] @ np.transpose(turn)
    assert moved == pytest.approx(flights[1][1][..., :2], abs=0.1)
    assert flights[0][0].shape == (20, 2 * 136)


def test_large_tables_are_made_once_and_again_when_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("LAWN_GYM_CACHE", str(tmp_path))
    made = []

    def table():
        return cache.cached("map-x", (3000, 1000), np.uint16, lambda a: made.append(a.fill(7)))

    assert (table() == 7).all() and (table() == 7).all() and len(made) == 1
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:1000])
    assert (table() == 7).all() and len(made) == 2


def test_info_says_just_when_the_deadline_overrules_a_move():
    places = {"positions": [[-150, 0, 100]], "destinations": [[150, 0, 100]], "num_uavs": 1}
    env = gym.make("LAWN-City-v0", buildings=None, num_zones=0, **places)
    flight = rollout(env, lambda _: np.zeros(3))
    hovered = flight["energy"][:, 0] == flight["energy"][0, 0]
    first = hovered.argmin()
    assert 100 < first < 200 and flight["overruled"][:, 0].argmax() == first
    # The agent asks to stop, so the UAV slows down in just those slots that are left to it.
    moves = flight["predicted_position"][1:, 0] - flight["estimated_position"][:-1, 0]
    slowed = np.diff(np.linalg.norm(moves, axis=1))[first - 2 : first + 48] < -0.01
    assert 0 < slowed.sum() < 25
    assert (slowed == ~flight["overruled"][first : first + 50, 0]).all()
