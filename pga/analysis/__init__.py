"""What can be said of an experiment or a run without changing it."""
