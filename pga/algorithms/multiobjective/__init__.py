"""Algorithms that search for a Pareto front."""
