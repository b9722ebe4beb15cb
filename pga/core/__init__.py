"""What every other package stands on: keyed randomness, populations, ordering, settings."""
