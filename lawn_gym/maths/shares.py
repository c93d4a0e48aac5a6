"""Shares of one budget: within their limits, and adding up to the whole."""

from lawn_gym.maths.compiled import inner
from lawn_gym.support.checks import Array


@inner
def spend(shares: Array, low: float, high: float, budget: float) -> None:
    """Make `shares` add up to `budget`, moving each in proportion to its room."""
    total = 0.0
    for share in shares:
        total += share
    limit = high if total < budget else low
    room = limit * len(shares) - total
    if room != 0:
        step = min(max((budget - total) / room, 0.0), 1.0)
        for k in range(len(shares)):
            shares[k] += step * (limit - shares[k])


@inner
def from_action(entries: Array, low: float, high: float, shares: Array) -> None:
    """Each UAV gets `low`, and the rest goes by the weights entry + 1, up to `high`."""
    count = len(shares)
    total = 0.0
    for k in range(count):
        shares[k] = min(max(entries[k], -1.0), 1.0) + 1
        total += shares[k]
    scale = (1 - count * low) / total if total > 0 else 0.0
    for k in range(count):
        shares[k] = min(low + scale * shares[k], high)
    spend(shares, low, high, 1.0)


@inner
def to_action(shares: Array, low: float, entries: Array) -> None:
    """The entries that `from_action` turns into these feasible shares."""
    most = 1e-300
    for share in shares:
        most = max(most, share - low)
    for k in range(len(shares)):
        entries[k] = 2 * max(shares[k] - low, 0.0) / most - 1
