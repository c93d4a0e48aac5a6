import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from lawn_gym.cell import rendering
from tests.cell import twin
from tests.helpers import SHORT, assert_same, rollout


# Gymnasium's checker renders every task.
@pytest.mark.parametrize(
    "task", ["LAWN-v0", "LAWN-Delivery-v0", "LAWN-City-v0", "LAWN-CityWatch-v1"]
)
def test_frames_show_the_flight(task):
    env = gym.make(task, render_mode="rgb_array")
    env.reset(seed=0)
    frames = [env.render()]
    for _ in range(25):
        env.step(np.ones(env.action_space.shape))
    frames.append(env.render())
    size = (480, 800, 3) if "City" in task else (400, 640, 3)
    assert {(frame.shape, frame.dtype.name) for frame in frames} == {(size, "uint8")}
    changed = (frames[0] != frames[1]).any(axis=2)
    assert changed[40:, :380].sum() > 20 and changed[40:, 460:].sum() > 500


@pytest.mark.parametrize("mode", ["rgb_array", "human"])
def test_rendering_changes_no_episode(mode):
    plain, drawn = (gym.make("LAWN-v0", duration=0.06, render_mode=m) for m in (None, mode))

    def draw_and_fly(info):
        drawn.render()
        return np.ones(8)

    assert_same(rollout(plain, lambda _: np.ones(8)), rollout(drawn, draw_and_fly))


def test_drawn_beam_ends_at_half_power():
    aim, scenario = np.array([5.0, -9.0]), gym.make("LAWN-v0").unwrapped.scenario
    edges = rendering._beam(aim, 64)[[1, -1]]
    gains = twin.quality(scenario, aim, np.vstack([edges, aim]), 80, taylor=False)
    np.testing.assert_allclose(gains[:2] / gains[2], 0.5, atol=0.01)
    assert (edges[:, 1] < 0).all()


def test_record_video(tmp_path):
    env = gym.make("LAWN-v0", duration=0.06, render_mode="rgb_array")
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorded:
        rollout(recorded, lambda _: np.ones(8))
    assert next((tmp_path / "videos").glob("*.mp4")).stat().st_size > 5000


def test_render_puts_policies_side_by_side(cli, tmp_path):
    policies = "--policy", "$x^=hover", "--policy", "r-max"
    assert cli("render", *SHORT, *policies, "--out", tmp_path / "a.gif")[0] == 0
    with Image.open(tmp_path / "a.gif") as image:
        assert (image.size, image.n_frames) == ((1280, 400), 5)


def test_a_gif_keeps_the_colours_of_the_city(cli, tmp_path):
    flight = "--task", "LAWN-City-v0", "--policy", "straight-line"
    brief = "--set", "destinations=none", "--set", "duration=1"
    for name in ("a.gif", "a.png"):
        assert cli("render", *flight, *brief, "--out", tmp_path / name)[0] == 0
    with Image.open(tmp_path / "a.gif") as film, Image.open(tmp_path / "a.png") as still:
        film.seek(film.n_frames - 1)
        error = np.subtract(film.convert("RGB"), still.convert("RGB"), dtype=int)
    assert np.quantile(abs(error).max(axis=-1), 0.9) <= 4
