"""Taking checkpoints while a run goes on, and resuming from them."""
