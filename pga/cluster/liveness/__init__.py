"""Heartbeats outside MPI, which tell a long evaluation from a rank that no longer answers."""
