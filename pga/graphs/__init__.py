"""Graphs, by name or from files: the topology of islands, and the grid of a cellular GA."""
