"""The problems that come with pga."""
