"""Ranks that are forked processes of one machine, for `workers`. They need no MPI."""
