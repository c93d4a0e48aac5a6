"""The records of the intruders."""

import numpy as np

from lawn_gym.city.model.radar.echoes import TARGET

MAX_INTRUDERS = 64
# One intruder, and the network's track of it.
INTRUDER = np.dtype(
    [
        ("velocity", "f8", 3),
        ("age", "i8"),  # the slots since it came
        ("estimate", "f8", 6),  # of the position and the velocity
        ("deviations", "f8", 2),  # of both, each on three axes
        ("track_position", "f8", 3),  # the estimate's, or 0 unless it is confirmed
        ("hits", "i8"),  # a bit for each of the last slots, set if it had an echo
        ("silence", "i8"),  # the slots since the last echo
        ("nees", "f8"),
        ("has_track", "?"),
        ("confirmed", "?"),
        ("tracked", "?"),
        *TARGET,
    ],
    align=True,
)
# One for each copy. A model's intruders are a `forecast` of the tracks that it was shown.
PAY = np.dtype([("share", "f8"), ("breaches", "i8"), ("forecast", "?")], align=True)
