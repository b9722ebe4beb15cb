"""The experiment's settings, their validation, and the plan that all ranks agree on."""
