"""The search for noisy objectives, and the estimate that it ends with."""
