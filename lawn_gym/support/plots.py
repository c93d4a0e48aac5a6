"""What all plots share. Nothing here touches pyplot, so none needs a display."""

import io
import math
import textwrap
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

from lawn_gym.support.storage import write_atomically

# Okabe and Ito's colours, which colour-blind readers can tell apart, and three more.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"),
    *("#999999", "#7a4fa3", "#8c6d31"),
)
_DASHES = ("-", "--", "-.", ":")


# The width of one column of an IEEE page, in inches, and a style that is legible there.
COLUMN = 3.5
FOR_PAPER: Any = {
    **{"font.size": 8, "axes.titlesize": 8, "xtick.labelsize": 7, "ytick.labelsize": 7},
    **{"legend.fontsize": 7, "lines.linewidth": 1.2, "axes.linewidth": 0.6},
}


def column_figure(height: float) -> Figure:
    return Figure(figsize=(COLUMN, height), layout="constrained")


def legend_above(figure: Figure, lines: dict[str, Any]) -> None:
    """It makes a `column_figure` taller, so that it covers no line and shrinks no axes."""
    labels = [textwrap.fill(label, 48) for label in lines]
    columns = min(max(56 // (min(max(map(len, labels)), 48) + 8), 1), len(labels))
    rows = math.ceil(len(labels) / columns) + sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + 0.15 * rows)
    labels = [f" {literal(label)}" for label in labels]  # Else one that begins with _ is dropped.
    style: Any = {"frameon": False, "columnspacing": 1, "handletextpad": 0.2, "borderpad": 0}
    style["handlelength"] = 3  # room for the dash on both sides of a marker
    figure.legend(list(lines.values()), labels, loc="outside upper center", ncols=columns, **style)


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[(index + index // 4) % 4]}


def to_palette(image: Image.Image) -> Image.Image:
    """The image in 255 colours. Coverage keeps thin lines, and k-means keeps greys grey."""
    return image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE)


def literal(text: str) -> str:
    """`text` with its dollar signs kept from Matplotlib's maths."""
    return text.replace("$", r"\$")


def shortfall_axis(axes: Any) -> None:
    """A logarithmic y axis, turned so that better is still higher."""
    axes.set(yscale="log", ylabel="Shortfall from the ceiling (Mbit/s)")
    low, high = sorted(axes.get_ylim())
    steps = (1,) if high > 1e3 * low else (1, 2, 5) if high > 8 * low else range(1, 10)
    axes.yaxis.set_major_locator(LogLocator(subs=tuple(steps)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.invert_yaxis()


def figure_bytes(figure: Figure, kind: str, dpi: int = 120) -> bytes:
    buffer = io.BytesIO()
    # Without a date the same figure gives the same file, and publishers refuse Type 3 fonts.
    metadata = {"CreationDate": None} if kind == "pdf" else None
    with rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_atomically(path, figure_bytes(figure, path.suffix[1:]))
