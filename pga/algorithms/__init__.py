"""The optimisation algorithms. Each is a pure pair of `ask` and `tell` over NumPy arrays."""
