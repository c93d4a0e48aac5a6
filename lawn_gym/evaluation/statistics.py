"""Intervals and the outage audit. Slots are correlated, so whole episodes are resampled."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # It loads `stats` on first use, which spares each worker a second.

from lawn_gym.support.checks import Array

RESAMPLES = 2000
# An ε is judged once its slots would hold this many outages at the promised rate.
EXPECTED_OUTAGES = 10
LEAST_EPISODES = 10  # for a verdict, counted or computed
# "kept" needs an upper bound on the rate, at this one-sided confidence, of at most ε. A bound
# within this factor of ε is NEAR.
CONFIDENCE = 0.95
TOLERANCE = 2.0
NEAR = f"within {TOLERANCE:g}ε"


def interquartile_mean(values: Array, axis: int | None = -1) -> Any:
    return scipy.stats.trim_mean(values, 0.25, axis=axis)


def worst_tenth(values: Array) -> float:
    return float(np.sort(values, axis=None)[: math.ceil(values.size / 10)].mean())


def _bootstrap(data: Any, statistic: Any, size: int, level: float) -> Any:
    return scipy.stats.bootstrap(
        data,
        statistic,
        n_resamples=RESAMPLES,
        batch=max(200_000 // size, 1),
        vectorized=True,
        confidence_level=level,
        method="percentile",
        rng=np.random.default_rng(0),
    )


def interval(table: Array, statistic: Callable[..., Any] = np.mean) -> tuple[Any, Any]:
    """A 95% interval for a statistic of `table`, (runs, episodes); None's for one episode.

    A plain bootstrap is too narrow for few samples, so Student's t widens it.
    """
    runs, episodes = table.shape
    if episodes < 2:
        return None, None
    if np.ptp(table) == 0:
        return float(table[0, 0]), float(table[0, 0])
    if runs == 1:
        reach = scipy.stats.t.ppf(0.975, episodes - 1) * math.sqrt(episodes / (episodes - 1))
        level = min(2 * scipy.stats.norm.cdf(reach) - 1, 0.9999)
        low, high = _bootstrap((table[0],), statistic, episodes, level).confidence_interval
        return float(low), float(high)

    def crossed(rows: Array, columns: Array, axis: int) -> Any:
        drawn = table[rows.astype(int)[..., :, None], columns.astype(int)[..., None, :]]
        return statistic(drawn.reshape(*drawn.shape[:-2], -1), axis=-1)

    indices = np.arange(runs), np.arange(episodes)
    error = _bootstrap(indices, crossed, table.size, 0.95).standard_error
    sizes = np.array([runs, episodes])
    parts = np.array([table.mean(1).var(ddof=1), table.mean(0).var(ddof=1)]) / sizes + 1e-100
    freedom = parts.sum() ** 2 / (parts**2 / (sizes - 1)).sum()  # Welch and Satterthwaite
    unbiased = error * math.sqrt(parts.sum() / (parts * (sizes - 1) / sizes).sum())
    centre, reach = statistic(table.ravel(), axis=-1), scipy.stats.t.ppf(0.975, freedom) * unbiased
    return float(centre - reach), float(centre + reach)


def city_interval(table: Array, cities: Array, statistic: Any = np.mean) -> tuple[Any, Any]:
    """`interval`, with whole cities resampled. `cities` names that of each episode.

    A city stands in by its first-order term of the statistic, which allows for unequal cities.
    """
    names, places = np.unique(cities, return_inverse=True)
    if len(names) < 2:
        return interval(table, statistic)
    terms = table
    if statistic is interquartile_mean:
        terms = 2 * table.clip(*np.quantile(table, (0.25, 0.75)))
    sums = np.array([np.bincount(places, run) for run in terms - terms.mean()])
    return interval(statistic(table, axis=None) + sums * len(names) / len(cities))


def upper_bound(outages: Array, slots: int) -> float:
    """An upper confidence bound on the outage rate, from each episode's count out of `slots`.

    The total is a Poisson number of bursts, one for each episode with outages. Its bound is a gamma
    quantile that adds one burst which the sample just missed, as in Fay and Feuer's interval.
    """
    bursts = outages[outages > 0].astype(float)
    # The next burst beats all m that were seen with a chance of 1/(m + 1), and may then fill its
    # episode. So only outages that were seen to come singly can tighten the bound.
    largest = bursts.max(initial=0.0)
    missed = largest + (slots - largest) / (len(bursts) + 1)
    mean, variance = bursts.sum() + missed, bursts @ bursts + missed**2
    total = scipy.stats.gamma.ppf(CONFIDENCE, mean**2 / variance, scale=variance / mean)
    return min(float(total) / (len(outages) * slots), 1.0)


def _chance(outages: Array, expected: float) -> float:
    """A bound on the chance of such counts, if each episode has at most the `expected` one.

    Markov's inequality holds however outages cluster. It catches a small ε, whose few bad episodes
    a bootstrap cannot tell from none.
    """
    if outages.mean() <= expected:
        return 1.0
    spread_out = scipy.stats.binom.sf(np.count_nonzero(outages) - 1, len(outages), min(expected, 1))
    return float(min(spread_out, len(outages) * expected / outages.max()))


def audit(outages: Array, slots: int, epsilon: float) -> dict[str, Any]:
    """Judge one ε from each episode's count of outages, out of `slots` slots in each."""
    episodes, rates = len(outages), outages / slots
    low, high = interval(rates[None]) if outages.any() else (None, None)
    chance = _chance(outages, slots * epsilon)
    broken = chance < 0.001
    if rates.mean() > epsilon and episodes >= LEAST_EPISODES and not broken:
        broken = _bootstrap((rates,), np.mean, episodes, 0.998).confidence_interval.low > epsilon
    enough = episodes >= LEAST_EPISODES and episodes * slots * epsilon >= EXPECTED_OUTAGES - 1e-9
    bound = upper_bound(outages, slots)
    if broken or not enough:
        verdict = "broken" if broken else "too few slots"
    elif max(bound, high or 0) <= epsilon:
        verdict = "kept"
    else:
        verdict = NEAR if bound <= TOLERANCE * epsilon else "inconclusive"
    return {
        "epsilon": epsilon,
        "slots": episodes * slots,
        "outages": int(outages.sum()),
        "rate": float(rates.mean()),
        "rate_low": low,
        "rate_high": high,
        "rate_bound": bound,
        "chance": chance,
        "verdict": verdict,
    }


def audit_fleet(outages: Array, num_slots: int, epsilons: Array) -> list[dict[str, Any]]:
    """One audit for each distinct ε, the largest first. `outages` is (runs, episodes, K)."""
    audits = []
    for epsilon in np.unique(epsilons)[::-1]:
        group = outages[..., epsilons == epsilon]
        slots = num_slots * group.shape[0] * group.shape[2]
        audits.append(audit(group.sum(axis=(0, 2)), slots, float(epsilon)))
    return audits


def overall(audits: list[dict[str, Any]]) -> str:
    """The verdict on a fleet's whole promise: the worst of those on each ε."""
    verdicts = {audit["verdict"] for audit in audits}
    for verdict in ("broken", "inconclusive"):
        if verdict in verdicts:
            return verdict
    if not (judged := [verdict for verdict in (NEAR, "kept") if verdict in verdicts]):
        return "too few slots"
    return judged[0] + " where judged" * ("too few slots" in verdicts)
