"""What the ranks do during a run: start-up, masters, migrant routing, checkpoints and progress."""
