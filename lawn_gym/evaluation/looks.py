"""How each policy is drawn. That follows from its label alone, so no figure ever changes it."""

import hashlib
import warnings
from collections.abc import Iterable
from typing import Any

from lawn_gym.support.plots import COLOURS

_DASHES = ("-", "--", "-.", ":", (0, (7, 1.5)), (0, (4, 1, 1, 1, 1, 1)))
# A place among the colours, a filled marker, and a place among the dashes.
_SHIPPED = {
    "iws": (6, "o", 1),
    "ce": (5, "s", 3),
    "r-max": (9, "v", 2),
    "pcrb-min": (3, "^", 4),
    "mpc": (0, "D", 0),
    "sca": (2, "p", 2),
    "ppo": (4, "*", 0),
    "ppo-guided": (8, "X", 1),
    "ppo-manoeuvres": (3, "P", 0),
    "ppo-scratch": (1, "h", 4),
    "hover": (7, "<", 3),
    "random": (7, ">", 5),
    "straight-line": (9, "d", 5),
    "iws+r-max": (8, "H", 5),
    "iws+pcrb-min": (1, "8", 2),
}
# Any other label gets a marker that is not filled, and neither black, grey nor the blue of `mpc`.
_OWN_COLOURS, _MARKERS, _FILLS = (1, 2, 3, 4, 5, 8, 9), "os^vD<>pPXhd", ("none", "left", "top")


def look_of(label: str) -> dict[str, Any]:
    """Keywords of `plot`. The marker and the dash tell the lines apart in grey."""
    if label in _SHIPPED:
        (colour, marker, dash), fill = _SHIPPED[label], "full"
    else:
        bits = hashlib.sha256(label.encode()).digest()
        colour, marker = _OWN_COLOURS[bits[0] % 7], _MARKERS[bits[1] % len(_MARKERS)]
        dash, fill = bits[2] % len(_DASHES), _FILLS[bits[3] % len(_FILLS)]
    line = {"color": COLOURS[colour], "linestyle": _DASHES[dash]}
    return line | {"marker": marker, "fillstyle": fill, "markersize": 4.5, "markeredgewidth": 0.7}


def curve_look(label: str) -> dict[str, Any]:
    """For a line of many points. Its few markers seldom cover those of another."""
    return look_of(label) | {"markevery": (hashlib.sha256(label.encode()).digest()[4] / 1700, 0.15)}


def warn_of_twins(labels: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if (other := seen.setdefault(repr(look_of(label) | {"color": 0}), label)) != label:
            warnings.warn(
                f"{other} and {label} happen to get the same marker and dash, so they look alike "
                "in grey. Give one another label.",
                stacklevel=2,
            )
