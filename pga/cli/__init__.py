"""The pga command."""
