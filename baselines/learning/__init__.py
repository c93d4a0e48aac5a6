"""The training of the shipped agents, and their cards and curves."""
