"""The physics, as pure compiled functions."""
