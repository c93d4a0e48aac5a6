"""The risk of a promise: the probability that it fails, averaged over a sample of flown slots.

Counting outages cannot judge an ε of 1e-6 in a hundred episodes, but this can. It trusts the
filter's Gaussian, so the tail of the NEES stands beside it.
"""

from typing import Any

import numpy as np
import scipy
from scipy import special

from lawn_gym.evaluation.statistics import LEAST_EPISODES, NEAR, TOLERANCE, interval
from lawn_gym.support.checks import Array
from lawn_gym.world.physics import Physics, State

# The shares of slots in which an honest filter's NEES passes its two quantiles.
TAILS = {"nees_tail_1e-2": 1e-2, "nees_tail_1e-3": 1e-3}
# From the worst to the best.
VERDICTS = (
    *("broken", "exceeded", "unknown", "filter in doubt"),
    *("too few episodes", "inconclusive", NEAR, "kept"),
)
# One slot in so many is judged, but no more links in an episode than about the second number.
_STRIDE, _MOST_LINKS = 25, 200


class Sampler:
    """It judges evenly spaced slots of one episode, from a start that the seed draws."""

    def __init__(self, physics: Physics, seed: int) -> None:
        slots, count = physics.scenario.num_slots, physics.scenario.num_uavs
        self._physics, self._generator = physics, np.random.default_rng(seed)
        self._stride = min(max(_STRIDE, slots * count // _MOST_LINKS), slots)
        self._wait, self._risks = int(self._generator.integers(self._stride)), list[Array]()

    def see(self, state: State) -> None:
        if not self._wait:
            # A slot without airtime promises nothing, so it cannot fail.
            promised = state.uavs["outage_capacity"][0] > 0
            self._risks.append(self._physics.risk(state, 0, self._generator) * promised)
        self._wait = (self._wait - 1) % self._stride

    def means(self) -> list[float] | None:
        """For each UAV. None if the episode ended before the first of its slots."""
        return [float(f"{r:.4g}") for r in np.mean(self._risks, 0)] if self._risks else None


class Tails:
    """For each UAV, the slots whose NEES has passed each quantile."""

    def __init__(self, axes: int, count: int) -> None:
        self._quantiles = special.chdtri(axes, list(TAILS.values()))
        self.counts = np.zeros((count, len(TAILS)), int)

    def see(self, nees: Array) -> None:
        self.counts += nees[:, None] > self._quantiles


def _count_objects(audit: dict[str, Any]) -> bool:
    """Whether the count has met a rare fault, which the sampled slots can miss.

    Among too few slots, one outage is already many times ε, so it takes more than chance gives.
    """
    if audit["verdict"] == "too few slots":
        return bool(audit["outages"] > 1 and audit["chance"] < 0.01)
    return bool(audit["rate"] > TOLERANCE * audit["epsilon"])


def judge(
    risks: list[list[Any]], tails: Array, uavs: Array, audit: dict[str, Any]
) -> dict[str, Any]:
    """The entries that the `audit` of one ε gains, over the `uavs` that have it.

    `risks` holds each run's `Sampler.means`, and `tails` is (runs, episodes, K, TAILS).
    """
    slots, epsilon = audit["slots"], audit["epsilon"]
    counts, nominal = tails[:, :, uavs].sum((0, 1, 2)), np.array(list(TAILS.values()))
    # Errors come in bursts, so the count must pass twice its due, and by more than chance.
    heavy = (counts > scipy.stats.poisson.ppf(0.999, TOLERANCE * nominal * slots)).any()
    found = dict(zip(TAILS, (counts / slots).tolist(), strict=True))
    episodes = [row for row in zip(*risks, strict=True) if None not in row]
    if not episodes:
        return (
            dict.fromkeys(("risk", "risk_low", "risk_high")) | found | {"risk_verdict": "unknown"}
        )
    means = np.array(episodes)[..., uavs].mean((1, 2))
    low, high = interval(means[None])
    verdict = "inconclusive"
    if low is not None and low > TOLERANCE * epsilon:
        verdict = "broken"
    elif heavy or len(means) < LEAST_EPISODES:
        verdict = "filter in doubt" if heavy else "too few episodes"
    elif low > epsilon * (1 + 1e-9) or audit["verdict"] == "broken":
        verdict = "exceeded"
    elif high <= TOLERANCE * epsilon and not _count_objects(audit):
        verdict = "kept" if high <= epsilon * (1 + 1e-9) else NEAR
    estimate = {"risk": float(means.mean()), "risk_low": low, "risk_high": high}
    return estimate | found | {"risk_verdict": verdict}
