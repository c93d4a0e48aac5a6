"""The planner's choice of tracking shares, by rolling out its plans with each of a few."""

import numpy as np

from lawn_gym.city.effects.tracking_share import MOST_SHARE
from lawn_gym.city.policies import rollout
from lawn_gym.city.policies.rollout import STEP, PlanningModel
from lawn_gym.maths.compiled import Record, kernel
from lawn_gym.support.checks import Array

_ENTRIES = np.linspace(-1, 1, 17)
# These three were chosen on cities 100 to 131. A rollout has mean echoes, and real ones fluctuate,
# so it gets weaker ones. A station that senses on the side stays this far above the worst one,
# and multiplies its share by no more than the last.
_ECHO_MARGIN, _RATE_MARGIN, _MOST_RAISE = 1.5, 1.02, 3.0


def candidates(usual: Array) -> Array:
    """The share that each entry of a grid gives each UAV, (K, entries)."""
    return np.minimum(usual[:, None] * 10**_ENTRIES, MOST_SHARE)


def costs(
    constants: Array, model: PlanningModel, fleet: Array, plans: Array, shares: Array, steps: int
) -> Array:
    """Each UAV's cost in each coming step at each of its `shares`, (K, entries, steps)."""
    cautious, out = constants.copy(), np.empty((*shares.shape, steps))
    cautious["echo_gain"] /= _ECHO_MARGIN
    _fill_costs(cautious, model, fleet, plans, shares, out)
    return out


@kernel
def _fill_costs(
    constants: Array, model: PlanningModel, fleet: Array, plans: Array, shares: Array, out: Array
) -> None:
    c, steps = constants[0], np.zeros(2, STEP)
    now = (c.num_slots - fleet[0].slots_left) // model.stride
    for k in range(len(fleet)):
        uav, own = fleet[k], fleet[k].tracking_share
        for choice in range(shares.shape[1]):
            uav.tracking_share = shares[k, choice]
            rollout.begin(c, model, uav, steps[0])
            for t in range(out.shape[2]):
                after = steps[(t + 1) % 2]
                rollout.take_step(c, model, uav, plans[k], now + t, steps[t % 2], after)
                out[k, choice, t] = after.cost
        uav.tracking_share = own


def best_choices(costs: Array, groups: Array) -> Array:
    """For each UAV, the entry that gives its group the most capacity over those steps.

    A station's UAVs get equal rates, so its greatest share sets their smallest capacity, and the
    others may as well match it.
    """
    together = (groups[:, None] == groups).astype(float)
    capacities = 1 / np.tensordot(together, costs, 1)
    return capacities.sum(2).argmax(1)


def with_time_to_spare(c: Record, shares: Array, stations: Array, promised: Array) -> Array:
    """The shares, raised where a station has airtime that the smallest capacity does not need.

    `promised` is each UAV's gain as the observation scales it.
    """
    snr = c["link_gain"] * c["peak_gain"] * 1000.0 ** (promised - 1.0)
    efficiency = np.log2(1 + snr * c["total_power"] / c["total_bandwidth"])
    rates = 1 / ((stations[:, None] == stations) @ (1 / efficiency))
    spare = 1 - _RATE_MARGIN * (rates * (1 - shares)).min() / rates
    return np.maximum(shares, np.minimum(spare, _MOST_RAISE * shares))
