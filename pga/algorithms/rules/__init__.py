"""The algorithms that learn rules from a table."""
