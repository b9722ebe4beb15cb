"""Population methods for real vectors: evolution strategies, DE and swarms."""
