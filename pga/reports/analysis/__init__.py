"""What a run's evaluations say about its problem. Nothing here draws or formats a page."""
