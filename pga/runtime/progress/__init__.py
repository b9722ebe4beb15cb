"""Reporting a run's progress to the log and to the user's callback."""
