"""Outage capacity and outage probability of one link, by four methods."""

from lawn_gym.cell.outage.link import outage_capacity, outage_probability

__all__ = ["outage_capacity", "outage_probability"]
