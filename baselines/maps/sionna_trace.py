"""Sionna RT's side of the scripts that use it. It needs no lawn-gym, so it can have its venv."""

import sys

import mitsuba as mi
import numpy as np
from sionna import rt
from sionna.rt.rcs import TR38901RCS
from sionna.rt.rcs.tr38901.parameters import get_target_parameters

_BATCH = 500


def gains(scene, points: np.ndarray) -> np.ndarray:
    """The direct path's power gain, (points, transmitters), with a matched beam; 0 if blocked."""
    solver, parts = rt.PathSolver(), []
    for start in range(0, len(points), _BATCH):
        for name in list(scene.receivers):
            scene.remove(name)
        for number, point in enumerate(points[start : start + _BATCH].tolist()):
            scene.add(rt.Receiver(f"rx{number}", position=point))
        paths = solver(scene, max_depth=0, samples_per_src=1, max_num_paths_per_src=10 * _BATCH)
        power = sum(part.numpy().astype(float) ** 2 for part in paths.a)
        parts.append(power.sum((1, 3, 4)))
    return np.concatenate(parts)


def array(side: int, pattern: str, polarization: str):
    return rt.PlanarArray(num_rows=side, num_cols=side, pattern=pattern, polarization=polarization)


def cross_sections(outward: np.ndarray, back: np.ndarray) -> np.ndarray:
    """The small UAV's in m², for these directions from both stations: its mean, and one draw."""
    ways = mi.Vector3f(outward.T), mi.Vector3f(-back.T)
    table = get_target_parameters("uav-small-size", 1)
    models = (TR38901RCS((), 0, 0, table.sigma_m_db, table.sigma_s_db, on) for on in (False, True))
    return np.array([model(*ways).numpy() for model in models])


def radio_maps(scene, asked) -> dict:
    """One level map for each height, with reflections and diffraction."""
    scene.tx_array = array(1, "iso", "V")
    for number, station in enumerate(asked["stations"].tolist()):
        scene.add(rt.Transmitter(f"tx{number}", station))
    solver, cell = rt.RadioMapSolver(), float(asked["cell"])
    area = {"size": (asked["size"] + cell).tolist(), "cell_size": [cell, cell]}
    rays = {"samples_per_tx": int(asked["rays"]), "diffraction": True, "refraction": False}
    maps = [
        solver(scene, center=[0, 0, z], orientation=[0, 0, 0], **area, **rays)
        for z in asked["heights"].tolist()
    ]
    names = "cell_centers", "path_gain"
    return {name: np.array([getattr(m, name).numpy() for m in maps]) for name in names}


def main(question: str, answer: str) -> None:
    asked = np.load(question)
    scene = rt.load_scene(str(asked["scene"]))
    scene.frequency = float(asked["frequency"])
    if "heights" in asked:
        return np.savez(answer, version=rt.__version__, **radio_maps(scene, asked))
    # Both polarisations, since lawn-gym has no mismatch between them.
    scene.rx_array, scene.tx_array = array(1, "iso", "VH"), array(1, "tr38901", "V")
    tilt = float(asked["tilt"])
    for number, station in enumerate(asked["stations"].tolist()):
        for panel, bearing in enumerate(asked["bearings"].tolist()):
            scene.add(rt.Transmitter(f"tx{number}-{panel}", station, [bearing, -tilt, 0]))
    seen = gains(scene, asked["points"])[:, ::3] > 0
    scene.tx_array = array(int(asked["antennas"]), "tr38901", "V")
    found = gains(scene, asked["points"][: int(asked["priced"])])
    sections, found = cross_sections(*asked["ways"]), found.reshape(len(found), -1, 3)
    np.savez(answer, seen=seen, gains=found, sections=sections, version=rt.__version__)


if __name__ == "__main__":
    main(*sys.argv[1:])
