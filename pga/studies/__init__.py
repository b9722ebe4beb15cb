"""Many independent runs over settings and seeds: `pga study`."""
