"""Local searches, which improve one point of a real space."""
