"""Redraw the result figures of the paper's Section V, with their data, and judge its claims."""

from pathlib import Path
from typing import Any

import numpy as np

from common import RESULTS, make_parser, markdown, report
from lawn_gym.support.plots import save_figure
from lawn_gym.support.storage import stamp, versions, write_json
from paper_study import experiments, figures
from paper_study.claims import CLAIMS, smallest

PAGE = "docs/cell-results.md"
NOISES = ("-100 dBm", "-90 dBm", "-80 dBm", "-70 dBm", "-60 dBm")
# Each file's name, the experiment that it shows, and how it is drawn.
FIGURES = {
    "1-approximation": ("approximation", figures.approximation),
    "2-convergence": ("convergence", figures.convergence),
    "3-regions": ("regions", figures.regions),
    "4-one-uav": ("one", figures.one_uav),
    "5-four-uavs": ("four", figures.four_uavs),
    "5-allocation": ("four", figures.allocation),
}
_DRAWN = ("true_position", "rate", "capacity", "power", "bandwidth")


def plain(data: Any) -> Any:
    """`data` for JSON, to seven digits. Of a flight it keeps what is drawn."""
    if not isinstance(data, dict):
        return np.vectorize(lambda value: float(f"{value:.7g}"))(data).tolist()
    if "true_position" in data:
        return {name: plain(data[name][:, 0]) for name in _DRAWN}
    return {name: plain(value) for name, value in data.items()}


def key_figures(data: experiments.Data) -> dict[str, str]:
    one, four = data["one"]["1e-2"], data["four"]
    gain = smallest(four["iws"]).mean() / smallest(four["iws+r-max"]).mean() - 1
    return {
        "One UAV: capacity of IWS": f"{smallest(one['iws']).mean():.1f}",
        "One UAV: capacity of PCRB-Min": f"{smallest(one['pcrb-min']).mean():.1f}",
        "One UAV: median rate of R-Max": f"{np.median(one['r-max']['rate']) / 1e6:.0f}",
        "Four UAVs: IWS over R-Max": f"{gain:+.2%}",
    }


def noise_table(by_noise: dict[str, experiments.Data]) -> str:
    rows = []
    for key in (key for key in CLAIMS if key >= "4"):
        verdicts = [CLAIMS[key].judge(data)[1] for data in by_noise.values()]
        if len(set(verdicts)) > 1:
            rows.append([f"Claim {key}", *verdicts])
    figures_by_noise = [key_figures(data) for data in by_noise.values()]
    rows += [[name, *(column[name] for column in figures_by_noise)] for name in figures_by_noise[0]]
    return markdown(["Radar noise", *by_noise], rows)


def main() -> None:
    parser = make_parser(__doc__, PAGE)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--out", type=Path, default=RESULTS / "paper")
    arguments = parser.parse_args()
    data = experiments.fixed_experiments() | experiments.flights(arguments.seeds)
    for name, (experiment, draw) in FIGURES.items():
        save_figure(draw(data[experiment]), arguments.out / f"{name}.png")
        content = {"versions": versions(), "data": plain(data[experiment])}
        write_json(arguments.out / f"{experiment}.json", stamp("figure", 1, content), indent=None)
    rows = [[key, claim.text, *claim.judge(data)] for key, claim in CLAIMS.items()]
    header = ["", "Claim", "Measured", "Verdict"]
    print(markdown(header, rows))
    short = [row for row in rows if row[3] != "holds"]
    about = f"{len(rows) - len(short)} of the {len(rows)} claims hold, and these are the others:"
    text = f"Flights use {arguments.seeds} seeds. {about}\n\n{markdown(header, short)}"
    report(PAGE, "claims", text, arguments.publish)
    by_noise = {
        noise: data if noise == "-80 dBm" else experiments.flights(arguments.seeds, noise)
        for noise in NOISES
    }
    print(noise_table(by_noise))


if __name__ == "__main__":
    main()
