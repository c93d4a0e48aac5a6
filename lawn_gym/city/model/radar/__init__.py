"""Echoes, and the filter that tracks a target by them."""
