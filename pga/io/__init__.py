"""Reads the text files that users write, and writes tables and progress for them."""
