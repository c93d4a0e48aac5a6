"""The leaderboards and studies of docs/city-results.md."""
