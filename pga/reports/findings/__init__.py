"""The findings of a report: sentences on what a run's data shows, and what to try next."""
