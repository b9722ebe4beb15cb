"""Genetic algorithms, which select, cross and mutate."""
