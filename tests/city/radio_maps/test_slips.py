"""What tracers write and people get wrong is named, and correct maps get no word."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from lawn_gym import CityScenario, RadioMap
from tests.city.radio_maps.maps import arguments, free_space, rough, shifted

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLAIN = CityScenario(buildings=None, num_zones=0, num_stations=12)
FREE = shifted(PLAIN)
GAINS = FREE.path_gain_db.astype(float)
EAST = FREE.x - FREE.stations[:, 0, None, None, None]
NORTH = FREE.y[:, None] - FREE.stations[:, 1, None, None, None]
BEARING = np.degrees(np.arctan2(NORTH, EAST))
RISE = FREE.z[:, None, None] - FREE.stations[:, 2, None, None, None]
ELEVATION = np.degrees(np.arctan2(RISE, np.hypot(EAST, NORTH)))


def made(decibels):
    return RadioMap(**arguments(FREE, path_gain=None, path_gain_db=decibels))


def blobs(seed, width):
    field = np.random.default_rng(seed).normal(size=GAINS.shape)
    field = ndimage.gaussian_filter(field, (0, 1, width, width))
    return field / field.std()


SHADED = GAINS - 22 * (blobs(0, 1) < 0.25)  # in 60% of the cells
SPIKE = np.zeros_like(GAINS)
SPIKE[3, 1, 10, 14:16] = 30


@settings(max_examples=25)
@given(st.integers(0, 1000), st.floats(0, 6), st.floats(-3, 0), st.sampled_from([0.1, 1, 3]))
def test_shadows_shadowing_rounding_and_a_floor_get_no_warning(seed, sigma, shaded, width):
    gains = GAINS + sigma * blobs(seed, width) - 25 * (blobs(seed + 1, 3) < shaded)
    for form in (gains, gains.round(), np.maximum(gains, -140)):
        np.testing.assert_allclose(made(form).path_gain_db, form, atol=1e-4)


@pytest.mark.parametrize(
    "gains, message",
    [
        (np.where(blobs(2, 0.1) > 1, -250, SHADED), "exactly -250 dB"),
        (np.where(blobs(2, 2) > 2, -9999, GAINS), "exactly -9999 dB"),
        (SHADED + SPIKE + (GAINS - SHADED) * (SPIKE > 0), "station 3's gain at .* is 30 dB over"),
        (SHADED + 20, "neither powers"),
        (GAINS + 30 * (np.arange(12) == 5)[:, None, None, None], "station 5's cells"),
        (SHADED + 8 - np.minimum(12 * (BEARING / 65) ** 2, 30), "antenna's pattern"),
        (GAINS + 8 - 12 * (((BEARING + 60) % 120 - 60) / 65) ** 2, "antenna's pattern"),
        (GAINS + 8 - np.minimum(12 * (ELEVATION / 40) ** 2, 30), "antenna's pattern"),
        (np.rot90(GAINS, 1, (2, 3)), r"rot90\(gains, 3"),
        (np.rot90(SHADED, 1, (2, 3)), "not turned"),
        (np.rot90(GAINS, 2, (2, 3)), "y and x axes reversed"),
        (GAINS[sorted(range(12), key=str)], "Layer 2 .* near station 10"),
        (SHADED[[11, *range(1, 11), 0]], "2 of 12 layers"),
        (np.roll(GAINS, 8, 3), "peak far from their station"),
    ],
)
def test_a_slip_gets_one_warning_that_names_it(gains, message):
    with pytest.warns(UserWarning, match=message) as caught:
        made(gains)
    assert len(caught) == 1 and caught[0].filename == __file__


@pytest.mark.parametrize("name", ["path_gain", "path_gain_db"])
@pytest.mark.parametrize("form", [np.uint8, np.float32, lambda grey: np.uint16(257 * grey[0, 0])])
def test_an_image_is_refused(name, form):
    grey = np.interp(GAINS, (-150, -70), (0, 255)).round()
    with pytest.raises(ValueError, match="grey levels"):
        RadioMap(**arguments(FREE, **{"path_gain": None, name: form(grey)}))


def test_a_map_with_little_in_sight_is_warned_of_unless_buildings_decide():
    with pytest.warns(UserWarning, match="only 0% .* line of sight.* median is 7.0 dB under"):
        CityScenario(radio_map=made(GAINS - 7))
    with pytest.warns(UserWarning, match="only [23].% of the links"):
        CityScenario(radio_map=made(GAINS - 7 + 2 * blobs(0, 2)))
    CityScenario(radio_map=made(GAINS - 5))
    CityScenario(radio_map=made(GAINS - 7), buildings="suburban", city_seed=0)
    CityScenario(radio_map=rough(1)[0])


def test_sionnas_maps_must_be_planar_and_have_one_carrier():
    def plane(level, wavelength):
        centres = np.stack(np.broadcast_arrays(FREE.x, FREE.y[:, None], FREE.z[level]), -1)
        known = {"_tx_positions": FREE.stations.T, "_wavelength": np.array([wavelength])}
        return SimpleNamespace(cell_centers=centres, path_gain=FREE.path_gain[:, level], **known)

    with pytest.raises(ValueError, match=r"29\.98 and 14\.99 GHz"):
        RadioMap.from_sionna([plane(0, 0.01), plane(1, 0.02)])
    with pytest.raises(ValueError, match=r"28 and 29\.98 GHz"):
        RadioMap.from_sionna([plane(0, 0.01)], carrier_frequency=28e9)
    mesh = SimpleNamespace(cell_centers=np.ones((3, 2)), path_gain=np.ones((1, 2)))
    with pytest.raises(ValueError, match=r"planar.*from_points"):
        RadioMap.from_sionna([mesh], [[0, 0, 25]], 4.9e9)


SMALL = CityScenario(buildings=None, num_zones=0, side=400, stations=[[-90, 0, 25], [80, 50, 30]])


def wavy(station, points):
    excess = 4 * np.sin(points[:, 0] / 50 + station) * np.cos(points[:, 1] / 70) - points[:, 2] / 25
    return free_space(SMALL, station, points) * 10 ** (excess / 10)


def test_samples_of_a_known_map_give_it_back_in_either_form():
    generator, known = np.random.default_rng(0), RadioMap.from_function(SMALL, wavy, 20)
    points = generator.uniform([-200, -200, 60], [200, 200, 140], (4000, 3))
    gains = np.stack([wavy(0, points), wavy(1, points)], 1)
    station = generator.integers(2, size=4000)
    gains[np.arange(4000), 1 - station] = np.nan
    wide = RadioMap.from_points(SMALL, points, gains, step=20)
    listed = 10 * np.log10(np.nanmax(gains, 1))
    assert wide == RadioMap.from_points(
        SMALL, points, path_gain_db=listed, station=station, step=20
    )
    errors = wide.path_gain_db - known.path_gain_db
    assert errors.std() < 0.2 and abs(errors).max() < 2
    nodes = np.stack(np.meshgrid(known.x, known.y, known.z), -1).reshape(-1, 1, 3)
    gaps = [np.linalg.norm(nodes - points[station == s], axis=2).min(1).max() for s in (0, 1)]
    assert wide.farthest_guess == pytest.approx(max(gaps))


def test_a_level_flight_that_hovers_and_fades_gives_the_mean_power_and_says_how_far_it_guessed():
    points = np.repeat(np.linspace([-200, 0, 100], [200, 0, 100], 21), 2000, 0)
    fades = np.random.default_rng(0).exponential(size=(len(points), 2))
    gains = np.stack([free_space(SMALL, s, points) for s in (0, 1)], 1) * fades / 2
    with pytest.warns(UserWarning, match="up to 204 m"):
        found = RadioMap.from_points(SMALL, points, gains, step=20)
    np.testing.assert_allclose(found.path_gain_db, shifted(SMALL, -3.01).path_gain_db, atol=0.35)


def test_bad_measurements_are_named():
    points = np.random.default_rng(0).uniform([-200, -200, 60], [200, 200, 140], (3000, 3))
    gains = 10 * np.log10([wavy(0, points), wavy(1, points)]).T
    for changes, message in [
        ({"path_gain_db": gains[:, 0]}, "a column for each station"),
        ({"path_gain_db": gains[:, 0], "station": 0}, "Station 1 has no measurement"),
        ({"path_gain_db": gains[:, 0], "station": 417}, "from 0 to 1"),
        ({"path_gain_db": -gains}, "a loss and not a gain"),
        ({"points": points.T}, "rows of x, y and z"),
    ]:
        with pytest.raises(ValueError, match=message):
            RadioMap.from_points(SMALL, **{"points": points, "path_gain_db": gains} | changes)
    with pytest.warns(UserWarning, match="exactly -200 dB"):
        holed = np.where(points[:, :1] > 150, -200, gains)
        RadioMap.from_points(SMALL, points, path_gain_db=holed, step=20)
    with pytest.raises(ValueError, match="from_points"):
        axes = dict(zip("xyz", points.T, strict=True))
        RadioMap(path_gain_db=gains[:, 0], **axes, stations=[[0, 0, 25]], carrier_frequency=3e10)
