"""The world of the paper: one base station, a linear array, and flight at fixed altitudes."""
