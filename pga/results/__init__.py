"""The `Result` of a run, and how it is built from the islands' snapshots."""
