"""The adapter through which generational algorithms run in steady-state mode."""
