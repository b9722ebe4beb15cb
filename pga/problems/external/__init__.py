"""Objectives that are external programs."""
