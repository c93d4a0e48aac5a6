"""The city's leaderboards and studies."""
