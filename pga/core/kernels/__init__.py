"""Compiles functions with Numba, and provides the building blocks of compiled code."""
