"""The real radio's formulas, each beside something independent."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lawn_gym import CityScenario
from lawn_gym.city.model.link import fading, interference
from lawn_gym.city.model.propagation import laws
from lawn_gym.city.model.radar import cross_section
from tests.city import calibration, hunt, radio_twin
from tests.city.sampling import RADIO_PLACES, compare
from tests.city.test_model import FAR, ODD_RADIO, record
from tests.city.twin import Radio
from tests.helpers import rollout

CITY = "LAWN-City-v1"
pytestmark = pytest.mark.filterwarnings("ignore:path_loss")


@pytest.mark.parametrize("law", laws.LAWS)
def test_a_law_is_that_of_its_table(law):
    scenario, c = CityScenario(path_loss=law, carrier_frequency=2e9), record(path_loss=law)
    distances, heights = np.geomspace(1, 2e4, 30)[:, None], np.geomspace(0.5, 3000, 20)
    factor = np.vectorize(lambda *link: laws.factor(c, *link))
    clear, blocked = (factor(distances**2, heights, seen) for seen in (True, False))
    free = (scenario.wavelength / 4 / np.pi / np.maximum(distances, 10)) ** 2
    for ours, seen in ((clear, True), (blocked, False)):
        theirs = radio_twin.path_gain(scenario, distances, heights, seen) * np.ones_like(ours)
        np.testing.assert_allclose(ours * free / 10 ** (c.least_extra_loss / 10), theirs, 1e-9)
        # The bounds of a promise, and the pruning of stations, rest on these.
        assert np.diff(ours * free, axis=0).max() <= 0 and np.diff(ours, axis=1).min() >= -1e-12
    assert (blocked <= clear).all() and clear.max() <= 1 + 1e-12


def test_the_echo_meets_3gpps_calibration():
    assert abs(np.array(list(calibration.gaps().values()))).max() < 0.5


@given(st.integers(2, 512), st.floats(-2, 2), st.floats(0, 0.3), st.floats(-1, 1))
def test_a_lobe_bounds_all_within_its_slack(side, miss, slack, part):
    plain = radio_twin.lobe(side, np.float64(miss + part * slack))
    assert interference.lobe(side, miss, slack) >= plain * (1 - 1e-6)
    assert interference.lobe(side, miss, 0) == pytest.approx(
        radio_twin.lobe(side, np.float64(miss)), 1e-5
    )


@pytest.mark.parametrize("decibels", [-10, 3, 15, 35])
@pytest.mark.parametrize("probability", [0.5, 1e-2, 1e-6])
def test_a_fade_bounds_rices_law(decibels, probability):
    level, flattest, steepest = fading.rician(decibels, probability)
    levels = level * np.geomspace(0.02 ** (1 / flattest), 100, 400)
    chances = radio_twin.amplitude_law(decibels).cdf(np.sqrt(np.append(levels, level)))
    assert chances[-1] == pytest.approx(probability, 1e-6)
    slopes = np.where(levels < level, flattest, steepest)
    assert (chances[:-1] <= probability * (levels / level) ** np.minimum(slopes, 150) * (1 + 1e-6))[
        slopes < 150
    ].all()
    assert (chances[:-1] <= levels).all()


@pytest.mark.parametrize("seen", [True, False])
def test_flown_fades_follow_rices_law(seen):
    # Low behind a tower, a hovering UAV is blocked.
    place = {
        "stations": [[0, 0, 25]],
        "buildings": None if seen else "high-rise",
        "corridor": [75, 80],
    }
    place |= {"positions": [[300, 300]], "destinations": None, "num_uavs": 1, "no_fly": []}
    sinrs = []
    for factor in (6, None):
        envs = gym.make_vec(CITY, 40, **place, rician_factor=factor, beam_widths=1, duration=20)
        flight = rollout(envs, lambda _: np.zeros((40, 3)))
        sinrs.append(flight["sinr"][flight["line_of_sight"] == seen])
    amplitudes, law = np.sqrt(sinrs[0] / sinrs[1]), radio_twin.amplitude_law(6 if seen else None)
    assert len(amplitudes) > 3000 and stats.kstest(amplitudes, law.cdf).pvalue > 0.01


def test_the_cross_section_has_its_mean_and_its_chance():
    draws = np.vectorize(cross_section.fluctuation)(stats.norm.ppf(np.arange(0.5, 20_000) / 20_000))
    assert draws.mean() == pytest.approx(1, abs=0.005) and draws.max() == cross_section.MOST
    for margin in (0.1, 0.2, 1, 8):
        assert cross_section.chance_above(margin) == pytest.approx(
            np.mean(margin * draws >= 1), abs=1e-4
        )
    assert cross_section.bistatic((1, 0, 0), (-5, 0, 0)) == pytest.approx(10**-0.3)


def test_faint_sources_add_little_among_many_stations():
    fields = {"num_uavs": 60, "num_stations": 60, "side": 2400, "cell_size": 20, "duration": 1}
    env = gym.make(CITY, **fields, destinations=None)
    env.reset(seed=0)
    info = env.step(np.zeros(180))[-1]
    beams = zip(
        *(info[n] for n in ("station", "predicted_position", "beam_width", "power")), strict=True
    )
    leaks = Radio(env.unwrapped.scenario).interference(beams, info["true_position"])
    leaks[np.arange(60), info["station"]] = 0
    excess = (1 + info["interference"]) / (1 + leaks.sum(1)) - 1
    assert excess.min() > -1e-5 and excess.max() < 0.005
    loud = leaks.max(1) > 0.9 * leaks.sum(1) + 0.1
    assert loud.any() and (info["interfering_station"] == leaks.argmax(1))[loud].all()


@pytest.mark.parametrize("place", RADIO_PLACES)
@pytest.mark.parametrize(
    "fields",
    [{}, FAR["small arrays"] | ODD_RADIO, {"rician_factor": None}],
    ids=["task", "odd", "no fade"],
)
def test_promise_never_exceeds_monte_carlo(fields, place):
    scenario = CityScenario.resolve(CITY, None, fields | {"num_uavs": 4})[1]
    promise, truth, seen = compare(scenario, place, 12, 2000)
    assert (promise <= truth).all() and (promise[seen] > 0).mean() > (0.5 if fields else 0.9)
    if place in ("anywhere", "sector edge", "above a station") and not fields:
        assert np.median(promise[seen] / truth[seen]) > 0.97


@pytest.mark.parametrize("seed", range(12))
def test_a_random_city_keeps_its_promise(seed):
    assert hunt.fly(hunt.draw_scenario(seed), seed, 8).faults == []


def test_the_hunt_finds_gusts_that_outrun_the_beam_and_they_are_warned_of():
    fields = {"antennas_per_side": 128, "process_noise": 30, "slot_duration": 0.5, "duration": 30}
    fields |= {"matched_filter_gain": 1.2, "beam_widths": 1, "navigation_error": None}
    fields |= {"buildings": None, "destinations": None, "cell_size": 20, "separation": 0}
    found = hunt.fly(CityScenario.of_task(CITY, fields), 1, 400)
    assert found.warned and found.faults == ["overconfident"]


def test_the_quick_distribution_of_a_fade_is_scipys():
    quantile, density = fading._noncentral_chi_square()
    chances = np.geomspace(1e-9, 0.99, 20)
    levels = stats.ncx2.ppf(chances, 2, 63.0)
    np.testing.assert_array_equal(quantile(chances, 2, 63.0), levels)
    np.testing.assert_array_equal(density(levels, 2, 63.0), stats.ncx2.pdf(levels, 2, 63.0))
