"""Simplifies the formulas of a symbolic regression, and fits their constants."""
