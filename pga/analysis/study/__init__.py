"""Many independent runs, over settings and seeds."""
