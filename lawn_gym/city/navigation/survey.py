"""A coarse table of the height that sees the best station, and of the two best stations."""

import math
from typing import Any, NamedTuple

import numpy as np

from lawn_gym.city.maps.best_server import best_in_cell
from lawn_gym.city.maps.tables import MapTables
from lawn_gym.city.model import ground, propagation
from lawn_gym.city.model.ground import LEVELS
from lawn_gym.city.model.link.promise import station_gain
from lawn_gym.city.model.link.resources import is_up
from lawn_gym.city.model.propagation import locate
from lawn_gym.city.navigation.routes import COARSER, coarse_centre, shape_of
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


class Surveyed(NamedTuple):
    """As a record of SURVEY_CELL."""

    height: float
    lead: float
    best: int
    runner_up: int


@inner
def _work_out(c: Record, coarse_row: int, coarse_column: int) -> Surveyed:
    """Among the stations that are up."""
    x, y = coarse_centre(c, coarse_row, coarse_column)
    row, column = ground.cell_under(c, (x, y, 0.0))
    best, most = 0, -1
    for level in range(LEVELS):
        station, code = best_in_cell(c, row, column, level)
        if code > most:
            best, most = station, code
    shadow = propagation.highest_shadow(c, best, locate(c, (x, y, 0.0)), COARSER)
    height = min(max(shadow + _HEADROOM, c.floor), c.top)
    at = locate(c, (x, y, height))
    first = max(station_gain(c, best, at, 0.0), 1e-300)
    runner_up, second = best, first * 10 ** (-_WIDEST_LEAD / 10)
    for station in range(c.num_stations):
        gain = station_gain(c, station, at, second)
        if gain > second and station != best:
            runner_up, second = station, gain
    return Surveyed(height, 10 * math.log10(first / second), best, runner_up)


@inner
def survey_at(c: Record, x: float, y: float) -> Surveyed:
    """The table's cell, unless it names a station that is down."""
    rows, columns = _survey(c).shape
    row, column = ground.index(c, y / COARSER, rows), ground.index(c, x / COARSER, columns)
    cell = _survey(c)[row, column]
    best: Any = np.int64(cell.best)
    runner_up: Any = np.int64(cell.runner_up)
    if is_up(c, best) and is_up(c, runner_up):
        return Surveyed(1.0 * cell.height, 1.0 * cell.lead, best, runner_up)
    return _work_out(c, row, column)


def attach_survey(tables: MapTables) -> None:
    survey = np.empty(shape_of(tables), SURVEY_CELL)
    _fill_survey(tables.constants, survey)
    tables.attach(survey=survey)


@kernel
def _fill_survey(constants: Array, survey: Array) -> None:
    for row in range(survey.shape[0]):
        for column in range(survey.shape[1]):
            cell = survey[row, column]
            cell.height, cell.lead, cell.best, cell.runner_up = _work_out(constants[0], row, column)
