"""Checks of the outage promise, for docs/audit.md."""
