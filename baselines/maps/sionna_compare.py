"""Line of sight and link gain against Sionna RT's ray tracer, on Munich and San Francisco."""

import sys

import numpy as np
from scipy.stats import norm, uniform_direction

import lawn_gym
from common import make_parser, markdown
from lawn_gym.city.model.link.antenna import aimed_gain
from lawn_gym.city.model.radar.cross_section import bistatic, fluctuation
from lawn_gym.city.slot import constants
from maps import sionna_scenes

LEAST_AGREEMENT, MOST_DECIBELS = 0.97, 0.5
PRICED = 500  # points whose gain is compared, which takes the whole array
# Pairs of directions for the cross-section.
WAYS = uniform_direction(3).rvs((2, 200_000), np.random.default_rng(0))


def section_gaps(means: np.ndarray, draws: np.ndarray) -> tuple[float, float]:
    """The largest gaps in dB: of the mean at each angle, and of the fluctuation's percentiles."""
    ours = lawn_gym.CityScenario().radar_cross_section * np.array(list(map(bistatic, *WAYS)))
    shares = np.arange(1, 100) / 100
    percentiles = np.array(list(map(fluctuation, norm.ppf(shares))))
    ratios = ours / means, percentiles / np.quantile(draws / means, shares)
    return tuple(abs(10 * np.log10(ratio)).max() for ratio in ratios)


def corridor_points(scenario, count: int) -> np.ndarray:
    site, (floor, top) = scenario.site, scenario.corridor
    points = np.random.default_rng(0).uniform(
        [*-site.size / 2, floor], [*site.size / 2, top], (2 * count, 3)
    )
    return points[site.zone_distance(points) >= 0][:count]


def trace(python: str, scenario, points: np.ndarray, bearings: np.ndarray) -> dict:
    return sionna_scenes.ask(
        python,
        scenario,
        bearings=bearings,
        tilt=np.radians(scenario.panel_tilt),
        antennas=scenario.antennas_per_side,
        points=points,
        priced=PRICED,
        ways=WAYS,
    )


def gain_gap(scenario, points, bearings, both, traced) -> float:
    """The largest difference in dB, over the links that both see, on the panel that faces each."""
    offsets = (points[:, None] - scenario.site.stations)[both]
    panels = np.cos(np.arctan2(offsets[:, 1], offsets[:, 0])[:, None] - bearings).argmax(1)
    c = constants.pack(scenario).view(np.recarray)[0]
    ours = c.link_gain * scenario.noise_density * np.array([aimed_gain(c, o) for o in offsets])
    return abs(10 * np.log10(ours / traced[both][np.arange(len(panels)), panels])).max()


def compare(python: str, name: str, count: int) -> tuple[list[list[str]], bool, dict]:
    usual = sionna_scenes.scenario(name)
    # The corridor is mostly in sight, so the same stations also face one nearer the roofs.
    fixed = usual.replace(stations=usual.site.stations, destinations=None)
    corridors = fixed, fixed.replace(corridor=[height / 2 for height in usual.corridor])
    points = np.concatenate([corridor_points(scenario, count) for scenario in corridors])
    bearings = np.radians(usual.panel_bearing + np.array([0, 120, 240]))
    traced, rows, met = trace(python, usual, points, bearings), [], True
    for index, scenario in enumerate(corridors):
        part = slice(index * count, (index + 1) * count)
        for cell in (usual.cell_size, usual.cell_size / 2):
            ours = lawn_gym.coverage(scenario.replace(cell_size=cell), points[part])
            ours, theirs, gap = ours["line_of_sight"], traced["seen"][part], None
            if not rows:
                both = (ours & theirs)[:PRICED]
                gap = gain_gap(usual, points[:PRICED], bearings, both, traced["gains"])
            same = ours == theirs
            shares = ~theirs, same, same.all(1), ours & ~theirs, ~ours & theirs
            head = [name.replace("_", " ").title(), "{:g}–{:g} m".format(*scenario.corridor)]
            tail = "" if gap is None else f"{gap:.5f} dB"
            rows.append([*head, f"{cell:g} m", *(f"{s.mean():.2%}" for s in shares), tail])
            met &= same.mean() >= LEAST_AGREEMENT and (gap or 0) <= MOST_DECIBELS
    return rows, met, traced


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--python", default=sys.executable, help="a Python that has sionna-rt")
    parser.add_argument("--points", type=int, default=2500, help=f"{PRICED} or more")
    arguments = parser.parse_args()
    found = [compare(arguments.python, name, arguments.points) for name in sionna_scenes.CITIES]
    header = ["City", "Corridor", "Cells", "Links that Sionna blocks", "Links that agree"]
    header += ["Points where all four agree", "Only we see", "Only Sionna sees", "Largest gain gap"]
    table = markdown(header, [row for rows, _, _ in found for row in rows])
    gaps = section_gaps(*found[0][2]["sections"])
    about = (
        f"Sionna RT {found[0][2]['version']}. Each row has {arguments.points:,} random points "
        "outside no-fly zones, with a link to each of four stations.\nGains are those of the seen "
        f"links of {PRICED} points. {sionna_scenes.CREDIT}\n\n"
        "The `3gpp` cross-section differs from "
        f"Sionna's `TR38901RCS` by at most {gaps[0]:.5f} dB in its mean, over {WAYS.shape[1]:,} "
        f"pairs of directions,\nand by at most {gaps[1]:.2f} dB in the percentiles of its draws."
    )
    print(f"{table}\n\n{about}")
    if not all(met for _, met, _ in found) or max(gaps) > MOST_DECIBELS:
        raise SystemExit(f"Under {LEAST_AGREEMENT:.0%} of links agree, or a gain is too far off.")


if __name__ == "__main__":
    main()
