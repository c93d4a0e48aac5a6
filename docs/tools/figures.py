"""Redraw docs/figures/: the diagrams of the models, and a small picture of each task."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Wedge
from PIL import Image

import lawn_gym
from lawn_gym.city.manoeuvres.repertoire import ALONG, LEFT
from lawn_gym.city.views.ground import SHADOW, draw_site
from lawn_gym.support.plots import COLOURS, to_palette
from lawn_gym.tasks import TASKS
from task_rows import is_replaced

FOLDER = Path(__file__).resolve().parents[1] / "figures"
BLUE, ORANGE = "#0072b2", "#d55e00"
ARROW = {"arrowstyle": "->", "shrinkA": 4, "shrinkB": 4}


def sketch(axes: Any, x: tuple[float, float], y: tuple[float, float]) -> Any:
    axes.set(xlim=x, ylim=y, aspect="equal")
    axes.set_axis_off()
    return axes


def slot(figure: Figure) -> None:
    figure.set_size_inches(6.6, 2.7)
    axes = sketch(figure.subplots(), (-1, 12.5), (-2.3, 3))
    station, estimate, prediction, truth = (0, 0), (6.3, -1.6), (8.5, 0.7), (8.8, 1.3)
    axes.add_patch(Wedge(station, 11, -3.3, 12.7, color=BLUE, alpha=0.13, linewidth=0))
    axes.add_patch(Ellipse(prediction, 1.3, 1.9, angle=5, fill=False, color=BLUE, linestyle="--"))
    axes.annotate("", prediction, estimate, arrowprops=ARROW)
    axes.annotate("", station, truth, arrowprops=ARROW | {"color": ORANGE})
    for place, style in ((station, "k^"), (estimate, "ko"), (prediction, "k+")):
        axes.plot(*place, style, markersize=8)
    axes.plot(*truth, "o", color=ORANGE)
    axes.text(0, -0.7, "Base station", ha="center")
    axes.text(6, -1.7, "Last estimate", ha="right")
    axes.text(7.1, -1.3, "1. The action sets the prediction (+)")
    axes.text(9.3, 0.1, "2. The beam aims\nthere, with a known\nuncertainty", color=BLUE)
    axes.text(8.8, 2.4, "3. The UAV truly ends up here", color=ORANGE, ha="center")
    axes.plot([8.8, 8.8], [1.45, 2.3], color=ORANGE, linewidth=0.6)
    axes.text(0.4, 1.4, "4. Its echo corrects the estimate", color=ORANGE)


def panels(figure: Figure) -> None:
    figure.set_size_inches(6.6, 2.8)
    above, gain = figure.subplots(1, 2, width_ratios=(2, 3))
    scenario = lawn_gym.CityScenario()
    sketch(above, (-1.15, 1.15), (-1.15, 1.15)).set_title("Three panels, from above", size=10)
    for bearing in scenario.panel_bearing + np.array([0, 120, 240]):
        above.add_patch(Wedge((0, 0), 1.1, bearing - 60, bearing + 60, fc="0.93", ec="0.6"))
        face = np.exp(1j * np.radians(bearing)) * (0.16 + np.array([-0.2j, 0.2j]))
        above.plot(face.real, face.imag, "k", linewidth=4)
    above.add_patch(Wedge((0.14, 0.08), 0.92, 45, 55, color=BLUE, alpha=0.5, linewidth=0))
    above.plot(0.65, 0.69, "o", color=ORANGE)
    above.text(0.55, 0.72, "UAV", color=ORANGE, ha="right")
    above.text(0.5, 0.25, "Beam", color=BLUE)
    angle = np.linspace(-20, 20, 2000)
    phase = np.pi * np.sin(np.radians(angle)) / 2
    for n in scenario.antennas_per_side // np.array([1, 2, 4, 8]):
        power = (np.sin(n * phase) / np.sin(phase)) ** 2
        lobe = abs(n * phase) < np.pi
        gain.plot(angle[lobe], 10 * np.log10(power[lobe]), label=f"{n} × {n}")
    gain.set(xlabel="Pointing error (degrees)", ylabel="Array gain (dB)", ylim=(0, 33))
    gain.set_title("The main lobes of four beam widths", size=10)
    gain.legend(title="Elements", frameon=False, fontsize=8, title_fontsize=8)
    gain.spines[["top", "right"]].set_visible(False)


def shadow(figure: Figure) -> None:
    figure.set_size_inches(6.6, 2.7)
    axes, x, mast = figure.subplots(), np.arange(1.0, 341), 25
    roofs = 44.0 * (abs(x - 95) <= 20) + 30 * (abs(x - 180) <= 20) + 60 * (abs(x - 270) <= 20)
    height = np.maximum(mast + x * np.maximum.accumulate((roofs - mast) / x), roofs)
    axes.axhspan(80, 120, color=BLUE, alpha=0.1, linewidth=0)
    axes.fill_between(x, roofs, height, color=SHADOW, alpha=0.25, linewidth=0)
    axes.fill_between(x, roofs, color="0.55", linewidth=0)
    axes.plot(x[roofs.cumsum() > 0], height[roofs.cumsum() > 0], color=SHADOW)
    axes.plot([0, 0], [0, mast], "k", marker="^", markevery=[1])
    axes.plot([0, 200], [mast, 100], color=ORANGE, marker="o", markevery=[1], linewidth=0.8)
    axes.plot(315, 88, "o", color=ORANGE)
    axes.text(-8, 34, "Base\nstation")
    axes.text(0, 108, "Flight corridor", color=BLUE)
    axes.text(200, 106, "Line of sight", color=ORANGE, ha="center")
    axes.text(315, 69, "Blocked", color=ORANGE, ha="center")
    axes.text(160, 53, "Shadow height", color=SHADOW)
    axes.set(xlabel="Distance (m)", ylabel="Height (m)", xlim=(-12, 340), ylim=(0, 125))
    axes.spines[["top", "right"]].set_visible(False)


def bounds(figure: Figure) -> None:
    figure.set_size_inches(6.6, 2.6)
    titles = "CE: the worst point of an ellipse", "IWS: give up the worst sectors"
    ellipse, sectors = figure.subplots(1, 2)
    for axes, title in zip((ellipse, sectors), titles, strict=True):
        sketch(axes, (-5, 5), (-4.3, 3.7)).set_title(title, size=10)
        axes.imshow([np.linspace(-1, 1, 200) ** 2], cmap="Greys", vmax=3, extent=(-5, 5, -3.6, 3.6))
        axes.plot(0, 0, "k+")
        axes.text(0, -4.3, "← weaker     beam's centre     weaker →", ha="center", size=9)
    ellipse.add_patch(Ellipse((0, 0), 6, 6, fc=(BLUE, 0.2), ec=BLUE))
    ellipse.plot([-3, 3], [0, 0], "o", color=ORANGE)
    for radius in np.arange(0.5, 3.6, 0.5):
        for start in range(0, 360, 15):
            reach = radius * abs(np.cos(np.radians([start, start + 15]))).max()
            colour = (ORANGE, 0.7) if reach > 2.55 else (BLUE, 0.2)
            style = {"width": 0.5, "fc": colour, "ec": "white", "linewidth": 0.4}
            sectors.add_patch(Wedge((0, 0), radius, start, start + 15, **style))


def manoeuvres(figure: Figure) -> None:
    figure.set_size_inches(4.4, 2.7)
    axes = sketch(figure.subplots(), (-1, 2.7), (-1.2, 1.2))
    for action, velocity in enumerate(ALONG + 1j * LEFT):
        colour = ORANGE if abs(velocity) < 0.6 else BLUE
        tip, label = velocity, velocity + 0.12 * np.exp(1j * np.angle(velocity or -1 + 0.4j))
        axes.annotate("", (tip.real, tip.imag), (0, 0), arrowprops=ARROW | {"color": colour})
        style = {"color": colour, "bbox": {"fc": "white", "ec": "none", "pad": 0.5}}
        axes.text(label.real, label.imag, action, ha="center", va="center", size=9, **style)
    axes.plot(0, 0, "ko")
    axes.annotate("", (2.6, 0), (1.3, 0), arrowprops=ARROW | {"linestyle": "--"})
    axes.text(1.95, 0.1, "The route to\nthe destination", ha="center")


def flights(task: str, figure: Figure) -> None:
    """The planner's paths on one seed, from above."""
    env = gym.make(task)
    policy, (observation, info) = lawn_gym.policies.make("mpc", env), env.reset(seed=0)
    scenario, trail = policy.scenario, [info["true_position"]]
    for _ in range(scenario.num_slots):
        observation, *_, info = env.step(policy.predict(observation)[0])
        trail.append(info["true_position"])
    figure.set_size_inches(2, 2)
    axes = figure.subplots()
    if hasattr(scenario, "site"):
        draw_site(axes, scenario.site)
    else:
        reach = 1.15 * np.abs(trail).max()
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        axes.axhline(0, color="0.7", linestyle=":")
        axes.plot(0, 0, "k^", zorder=5)
    axes.set(xticks=[], yticks=[])
    axes.set_prop_cycle(color=COLOURS)
    axes.plot(*np.moveaxis(trail, -1, 0)[:2], marker="o", markevery=[0], markersize=4)


FIGURES: dict[str, Callable[[Figure], None]] = {
    **{draw.__name__: draw for draw in (slot, panels, shadow, bounds, manoeuvres)},
    **{task: partial(flights, task) for task in TASKS if not is_replaced(task)},
}

if __name__ == "__main__":
    for name in sys.argv[1:] or FIGURES:
        figure, file = Figure(layout="constrained", dpi=150), FOLDER / f"{name}.png"
        FIGURES[name](figure)
        figure.savefig(file)
        to_palette(Image.open(file).convert("RGB")).save(file, optimize=True)
