"""Ranks: starting them, placing work on them, and the messages between them."""
