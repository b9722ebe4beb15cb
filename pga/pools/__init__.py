"""Where an evaluation runs."""
