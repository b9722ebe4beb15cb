"""The basics that all other packages use: random keys, populations, ordering and errors."""
