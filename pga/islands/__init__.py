"""An island, migration between islands, and the conditions that stop them."""
