"""Radio maps as users make, save, mistake and pass them on."""

import json
import pickle
import zipfile
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import lawn_gym
from lawn_gym import CityScenario, RadioMap
from lawn_gym.city.maps.radio import radio_map as module
from lawn_gym.city.maps.radio import store
from tests.city.radio_maps.maps import CITY, arguments, shifted

pytestmark = pytest.mark.filterwarnings("error:.*radio.map")
PLAIN = CityScenario(city_seed=3)
MAP = shifted(PLAIN, [0, -3, 2, -9])


def forget(monkeypatch, tmp_path):
    """As in a new process on another machine."""
    monkeypatch.setattr(store, "_held", {})
    monkeypatch.setattr(store, "_received", {})
    monkeypatch.setenv("LAWN_GYM_CACHE", str(tmp_path / "elsewhere"))


def test_a_saved_file_and_a_users_own_in_either_unit_are_the_same_map(tmp_path):
    MAP.save(tmp_path / "saved.npz")
    np.savez(tmp_path / "linear.npz", **arguments(MAP), note="mine")
    own = {k: v for k, v in arguments(MAP).items() if k != "path_gain"}
    np.savez(tmp_path / "db.npz", path_gain_db=np.asfortranarray(MAP.path_gain_db), **own)
    assert {RadioMap.load(path) for path in tmp_path.iterdir()} == {MAP}
    assert np.load(tmp_path / "saved.npz")["version"] == 1


def test_its_stations_and_extent_are_the_defaults_and_nothing_is_invented():
    other = shifted(CityScenario(side=[900, 700], num_stations=3))
    for scenario in (
        CityScenario(radio_map=other),
        CityScenario().replace(radio_map=other),
        CityScenario(radio_map=MAP).replace(radio_map=other).replace(num_uavs=3),
    ):
        site = scenario.site
        assert (site.stations == other.stations).all() and site.size.tolist() == [900, 700]
        assert not site.heights.any() and not len(site.discs)
    assert CityScenario(radio_map=MAP, buildings="dense-urban", city_seed=3).site.heights.any()


def test_holes_are_filled_from_their_neighbours_and_counted():
    gains, generator = MAP.path_gain, np.random.default_rng(0)
    gains[generator.random(gains.shape) < 0.1] = 0
    gains[1, :, 5:15, 5:15] = gains[2, 1] = np.nan
    count = np.sum(~(gains > 0))
    with pytest.warns(UserWarning, match=f"{count:,} empty cells"):
        filled = RadioMap(**arguments(MAP, path_gain=gains))
    assert filled.filled == count
    np.testing.assert_allclose(filled.path_gain_db, MAP.path_gain_db, atol=1e-3)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"path_gain": MAP.path_gain_db}, "name it path_gain_db"),
        ({"path_gain": None, "path_gain_db": MAP.path_gain}, "linear. Name it path_gain"),
        ({"path_gain": None, "path_gain_db": -MAP.path_gain_db}, "a loss and not a gain"),
        ({"path_gain": 1 / MAP.path_gain}, "a loss and not a gain"),
        ({"path_gain": MAP.path_gain.transpose(0, 3, 2, 1)}, "axes are swapped"),
        ({"path_gain": MAP.path_gain + 0j}, "real numbers"),
        ({"path_gain": MAP.path_gain * [[[[0]]], [[[1]]], [[[1]]], [[[1]]]]}, "Station 0 has no"),
        ({"path_gain_db": MAP.path_gain_db}, "one of"),
        ({"y": MAP.y[::-1]}, "y must rise"),
        ({"stations": MAP.stations.T}, "a row of x, y and z"),
        ({"carrier_frequency": 4.9}, "in Hz"),
    ],
)
def test_a_slip_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        RadioMap(**arguments(MAP, **changes))


@pytest.mark.parametrize(
    "gains, message",
    [
        (MAP.path_gain.swapaxes(2, 3), "y and x axes swapped"),
        (MAP.path_gain[:, :, ::-1], "y axis reversed"),
        (MAP.path_gain * 1000, r"\+\d\d dB from free space"),
    ],
)
def test_a_likely_slip_is_warned_of(gains, message):
    with pytest.warns(UserWarning, match=message):
        RadioMap(**arguments(MAP, path_gain=gains))


def test_a_map_must_fit_its_scenario():
    aside = RadioMap(**arguments(MAP, x=MAP.x + 400, stations=MAP.stations + np.array([400, 0, 0])))
    for fields, message in [
        ({"carrier_frequency": "28 GHz"}, 'Set carrier_frequency = "29.9792 GHz"'),
        ({"stations": MAP.stations[::-1]}, "its station . is at"),
        ({"stations": MAP.stations[:2]}, "it has 4 stations"),
        ({"corridor": [200, 250]}, "miss the corridor"),
        ({"side": 1000}, "must cover the area"),
        ({"radio_map": aside}, "RadioMap.centred"),
        ({"radio_map": MAP.path_gain}, "not a ndarray"),
    ]:
        with pytest.raises(ValueError, match=message):
            CityScenario(**{"radio_map": MAP} | fields)
    with pytest.warns(UserWarning, match="only part of the corridor"):
        CityScenario(radio_map=MAP, corridor=[80, 160])
    np.testing.assert_allclose(CityScenario(radio_map=aside.centred()).site.stations, MAP.stations)


def test_a_bad_file_is_refused_and_no_pickle_is_loaded(tmp_path, monkeypatch):
    path = tmp_path / "a.npz"
    for changes, message in [
        ({"x": np.array([print], object)}, "plain arrays"),
        ({"version": 2}, "Upgrade"),
    ]:
        np.savez(path, **arguments(MAP, **changes))
        with pytest.raises(ValueError, match=message):
            CityScenario(radio_map=path)
    np.savez(path, path_gain=MAP.path_gain)
    with pytest.raises(ValueError, match="lacks x, y, z, stations, carrier_frequency"):
        RadioMap.load(path)
    monkeypatch.setattr(module, "MAX_BYTES", 1 << 20)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("path_gain.npy", bytes(3 << 20))
    with pytest.raises(ValueError, match="unpacks to 3 MiB, and the limit is 1"):
        RadioMap.load(path)


def test_sionnas_planes_are_stacked_by_height():
    def plane(level):
        centres = np.stack(np.broadcast_arrays(MAP.x, MAP.y[:, None], MAP.z[level]), -1)
        tensors = {"cell_centers": centres, "path_gain": MAP.path_gain[:, level]}
        tensors |= {"_tx_positions": MAP.stations.T, "_wavelength": np.array([0.01])}
        return SimpleNamespace(**{k: SimpleNamespace(numpy=v.copy) for k, v in tensors.items()})

    planes = [plane(level) for level in np.random.default_rng(0).permutation(len(MAP.z))]
    assert RadioMap.from_sionna(planes) == MAP
    planes[0].cell_centers = planes[0].cell_centers.numpy() + np.array([5, 0, 0])
    with pytest.raises(ValueError, match="one centre"):
        RadioMap.from_sionna(planes)


def test_a_pickle_carries_it_and_copies_share_one_table(monkeypatch, tmp_path):
    envs = gym.make_vec(CITY, 2, scenario=[{"epsilon": 0.1}, {"epsilon": 0.2}], radio_map=MAP)
    first, second = envs.terms.constants["radio_levels"]
    assert (first == second).all()
    envs.reset(seed=0)
    stored, action = pickle.dumps(envs), np.ones((2, 18))
    forget(monkeypatch, tmp_path)
    assert (pickle.loads(stored).step(action)[1] == envs.step(action)[1]).all()


def test_results_carry_it_and_a_changed_file_is_refused(cli, refused, monkeypatch, tmp_path):
    MAP.save(path := tmp_path / "gains.npz")
    short = "--set", f"radio_map={path}", "--set", "duration=1", "--set", "destinations=none"
    status, printed, said = cli("scenario", CITY, *short)
    assert status == 0 and MAP.digest in printed and "gains.npz: 4 stations" in printed + said
    (tmp_path / "city.toml").write_text(printed, "utf-8")
    run = "leaderboard", "--policy", "hover", "--episodes", 2, "--workers", 1
    assert cli(*run, "--scenario", tmp_path / "city.toml", "--out", tmp_path / "out")[0] == 0
    assert MAP.digest in json.loads((tmp_path / "out" / "results.json").read_text())["maps"]
    shifted(PLAIN).save(path)
    forget(monkeypatch, tmp_path)
    assert "has changed" in refused(*run, "--scenario", tmp_path / "city.toml")
    assert cli("report", tmp_path / "out")[0] == 0
    assert store.find(str(path), MAP.digest) == MAP


def test_an_object_reaches_a_spawned_worker():
    fields = {"radio_map": MAP, "duration": 1, "destinations": None, "episodes": 2}
    here, there = (lawn_gym.evaluate("hover", CITY, workers=n, **fields) for n in (1, 2))
    assert [row["capacity"] for row in here] == [row["capacity"] for row in there]


def test_how_far_a_hole_was_filled_from_is_kept(tmp_path):
    gains = MAP.path_gain
    gains[1, :, 5:10, 5:10] = np.nan
    with pytest.warns(UserWarning, match="empty cells"):
        RadioMap(**arguments(MAP, path_gain=gains)).save(tmp_path / "a.npz")
    assert RadioMap.load(tmp_path / "a.npz").farthest_guess == 3 * 20
