"""The sections of a report's page, each of which turns a run's analysis into HTML."""
