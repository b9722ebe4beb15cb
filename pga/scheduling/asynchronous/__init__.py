"""The steady-state and shared modes, which breed without waiting for a generation."""
