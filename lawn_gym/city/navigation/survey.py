"""A coarse table of the height that sees the best station, and of the two best stations."""

import math

import numpy as np

from lawn_gym.city.maps.tables import MapTables
from lawn_gym.city.model import ground, propagation
from lawn_gym.city.model.ground import LEVELS
from lawn_gym.city.model.link.promise import station_gain
from lawn_gym.city.model.propagation import locate
from lawn_gym.city.navigation.routes import COARSER, shape_of
from lawn_gym.maths.compiled import Record, inner, kernel
from lawn_gym.maths.memory import table
from lawn_gym.support.checks import Array

SURVEY_CELL = np.dtype(
    [
        ("height", "f4"),  # the lowest in the corridor that sees the best station with some room
        ("lead", "f4"),  # of the best station over the runner-up, in dB
        ("best", "i2"),
        ("runner_up", "i2"),  # the best again if there is no other
    ],
    align=True,
)
_survey = table("survey", SURVEY_CELL, 2)
# In m above the shadow. The promise counts a link as blocked if the position's error may reach it.
_HEADROOM = 4.0
_WIDEST_LEAD = 20.0


@inner
def survey_at(c: Record, x: float, y: float) -> Record:
    survey = _survey(c)
    rows, columns = survey.shape
    return survey[ground.index(c, y / COARSER, rows), ground.index(c, x / COARSER, columns)]


def attach_survey(tables: MapTables) -> None:
    survey = np.empty(shape_of(tables), SURVEY_CELL)
    _fill_survey(tables.constants, survey)
    tables.attach(survey=survey)


@kernel
def _fill_survey(constants: Array, survey: Array) -> None:
    c, (rows, columns) = constants[0], survey.shape
    for i in range(rows):
        for j in range(columns):
            x, y = (j + 0.5 - 0.5 * columns) * c.cell, (i + 0.5 - 0.5 * rows) * c.cell
            x, y, surveyed, level = COARSER * x, COARSER * y, survey[i, j], 0
            row, column = ground.cell_under(c, (x, y, 0.0))
            for higher in range(1, LEVELS):
                if (
                    ground.best_servers(c)[row, column, higher, 1]
                    > ground.best_servers(c)[row, column, level, 1]
                ):
                    level = higher
            surveyed.best = surveyed.runner_up = ground.best_servers(c)[row, column, level, 0]
            best = int(surveyed.best)
            height = (
                propagation.highest_shadow(c, best, locate(c, (x, y, 0.0)), COARSER) + _HEADROOM
            )
            surveyed.height = height = min(max(height, c.floor), c.top)
            at = locate(c, (x, y, height))
            first = station_gain(c, best, at, 0.0)
            second = first * 10 ** (-_WIDEST_LEAD / 10)
            for station in range(c.num_stations):
                gain = station_gain(c, station, at, second)
                if gain > second and station != best:
                    surveyed.runner_up, second = station, gain
            surveyed.lead = 10 * math.log10(first / second)
