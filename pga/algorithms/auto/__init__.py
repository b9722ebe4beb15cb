"""The "auto" algorithm, which chooses a concrete one when the user names none."""
