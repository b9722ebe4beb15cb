"""Ordered lists of if-then rules, which classify the rows of a table."""
