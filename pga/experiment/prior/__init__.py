"""The key `prior`: evaluations that an earlier run has already paid for."""
