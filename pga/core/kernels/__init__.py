"""Compiling functions with Numba, and the building blocks of compiled code."""
