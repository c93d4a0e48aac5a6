"""What a policy knows of the fleet: the observation, read back into metres."""

import math
from typing import NamedTuple

import numpy as np

from lawn_gym.city.effects import EFFECTS
from lawn_gym.city.model.flight import motion
from lawn_gym.city.model.ground import nearest_station
from lawn_gym.city.model.link.resources import even_powers
from lawn_gym.city.model.vectors import dot, load, moved, store, store_matrix
from lawn_gym.city.observation import block as blocks
from lawn_gym.city.observation.block import LONG, STATIONS, TALL
from lawn_gym.maths.compiled import kernel
from lawn_gym.maths.memory import POINTER
from lawn_gym.support.checks import Array
from lawn_gym.world.layout import Layout
from lawn_gym.world.physics import pointing

# The names are those of the simulator's own state.
SITUATION = np.dtype(
    [
        ("epsilon", "f8"),
        ("confidence_radius", "f8"),
        ("fade", "f8", 3),
        ("quantile", "f8"),  # about the error that ε allows, over `deviation`
        ("estimated_position", "f8", 3),
        ("velocity", "f8", 3),
        ("destination", "f8", 3),
        ("covariance", "f8", (3, 3)),  # the coming slot's Λ
        ("deviation", "f8"),  # the root of its trace
        ("slots_left", "i8"),
        ("candidates", "i8", STATIONS),  # the serving station first; −1 for none
        # Its beam in the coming slot, if it keeps its velocity, its station and an even share.
        ("station", "i8"),
        ("predicted_position", "f8", 3),
        ("beam_width", "i8"),
        ("power", "f8"),
        ("tracking_share", "f8"),
        ("detours", POINTER),  # which `Routes` sets
    ],
    align=True,
)


class Known(NamedTuple):
    """What each copy's blocks show beyond its fleet."""

    constants: Array  # (n,), which point to the records
    records: dict[str, Array]  # as in `State`, for those that are not neutral


def know(constants: Array, layout: Layout, blocks: Array, fleets: Array) -> Known:
    """Let each effect read its group. It writes into `constants`, (n,), and `fleets`."""
    records: dict[str, Array] = {}
    for effect in EFFECTS:
        if effect.observed in layout.observes:
            effect.read(constants, layout.part(blocks, effect.observed), fleets, records)
    return Known(pointing(constants, records), records)


@kernel
def read_fleets(constants: Array, records: Array, fleets: Array) -> float:
    """Fill `fleets`. Returns how far an observed station lies from any of `stations`, in m."""
    c, worst = constants[0], 0.0
    for i in range(len(records)):
        for k in range(records.shape[1]):
            block, uav = records[i, k], fleets[i, k]
            store_matrix(uav.covariance, blocks.read_flight(c, block, uav))
            position = load(uav.estimated_position)
            for rank in range(STATIONS):
                way = blocks.read_way(block.station_way[rank], block.station_rise[rank], LONG, TALL)
                uav.candidates[rank] = -1
                # A place is empty if too few stations are up.
                if rank < c.num_stations and (rank == 0 or dot(way, way) > 0):
                    uav.candidates[rank], miss = nearest_station(c, moved(position, way, 1.0))
                    worst = max(worst, miss)
            uav.station, uav.beam_width = uav.candidates[0], 1
            store(
                uav.predicted_position,
                motion.advance(c, position, load(uav.velocity), c.slot_duration),
            )
        even_powers(c, fleets[i])
    return math.sqrt(worst)
