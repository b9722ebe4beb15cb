"""Kinds of genome. Each is a fixed-width row of numbers with a decoder."""
