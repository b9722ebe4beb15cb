"""The experiment, the main loop and the result."""
