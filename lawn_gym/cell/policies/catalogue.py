"""The policies of the cell, by name."""

from lawn_gym.cell.policies.base import CellPolicy
from lawn_gym.cell.policies.mpc import Mpc
from lawn_gym.cell.policies.objectives import IWS
from lawn_gym.cell.policies.pcrb_min import PcrbMin
from lawn_gym.cell.policies.r_max import RMax
from lawn_gym.cell.policies.robust import Ce, Iws
from lawn_gym.cell.policies.scripted import Hover, Random, StraightLine
from lawn_gym.cell.policies.search import best_moves
from lawn_gym.cell.scenario import Scenario
from lawn_gym.support.checks import Array
from lawn_gym.world.policy import Entry


class _IwsMoves(CellPolicy):
    def _moves(self, blocks: Array) -> Array:
        return best_moves(self._constants, self._grid, IWS, self._fleet, blocks)


class _IwsRMax(_IwsMoves, RMax):
    pass


class _IwsPcrbMin(_IwsMoves, PcrbMin):
    pass


def _several(scenario: Scenario) -> bool:
    return scenario.num_uavs > 1


POLICIES = {
    "iws": Entry("The paper's IWS scheme, by projected gradient", Iws),
    "ce": Entry("The paper's confidence-ellipse scheme, by BSCA", Ce),
    "r-max": Entry("Maximises the rate of a perfect beam", RMax),
    "pcrb-min": Entry("Minimises the tracking error bound", PcrbMin),
    "iws+r-max": Entry("IWS positions with R-Max's allocation", _IwsRMax, True, _several),
    "iws+pcrb-min": Entry("IWS positions with PCRB-Min's allocation", _IwsPcrbMin, True, _several),
    "mpc": Entry("Plans eight slots ahead over the covariance recursion", Mpc),
    "straight-line": Entry(
        "Flies straight to the destination at an even speed",
        StraightLine,
        suits=lambda scenario: scenario.destinations is not None,
    ),
    "hover": Entry("Stays where it is", Hover),
    "random": Entry("Uniform over the action space", Random),
}
