"""Estimates of a run's time and of the ranks that it can use: `pga check` and `pga simulate`."""
